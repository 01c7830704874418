"""Each classifier finds a planted warning, learns nothing from shuffled labels, and is causal."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.targets import scoring_targets
from smile_backend.recordings.lookup import get_recording
from smile_core.classes import Part
from smile_core.errors import InvalidError
from smile_core.predictions import StoredModel
from smile_core.segments import read_signal, write_segments
from smile_core.store import new_token
from smile_workers.models.forecast import forest
from smile_workers.models.forecast.declaration import KIND
from smile_workers.models.forecast.encoders import connectivity
from smile_workers.models.forecast.examples import read_examples, subsample
from smile_workers.models.forecast.frames import GUARD_SAMPLES, look_backs
from smile_workers.models.forecast.kind import load_forecaster, train
from smile_workers.models.forecast.outcomes import outcomes_of
from smile_workers.models.forecast.tasks import forecast_labeled, measure_horizons
from smile_workers.models.interface import TrainingPlan
from tests.support.forecasts import CAP, SEIZURE_SEGMENTS, onsets_of, plant_seizures
from tests.support.homes import open_home
from tests.support.importing import import_signals
from tests.support.recordings import noise_uv

every_classifier = pytest.mark.parametrize("classifier", KIND.options[0].choices)


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home")) as home:
        yield plant_seizures(home)


def votes_of(home, shuffled=False):
    with home.read() as session:
        votes = scoring_targets(session, EVERYTHING)
    order = np.random.default_rng(0).permutation(len(votes)) if shuffled else slice(None)
    return replace(votes, distribution=votes.distribution[order], weight=votes.weight[order])


def plan_for(training, **options):
    settings = KIND.read_options("forecast", {"look_back": 3, **options}) | {"steps": 60}
    return TrainingPlan(
        StoredModel(new_token(), training.classes), None, settings, 0, training, training
    )


@cache
def trained(home, classifier, shuffled):
    plan = plan_for(votes_of(home, shuffled).in_part(Part.TRAINING), classifier=classifier)
    train(home.store, plan, lambda *_: None)
    return plan.model


def on_test(home, classifier, shuffled=False):
    outcomes = outcomes_of(votes_of(home, shuffled).in_part(Part.TEST))
    forecasts = forecast_labeled(home.store, trained(home, classifier, shuffled), outcomes, [4])
    return measure_horizons(forecasts, [4])[0]


def rewritten(home, change):
    """The test patient's recording, stored again as `change` leaves its samples."""
    (outcomes,) = outcomes_of(votes_of(home).in_part(Part.TEST))
    samples_uv = read_signal(home.store, outcomes.recording, 0, 60)
    change(samples_uv)
    recording = replace(outcomes.recording, revision=new_token(), segments=60)
    write_segments(home.store, recording, 0, samples_uv)
    return recording


@pytest.mark.slow
@every_classifier
def test_a_planted_warning_is_found_in_a_new_patient(planted, classifier):
    figures = on_test(planted, classifier)
    assert figures.onsets == 8
    assert figures.onset_auc > 0.9
    assert figures.foresees_onsets
    assert figures.auc > figures.persistence_auc > 0.8


@pytest.mark.slow
@every_classifier
def test_shuffled_labels_teach_nothing(planted, classifier):
    figures = on_test(planted, classifier, shuffled=True)
    assert 0.38 < figures.auc < 0.62
    assert not figures.foresees_onsets


@every_classifier
@pytest.mark.parametrize("future_uv", [5000, np.nan], ids=["huge", "missing"])
def test_changing_the_future_changes_no_earlier_risk(planted, classifier, future_uv):
    moment = onsets_of(2)[0] - 3
    cut = 400 * (moment + 1) - GUARD_SAMPLES

    def open_a_gap(samples_uv):  # Bridging it from its far side would read the future.
        samples_uv[1, cut - 30 : cut + 30] = np.nan

    def change_the_future(samples_uv):
        open_a_gap(samples_uv)
        samples_uv[:, cut:] += future_uv * np.random.default_rng(0).random(
            samples_uv[:, cut:].shape
        )

    forecaster = load_forecaster(planted.store, trained(planted, classifier, False))
    before, after = (
        forecaster.risk(rewritten(planted, change), np.arange(60))
        for change in (open_a_gap, change_the_future)
    )
    assert np.isfinite(before).all()
    np.testing.assert_array_equal(before[: moment + 1], after[: moment + 1])
    assert before[moment + 1] != after[moment + 1]


def test_the_look_back_reaches_the_last_sample_before_the_guard(planted):
    def pulse(samples_uv):
        samples_uv[:, 400 * 21 - GUARD_SAMPLES - 2] += 100 * np.arange(len(CAP))

    (plain, _), (pulsed, _) = (
        next(look_backs(planted.store, rewritten(planted, change), np.array([20]), 3, np.copy))
        for change in (lambda _: None, pulse)
    )
    assert np.argwhere((plain != pulsed).any(2)).tolist() == [[0, 2, 99]]


@pytest.mark.parametrize("rate_hz", [256, 500])
def test_resampling_at_import_lets_no_later_sample_in(sqlite_home, rate_hz):
    calm = {name: each[: 20 * rate_hz] for name, each in noise_uv(50, channels=CAP).items()}
    wild = {**calm, "t3": calm["t3"] + 1000 * (np.arange(20 * rate_hz) >= 10 * rate_hz)}
    signals = {"calm_20000101_000000": calm, "wild_20000101_000000": wild}
    import_signals(sqlite_home, signals, rate_hz=rate_hz)
    with sqlite_home.read() as session:
        recordings = [get_recording(session, name).stored for name in signals]
    stored = [read_signal(sqlite_home.store, each, 4, 1) for each in recordings]
    seen = [
        next(look_backs(sqlite_home.store, each, np.array([4]), 4, np.copy))[0]
        for each in recordings
    ]
    assert np.abs(stored[0] - stored[1]).max() > 10
    assert np.abs(seen[0] - seen[1]).max() < 1 / 16  # The store's own step.


@every_classifier
def test_a_risk_does_not_depend_on_what_is_scored_with_it(planted, classifier):
    def drop_a_side_and_a_while(samples_uv):
        samples_uv[3:] = samples_uv[:, 400 * 40 : 400 * 45] = np.nan

    recording = rewritten(planted, drop_a_side_and_a_while)
    forecaster = load_forecaster(planted.store, trained(planted, classifier, False))
    together, moments = forecaster.risk(recording, np.arange(60)), np.array([0, 50])
    assert np.flatnonzero(np.isnan(together)).tolist() == [40, 41, 42, 43, 44]
    np.testing.assert_allclose(forecaster.risk(recording, moments), together[moments], atol=0.01)


def test_negatives_are_subsampled_and_the_classes_weigh_the_same(planted):
    def examples(**options):
        plan = plan_for(votes_of(planted).in_part(Part.TRAINING), **options)
        return read_examples(planted.store, plan, lambda *_: None)

    even, plain = examples(), examples(negatives=3, class_weights=False)
    seizures = 2 * 8 * SEIZURE_SEGMENTS
    assert np.bincount(even.seizure).tolist() == [2 * seizures, seizures]
    assert np.bincount(plain.seizure).tolist() == [3 * seizures, seizures]
    assert np.divide(*np.bincount(even.seizure, even.weight)) == pytest.approx(1, abs=1e-4)
    assert np.divide(*np.bincount(plain.seizure, plain.weight)) > 1.3


def test_too_many_examples_are_thinned_in_the_same_ratio():
    seizure = np.arange(1000) < 300
    assert np.bincount(seizure[subsample(seizure, 2, 90, 0)]).tolist() == [60, 30]


@pytest.mark.parametrize(("column", "lacking"), [(0, "another class"), (5, "seizure with EEG 4 s")])
def test_one_class_alone_is_refused(planted, column, lacking):
    votes = votes_of(planted)
    plan = plan_for(votes.select(votes.distribution[:, column] == 1))
    with pytest.raises(InvalidError, match=f"labeled {lacking}"):
        train(planted.store, plan, lambda *_: None)


def test_the_stored_forest_equals_scikit_learns():
    rng = np.random.default_rng(0)
    features = rng.normal(size=(600, 5)).astype(np.float32)
    truth, weight = features[:, 0] + rng.normal(size=600) > 0, rng.random(600)
    fitted = RandomForestClassifier(10, max_depth=forest.DEPTH, random_state=0)
    fitted.fit(features[:400], truth[:400], weight[:400])
    walked = forest.predict_forest(forest.as_arrays(fitted), features)
    np.testing.assert_allclose(walked, fitted.predict_proba(features)[:, 1], atol=1e-6)


def test_edges_are_the_size_of_pearsons_correlation():
    frames_uv = np.random.default_rng(0).normal(size=(1, 16, 100)).astype(np.float32)
    frames_uv[0, 1] -= 3 * frames_uv[0, 0]
    expected = np.abs(np.corrcoef(frames_uv[0])) - np.eye(16)
    frames_uv[0, 2], frames_uv[0, 3] = np.nan, 7
    expected[2:4] = expected[:, 2:4] = 0
    np.testing.assert_allclose(connectivity(frames_uv)[0], expected, atol=1e-5)
