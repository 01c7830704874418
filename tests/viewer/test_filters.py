import numpy as np
import pytest
from scipy import signal

from smile_core.filters import filter_signal

BAND = (0.5, 40.0)


def noise(seconds=60, channels=3):
    return np.random.default_rng(0).normal(0, 30, (channels, seconds * 200)).astype(np.float32)


@pytest.mark.parametrize("band_hz", [BAND, (1.0, 70.0), None])
@pytest.mark.parametrize("notch_hz", [50, 60, None])
def test_filters_equal_scipys_forward_and_back(band_hz, notch_hz):
    expected = noise().astype(np.float64)
    if band_hz:
        sections = signal.butter(3, band_hz, "band", fs=200, output="sos")
        expected = signal.sosfiltfilt(sections, expected)
    if notch_hz:
        expected = signal.filtfilt(*signal.iirnotch(notch_hz, 30, fs=200), expected)
    filtered = filter_signal(noise(), band_hz, notch_hz)
    np.testing.assert_allclose(filtered[:, 2000:-2000], expected[:, 2000:-2000], atol=0.001)


def test_an_offset_changes_nothing_even_at_the_ends():
    plain, offset = (filter_signal(noise() + uv, BAND, 50) for uv in (0, 300_000))
    np.testing.assert_allclose(offset, plain, atol=0.05)


def test_a_gap_stays_as_it_is_and_a_jump_across_it_does_not_ring():
    samples_uv = noise()
    samples_uv[0, 5000:5100] = np.nan
    level = filter_signal(samples_uv, BAND, None)
    samples_uv[0, 5100:] += 45_000
    jumped = filter_signal(samples_uv, BAND, None)
    np.testing.assert_array_equal(np.isnan(jumped), np.isnan(samples_uv))
    np.testing.assert_allclose(jumped, level, atol=0.01)
    np.testing.assert_array_equal(jumped[1:], filter_signal(noise(), BAND, None)[1:])


def test_scattered_lost_samples_do_not_break_up_a_slow_wave():
    wave_uv = (100 * np.sin(2 * np.pi * 2 * np.arange(8000) / 200)).astype(np.float32)[None]
    holed_uv = wave_uv.copy()
    holed_uv[0, ::37] = np.nan
    filtered = filter_signal(holed_uv, BAND, None)
    assert np.isnan(filtered).sum() == np.isnan(holed_uv).sum()
    assert np.nanmax(np.abs(filtered - wave_uv)[:, 2000:-2000]) < 1


def test_a_lone_sample_and_an_empty_channel_are_no_trouble():
    samples_uv = np.full((2, 400), np.nan, np.float32)
    samples_uv[0, 100] = 5
    filtered = filter_signal(samples_uv, BAND, 60)
    np.testing.assert_array_equal(np.isnan(filtered), np.isnan(samples_uv))
