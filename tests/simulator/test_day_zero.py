import numpy as np
import pytest

from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import HALF_WINDOW
from smile_workers.models import day_zero
from smile_workers.models.cnn_bilstm.inputs import prepare
from smile_workers.models.cnn_bilstm.network import dump_network, load_network
from smile_workers.models.cnn_bilstm.predicting import predict
from smile_workers.simulator.patient import clip


@pytest.fixture(scope="module")
def shipped():
    return load_network(day_zero.WEIGHTS.read_bytes())


def test_the_shipped_model_is_compact_and_under_2_mb(shipped):
    assert (shipped.preset_name, shipped.classes) == ("compact", MODEL_CLASSES)
    assert day_zero.WEIGHTS.stat().st_size < 2_000_000


@pytest.mark.parametrize("label", MODEL_CLASSES)
def test_it_knows_each_class_in_a_bare_10_s_recording_of_a_new_patient(shipped, label):
    def top_class(seed):
        prepared = prepare(clip(label, 10, seed).samples_uv, ELECTRODES, shipped.preset)
        return predict(shipped, prepared, np.array([HALF_WINDOW])).probabilities.argmax()

    assert np.mean([MODEL_CLASSES[top_class(seed)] == label for seed in range(20)]) >= 0.6


@pytest.mark.slow
def test_a_small_rebuild_repeats_exactly_and_can_replace_the_shipped_weights(shipped):
    sizes = {"windows": 16, "steps": 2, "recordings": 2, "context_steps": 2}
    first, again = (day_zero.improve(day_zero.build(**sizes), **sizes) for _ in range(2))
    assert dump_network(first) == dump_network(again)
    shapes = [{name: w.shape for name, w in each.state_dict().items()} for each in (first, shipped)]
    assert shapes[0] == shapes[1]
