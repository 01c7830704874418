"""Fine-tuning the shipped model on a few votes that name only some of the classes."""

from dataclasses import replace

import numpy as np
import pytest
import torch

from benchmarks.ablation_data import Signals
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES
from smile_core.predictions import StoredModel
from smile_core.store import Store
from smile_workers.models.cnn_bilstm import kind, reading, stages
from smile_workers.models.day_zero import WEIGHTS
from smile_workers.models.interface import TrainingPlan, probabilities_of, weights_path
from smile_workers.models.metrics import kl_divergence
from smile_workers.simulator.cohort import UNLIKE

PATTERNS = ("lpd", "gpd", "lrda", "grda")


def clips(signals, labels, seed):
    """10 s of a new patient for each label, from a hospital that the model does not know."""
    return signals.add(
        (
            f"p{seed}-{number}_20000101_000000",
            UNLIKE.patient(seed, number, UNLIKE.site).episode(label, 2000).samples_uv,
            ELECTRODES,
            np.array([label == each for each in MODEL_CLASSES], float),
        )
        for number, label in enumerate(labels)
    )


@pytest.mark.slow
def test_votes_on_four_classes_teach_those_and_replay_guards_the_other_two(tmp_path, monkeypatch):
    signals, store = Signals(), Store(tmp_path)
    monkeypatch.setattr(reading, "read_prepared", lambda _, r, *__: (signals.prepared[r.id], 0))
    votes = clips(signals, PATTERNS * 12, seed=1)
    voted, absent = clips(signals, PATTERNS * 15, 2), clips(signals, ("seizure", "other") * 15, 3)
    shipped, tuned = (StoredModel(name, MODEL_CLASSES) for name in ("shipped", "tuned"))
    store.write_bytes(weights_path(shipped), WEIGHTS.read_bytes())
    settings = {"preset": "compact", "steps": None, "end_to_end": False, "from_day_zero": True}
    plan = TrainingPlan(tuned, shipped, settings, 0, votes, votes.select(votes.votes < 0))
    recorded = kind.train(store, plan, lambda *_: None)
    assert (recorded["recipe"]["output_only"], recorded["steps"]) == (True, 0)

    before, after = (kind.load(store, model) for model in (shipped, tuned))

    def score(model, targets):
        found, truth = probabilities_of(model, targets), targets.distribution
        return np.array(
            [np.mean(found.argmax(1) == truth.argmax(1)), kl_divergence(truth, found).mean()]
        )

    right, divergence = score(after, voted) - score(before, voted)
    assert right > 0.04
    assert divergence < -0.1
    old, new = before.network.state_dict(), after.network.state_dict()
    changed = {name for name in old if not torch.equal(old[name], new[name])}
    assert changed == {"classify.weight", "classify.bias"}

    monkeypatch.setattr(stages, "replay_for", lambda *_: None)
    unguarded = StoredModel("unguarded", MODEL_CLASSES)
    kind.train(store, replace(plan, model=unguarded), lambda *_: None)
    kept, lost = (score(model, absent)[0] for model in (after, kind.load(store, unguarded)))
    assert kept > 0.65
    assert lost < kept - 0.1
