"""The `functionals` model: its statistics, its frames and its tuning."""

import numpy as np
import pytest
from scipy import stats

from smile_core.predictions import StoredModel
from smile_workers.models.examples import write_arrays
from smile_workers.models.functionals import kind
from smile_workers.models.functionals.declaration import KIND
from smile_workers.models.functionals.lstm import frames_of
from smile_workers.models.functionals.series import functionals, read_series
from smile_workers.models.interface import probabilities_of
from smile_workers.models.metrics import detection_metrics
from tests.support.classical import by_part, plant_patients, shuffled
from tests.support.homes import open_home


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home")) as home:
        yield plant_patients(home).store, *by_part(home)


def settings(**options):
    return KIND.read_options("functionals", options) | {"steps": 60}


def test_the_nine_functionals_are_those_of_scipy_over_the_steps_that_have_a_value():
    values = np.random.default_rng(0).gamma(2, size=15).astype("f4")
    values[[0, 1, 8]] = np.nan
    steps = np.flatnonzero(np.isfinite(values))
    known = values[steps]
    line = stats.linregress(steps - 2, known)
    expected = [known.max(), known.min(), known.mean(), np.ptp(known), known.std()]
    expected += [stats.skew(known), stats.kurtosis(known), line.slope, line.intercept]
    own = functionals(np.stack([values, values * np.nan])[None])[0]
    np.testing.assert_allclose(own[:9], expected, atol=1e-4)
    assert np.isnan(own[9:]).all()


@pytest.mark.slow
def test_the_series_is_centred_on_its_segment_and_masked_past_the_start(planted):
    store, training, *_ = planted
    ((first, onset),) = read_series(store, training.recordings[0], np.array([0, 20]), 30)
    assert np.isnan(first[2]).tolist() == [True] * 7 + [False] * 8
    left_alpha_db = onset[2]
    assert left_alpha_db[7:].min() > left_alpha_db[:7].max() + 10


def test_frames_are_a_third_of_the_context_and_overlap_by_half():
    frames = frames_of(np.arange(30, dtype="f4").reshape(1, 30, 1))
    assert frames[0].tolist() == [list(range(start, start + 10)) for start in range(0, 25, 5)]


@pytest.mark.slow
@pytest.mark.parametrize("classifier", ["svm", "lstm"])
def test_a_planted_rhythm_is_found_in_a_new_patient_but_not_from_shuffled_labels(
    planted, classifier
):
    store, training, validation, test = planted
    options = settings(classifier=classifier, units="64", context="10")
    stored = StoredModel(classifier, training.classes)
    write_arrays(store, stored, kind.fit(store, training, validation, options, 0)[0].arrays)
    assert detection_metrics(test, probabilities_of(kind.load(store, stored), test))[-1] > 0.9
    misled, _ = kind.fit(store, shuffled(training), shuffled(validation), options, 0)
    assert detection_metrics(test, probabilities_of(misled, test))[-1] < 0.6


def test_validation_patients_choose_the_settings_and_without_them_the_defaults_stand(planted):
    store, training, validation, _ = planted
    _, tuned = kind.fit(store, training, validation, settings(), 0)
    _, untuned = kind.fit(store, training, validation.select(np.arange(0)), settings(), 0)
    assert untuned == {"Context (s)": 30, "Kernel": "rbf", "C": 1}
    assert tuned["Context (s)"] == 10
