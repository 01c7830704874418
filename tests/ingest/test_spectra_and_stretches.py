import tracemalloc

import numpy as np
import pytest
import ruptures
from scipy.signal import savgol_filter

from smile_backend.recordings.lookup import get_recording
from smile_core.electrodes import ELECTRODES
from smile_core.spectra import FREQUENCIES_HZ
from smile_core.stretches import read_spectral_features, read_stretches
from smile_workers.spectra import chain_spectra
from smile_workers.stretches import (
    PENALTIES,
    cap_lengths,
    change_points,
    mean_level,
    median_gamma,
    pelt,
    smoothed,
    window_features,
)
from tests.support.importing import import_signals
from tests.support.recordings import noise_uv

PLANTED = [137, 300, 340, 610, 905, 1200, 1230, 1500, 1711]


def spectra_of(signals):
    return chain_spectra(np.array(list(signals.values()), np.float32), list(signals))


@pytest.fixture(scope="module")
def hour_level_db():
    """An hour whose amplitude doubles or halves at the planted segments."""
    gain = np.repeat(1 + np.searchsorted(PLANTED, np.arange(1800), "right") % 2, 400)
    signals = noise_uv(3600, channels=("fp1", "f7", "t3", "fp2", "f8", "t4"))
    return mean_level(spectra_of({name: uv * gain for name, uv in signals.items()}))


def test_wave_on_t3_lights_only_the_left_lateral_chain_with_its_power():
    signals = noise_uv(10, rms_uv=0.1)
    signals["t3"] += 40 * np.sin(2 * np.pi * 3 * np.arange(2000) / 200)
    power = 10 ** (spectra_of(signals) / 10)
    assert np.average(FREQUENCIES_HZ, weights=power[2, 0]) == pytest.approx(3, abs=0.02)
    # Two of the chain's four derivations hold the wave's 40² / 2.
    assert power[2, 0].sum() * 0.5 == pytest.approx(400, rel=0.02)
    assert power[:, 1:].max() < 0.01


def test_chain_is_missing_only_when_none_of_its_derivations_is_whole():
    signals = noise_uv(6, channels=("fp1", "f7", "t3"))
    signals["fp1"][10] = signals["f7"][410] = np.nan
    known = np.isfinite(spectra_of(signals)).all(axis=2)
    assert known[:, 0].tolist() == [True, False, True]
    assert not known[:, 1:].any()


def test_smoothing_is_savitzky_golay_with_a_little_noise(hour_level_db):
    assert 0 < np.abs(smoothed(hour_level_db) - savgol_filter(hour_level_db, 5, 3)).max() < 0.05


@pytest.mark.parametrize("seed", range(4))
def test_every_penalty_costs_within_a_hundredth_of_the_best_segmentation(seed):
    """`KernelCPD` prunes a little early, so its points are not always those of `Pelt`."""
    rng = np.random.default_rng(seed)
    signal = rng.normal(0, 0.3, 90 + seed).cumsum() + rng.normal(0, 0.5, 90 + seed)
    reference = ruptures.Pelt(model="rbf", jump=1).fit(signal)
    assert median_gamma(signal) == pytest.approx(reference.cost.gamma)
    for penalty, cut in zip(PENALTIES, pelt(signal, PENALTIES), strict=True):
        found, best = (
            reference.cost.sum_of_costs(ends) + penalty * len(ends)
            for ends in ([*cut[1:], len(signal)], reference.predict(pen=penalty))
        )
        assert found == pytest.approx(best, rel=0.01)


def test_six_hours_are_cut_without_a_matrix_of_all_pairs(hour_level_db):
    tracemalloc.start()
    try:
        first = change_points(np.tile(hour_level_db, 6))
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert len(first) > 6 * len(PLANTED)
    assert peak_bytes < 10_800**2 / 10


@pytest.mark.parametrize("segments", range(1, 8))
def test_the_shortest_recordings_are_cut_too(segments):
    first = change_points(np.random.default_rng(0).normal(size=segments))
    assert first[0] == 0
    assert (np.diff(first, append=segments) > 0).all()


def test_planted_changes_are_found_within_two_segments(hour_level_db):
    first = change_points(hour_level_db)
    assert np.abs(np.subtract.outer(PLANTED, first)).min(axis=1).max() <= 2
    assert 13 < 1800 / len(first) < 30


def test_no_stretch_is_over_five_minutes():
    assert cap_lengths(np.array([0, 150, 301]), 752).tolist() == [0, 150, 225, 301, 413, 526, 639]


def test_features_do_not_tell_left_from_right_but_tell_one_side_from_both():
    power_db = np.full((3, 5, 4, 50), 5, np.float32)
    power_db[0, :, 0::2, :4] = power_db[1, :, 1::2, :4] = 25
    power_db[2, :, :, :4] = 15
    left, right, both = window_features(power_db)
    np.testing.assert_allclose(left, right)
    assert np.abs(left - both).max() == pytest.approx(20)


def test_gaps_and_flat_lines_are_stretches_that_are_not_usable(sqlite_home):
    signals = noise_uv(200)
    for samples_uv in signals.values():
        samples_uv[20 * 400 : 40 * 400] = np.nan
        samples_uv[60 * 400 : 80 * 400] = 7
    short = noise_uv(2, channels=ELECTRODES[:2])
    import_signals(sqlite_home, {"a_20000101_000000": signals, "b_20000101_000000": short})
    with sqlite_home.read() as session:
        long, single = (get_recording(session, f"{p}_20000101_000000").stored for p in "ab")
    stretches = read_stretches(sqlite_home.store, long)
    assert stretches.first[~stretches.usable].tolist() == [20, 60]
    assert stretches.length[~stretches.usable].tolist() == [20, 20]
    assert stretches.length.sum() == 100
    assert read_stretches(sqlite_home.store, single).usable.tolist() == [True]
    features = [read_spectral_features(sqlite_home.store, each) for each in (long, single)]
    assert np.isfinite(np.vstack(features)).all()
