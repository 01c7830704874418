"""The descriptor, the screen and the trees, on planted and simulated discharges."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from benchmarks.transients import icu_counts
from smile_workers.models.transients.descriptor import FEATURES, SPAN_SAMPLES, describe
from smile_workers.models.transients.detections import discharges, rates_hz
from smile_workers.models.transients.detector import NOBODY, Detector, labeler_codes
from smile_workers.models.transients.marks import MarkVerdict, derivations, events
from smile_workers.models.transients.ricker import ricker, transform, transform_matrix
from smile_workers.models.transients.scanning import detect
from smile_workers.models.transients.screening import Traces
from smile_workers.models.transients.simulated import simulate_patients
from tests.support.data import real_data
from tests.support.transients import CHANNELS, FOCUS, spiking

TIMES_S = np.array([0.4, 3.0, 7.3, 11.1, 11.9, 18.25])


@pytest.fixture(scope="module")
def simulated():
    return simulate_patients(range(10), 5)


def fitted(features, truth):
    return Detector.fit(features, truth, np.full(len(truth), NOBODY), "paired", trees=80)


@pytest.fixture(scope="module")
def detector(simulated):
    return fitted(*simulated)


def planted(change=lambda samples_uv: None):
    samples_uv = np.array(list(spiking(20, TIMES_S).values()))
    change(samples_uv)
    return Traces.of(samples_uv, CHANNELS)


def times_found(detector, traces):
    found = detect(detector, traces, 0, 10).to_pydict()
    return discharges(zip(found["sample"], found["score"], strict=True)) / 200


def test_the_wavelet_is_a_gaussians_second_derivative_with_unit_energy():
    offsets = np.arange(-200, 201, dtype=np.float32)
    curvature = -np.gradient(np.gradient(np.exp(-(offsets.astype(float) ** 2) / (2 * 20**2))))
    assert ricker(offsets, 20) == pytest.approx(curvature / np.linalg.norm(curvature), abs=1e-3)


def test_both_forms_of_the_transform_are_a_convolution():
    signal = np.random.default_rng(0).normal(size=360).astype(np.float32)
    expected = np.convolve(signal, ricker(np.arange(-60.0, 61), 6), "same")
    assert transform(signal, 6) == pytest.approx(expected, abs=1e-3)
    by_matrix = signal @ transform_matrix(360, slice(160, 200), (6,))[:, 0]
    assert by_matrix == pytest.approx(expected[160:200], abs=1e-3)


def test_the_descriptor_ignores_polarity_and_is_finite_on_flat_and_huge_signal():
    spans_uv = np.random.default_rng(0).normal(size=(3, SPAN_SAMPLES)).astype(np.float32)
    spans_uv *= np.array([[0], [20], [45_000]], np.float32)
    features = describe(spans_uv)
    assert features.shape == (3, FEATURES)
    assert np.isfinite(features).all()
    assert describe(-spans_uv) == pytest.approx(features)


@pytest.mark.slow
def test_planted_discharges_are_found_once_each_where_they_were_planted(detector):
    assert times_found(detector, planted()) == pytest.approx(TIMES_S, abs=0.02)
    assert set(detect(detector, planted(), 0, 10)["derivation"].to_pylist()) >= set(FOCUS)


@pytest.mark.slow
def test_shuffled_labels_find_nothing(simulated, detector):
    features, truth = simulated
    shuffled = fitted(features, np.random.default_rng(0).permutation(truth))
    unseen, their_truth = simulate_patients(range(10, 14), 5)
    assert roc_auc_score(their_truth, detector.score(unseen)) > 0.85
    assert roc_auc_score(their_truth, shuffled.score(unseen)) < 0.65
    assert len(times_found(shuffled, planted())) <= 1


def test_a_gap_and_mains_hum_hide_only_the_discharge_in_the_gap(detector):
    def spoil(samples_uv):
        turns = 2 * np.pi * np.arange(4000) / 200
        samples_uv[2] += 100 * np.sin(60 * turns) + 100 * np.sin(50 * turns) + 20_000
        samples_uv[:, 700:1600] = np.nan

    traces = planted(spoil)
    assert times_found(detector, traces) == pytest.approx(np.delete(TIMES_S, 2), abs=0.02)
    assert np.flatnonzero(~traces.readable(0, 10)).tolist() == [2, 3]


def test_the_screen_passes_under_one_sample_in_a_hundred():
    traces = planted()
    assert len(traces.candidates(0, 4000)[0]) < traces.samples_uv.size / 100


@pytest.mark.slow
def test_periodic_discharges_in_real_clips_get_more_detections_than_the_rest(detector):
    counts = icu_counts(detector, real_data())
    assert roc_auc_score(counts[:, 0], counts[:, 1]) > 0.85


def test_the_paired_code_sets_every_group_that_holds_the_labeler():
    assert labeler_codes(3, "single").tolist() == [[1, 0, 0], [0, 1, 0], [0, 0, 1], [0, 0, 0]]
    assert labeler_codes(3, "paired")[1].tolist() == [0, 1, 0, 1, 0, 1]
    assert labeler_codes(3, "none").shape == (4, 0)


@pytest.mark.parametrize("encoding", ["single", "paired"])
def test_voting_is_the_mean_of_the_labelers_own_styles(encoding):
    sharpness = np.random.default_rng(0).uniform(0, 4, (3000, 1)).astype(np.float32)
    labeler = np.arange(3000) % 3
    trained = Detector.fit(sharpness, sharpness[:, 0] > labeler + 1, labeler, encoding, trees=100)
    detector = Detector.from_bytes(trained.to_bytes())
    probes = np.array([[0.5], [1.5], [2.5], [3.5]], np.float32)
    assert detector.score(probes, voting=True) == pytest.approx([0, 1 / 3, 2 / 3, 1], abs=0.05)
    assert detector.score(probes)[[0, 3]] == pytest.approx([0, 1], abs=0.05)


def test_marks_within_a_tenth_of_a_second_on_one_derivation_are_one_event():
    said = [(1, "a", 1020, True), (2, "a", 1000, True), (2, "a", 1010, False)]
    said += [(1, "a", 1035, True), (1, "b", 1000, True)]
    assert events(MarkVerdict(*each) for each in said) == [
        ("a", 1010, {1: True, 2: False}),
        ("a", 1035, {1: True}),
        ("b", 1000, {1: True}),
    ]


def test_the_rate_needs_ten_seconds_of_signal():
    readable = np.array([0, 0, 0, 1, 1, 1, 1, 1], bool)
    rates = rates_hz(np.arange(1200, 3200, 50), 0, readable)
    assert rates == pytest.approx([np.nan, np.nan, np.nan, 4], nan_ok=True)


def test_a_derivation_that_two_chains_share_is_searched_once():
    assert [pair.name for pair in derivations(["fp1", "o1"])] == ["fp1-o1"]
