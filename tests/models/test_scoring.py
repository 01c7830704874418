from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from sqlalchemy import select

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.jobs.service import enqueue
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.models import scoring
from smile_backend.models.lookup import scorings
from smile_backend.models.registry import make_current, use_model
from smile_backend.models.tables import Model, Scoring
from smile_backend.recordings.lookup import get_recording
from smile_core.errors import DamagedError
from smile_core.predictions import (
    predictions_folder,
    read_model_features,
    read_probabilities,
    read_representative_probabilities,
)
from smile_core.segments import read_signal
from smile_core.stretches import read_stretches
from smile_workers.models.cnn_bilstm.inputs import prepare
from smile_workers.models.cnn_bilstm.network import load_network
from smile_workers.models.cnn_bilstm.predicting import predict
from smile_workers.models.interface import weights_path
from smile_workers.models.scoring import representative_features
from tests.support.importing import import_paths, import_signals
from tests.support.models import attempt, refresh, run_all, run_next, train
from tests.support.recordings import noise_uv

pytestmark = pytest.mark.slow

FIRST, LATER = "p1_20000101_000000", "p1_20000102_000000"
FEW = ("c3", "p3", "c4", "p4")


def with_model(home):
    import_signals(home, {FIRST: noise_uv(20, channels=FEW)})
    add_imported_votes(home, [ImportedVote(FIRST, range(3), "a", "lpd")])
    return train(home, start="scratch")


def stored(home, recording_id):
    with home.read() as session:
        return get_recording(session, recording_id).stored


def scored(home, model):
    with home.read() as session:
        return scorings(session, EVERYTHING, model)


@pytest.mark.parametrize("is_new", [True, False])
def test_one_pass_or_representatives_first_gives_torchs_scores_with_no_seam(sqlite_home, is_new):
    home, model = sqlite_home, with_model(sqlite_home)
    signals = noise_uv(3700, channels=FEW)
    for samples in signals.values():
        samples[100 * 400 : 140 * 400] = np.nan
    import_signals(home, {LATER: signals})
    recording = stored(home, LATER)
    with home.write() as session:
        if not is_new:
            earlier = session.scalar(select(Model.id).where(Model.id != model.id))
            keys = {"model_id": earlier, "recording_id": LATER, "revision": recording.revision}
            session.add(Scoring(**keys, complete=False, shares={}))
            session.get_one(Model, earlier).made_current_at = model.created_at
        enqueue(session, "refresh", {})
    run_next(home)
    assert scored(home, model)[LATER].complete == is_new
    early = read_representative_probabilities(home.store, recording, model.stored)
    run_all(home)

    probabilities = read_probabilities(home.store, recording, model.stored, 0, 1850)
    network = load_network(home.store.read_bytes(weights_path(model.stored)))
    samples_uv = read_signal(home.store, recording, 0, 1850)
    whole = predict(
        network, prepare(samples_uv, recording.channels, network.preset), np.arange(1850)
    )
    np.testing.assert_allclose(probabilities, whole.probabilities, atol=1e-3)
    representatives = read_stretches(home.store, recording).representative
    np.testing.assert_allclose(early, probabilities[representatives], atol=1e-3)
    features = read_model_features(home.store, recording, model.stored)
    np.testing.assert_allclose(features, whole.features[representatives], atol=1e-2)
    assert np.flatnonzero(np.isnan(probabilities[:, 0])).tolist() == list(range(102, 138))
    row = scored(home, model)[LATER]
    counts = np.bincount(probabilities[np.isfinite(probabilities[:, 0])].argmax(1), minlength=6)
    assert row.complete
    assert [row.shares[name] for name in model.classes] == pytest.approx(counts / 1850)


def test_predictions_are_kept_for_the_current_model_and_the_one_before(home):
    oldest = with_model(home)
    recording = stored(home, FIRST)
    features = read_model_features(home.store, recording, oldest.stored)
    newer = [train(home, start="scratch", seed=seed) for seed in (1, 2)]
    with home.read() as session:
        assert set(session.scalars(select(Scoring.model_id))) == {model.id for model in newer}
    assert not home.store.sizes(predictions_folder(recording, oldest.stored))
    again = representative_features(home.store, recording, oldest.stored)
    np.testing.assert_allclose(again, features, atol=1e-4)

    with home.write() as session:
        use_model(session, oldest.id)
    run_all(home)
    assert [FIRST in scored(home, model) for model in (oldest, *newer)] == [True, False, True]


def test_scoring_stops_when_its_model_is_no_longer_current(sqlite_home, monkeypatch):
    home, earlier = sqlite_home, with_model(sqlite_home)
    model = train(home, start="scratch")
    import_signals(home, {LATER: noise_uv(10, channels=FEW)})

    def overtaken(*_):
        with home.write() as session:
            make_current(session, session.get_one(Model, earlier.id))

    monkeypatch.setattr(scoring, "write_representatives", overtaken)
    with home.write() as session:
        enqueue(session, "refresh", {})
    with attempt(home) as context:
        scoring.score_representatives(context)
    assert LATER not in scored(home, model) | scored(home, earlier)


def test_a_round_that_scores_representatives_late_leaves_a_recording_scored(
    sqlite_home, monkeypatch
):
    home, model = sqlite_home, with_model(sqlite_home)
    import_signals(home, {LATER: noise_uv(320, channels=FEW)})

    def overtaken(store, recording, *_):
        keys = {"model_id": model.id, "recording_id": LATER, "revision": recording.revision}
        with home.write() as session:
            session.add(Scoring(**keys, complete=True, shares={}))

    monkeypatch.setattr(scoring, "write_representatives", overtaken)
    with home.write() as session:
        enqueue(session, "refresh", {})
    with attempt(home) as context:
        scoring.score_representatives(context)
    assert scored(home, model)[LATER].complete


def test_a_replaced_recording_is_scored_again(sqlite_home, tmp_path):
    home, model = sqlite_home, with_model(sqlite_home)
    path = tmp_path / f"{LATER}.parquet"
    pq.write_table(pa.table(noise_uv(10, channels=FEW, rms_uv=0.05)), path)
    import_paths(home, path, unit="uV")
    refresh(home)
    before = read_model_features(home.store, stored(home, LATER), model.stored)
    import_paths(home, path, unit="mV", replace=True)
    assert LATER not in scored(home, model)
    refresh(home)
    recording = stored(home, LATER)
    assert scored(home, model)[LATER].revision == recording.revision
    assert not np.allclose(read_model_features(home.store, recording, model.stored)[0], before[0])


def test_a_damaged_recording_is_named_and_does_not_stop_the_others(sqlite_home):
    home, model = sqlite_home, with_model(sqlite_home)
    sound = "p1_20000103_000000"
    import_signals(
        home, {LATER: noise_uv(10, 1, channels=FEW), sound: noise_uv(10, 2, channels=FEW)}
    )
    Path(home.store.resolve(stored(home, LATER).hour_path("segments", 0))).unlink()
    with pytest.raises(DamagedError, match=f"{LATER} could not be scored"):
        refresh(home)
    assert set(scored(home, model)) == {FIRST, sound}
