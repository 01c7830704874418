from fractions import Fraction

import numpy as np
import pytest

from smile_backend.recordings.lookup import get_recording
from smile_core.segments import PIECE_SEGMENTS, read_signal
from smile_workers.ingest.resampling import input_range, resample
from tests.support.files import (
    edf_bytes,
    parquet_bytes,
    read_file,
    stamps,
    waves_for,
    waves_uv,
    write_file,
)
from tests.support.importing import import_paths

RATES_HZ = ["100", "128", "173.61", "199.9999", "250", "256", "1000/3", "512000/1999", "2048"]
PAIR = ("fp1", "f7")


@pytest.mark.parametrize("rate_hz", [Fraction(rate) for rate in RATES_HZ], ids=RATES_HZ)
@pytest.mark.parametrize("first", [720_000, 22 * 24 * 720_000 + 123])
def test_piece_is_on_time_to_its_very_edges_even_after_22_days(rate_hz, first):
    start, stop = input_range(rate_hz, first, 1000)
    values = waves_uv(np.arange(start, stop) / float(rate_hz), PAIR)["f7"] + 20_000
    expected = waves_uv(np.arange(first, first + 1000) / 200, PAIR)["f7"] + 20_000
    found = resample(values.astype(np.float32), start, rate_hz, first, 1000)
    np.testing.assert_allclose(found, expected, rtol=0, atol=0.05)


def test_tone_above_100_hz_does_not_alias():
    signals = waves_for(10, 500, PAIR)
    signals["fp1"] += 500 * np.sin(2 * np.pi * 190 * np.arange(5000) / 500)
    reading = read_file(edf_bytes(signals, 10))
    reading.assert_equals(waves_for(10, 200, PAIR), 0.2, slice(100, -100))


def test_each_channel_has_its_own_rate_in_records_of_a_fraction_of_a_second():
    rates_hz = {"fp1": 200, "f7": 1280 / 3, "t3": 120}
    signals = {name: waves_for(9, rate, rates_hz)[name] for name, rate in rates_hz.items()}
    reading = read_file(edf_bytes(signals, 30, record_s=0.3))
    reading.assert_equals(waves_for(9, 200, rates_hz), 0.2, slice(20, -20))


def test_hole_at_another_rate_stays_a_hole_and_spoils_nothing_far_from_it():
    signals, expected = waves_for(10, 256, PAIR), waves_for(10, 200, PAIR)
    signals["f7"][1024:1280], expected["f7"][800:1000] = np.nan, np.nan
    reading = read_file(parquet_bytes(signals), rate_hz=256)
    assert np.flatnonzero(np.isnan(reading.samples_uv["f7"])).tolist() == list(range(800, 1000))
    reading.assert_equals(expected, 0.2, np.r_[20:770, 1030:1980])


def test_an_import_has_no_seam_between_pieces_and_keeps_gaps_that_cross_them(sqlite_home, tmp_path):
    piece_s = 2 * PIECE_SEGMENTS
    gap_s = range(2 * piece_s - 3, 3 * piece_s + 4)  # It holds one piece whole.
    onsets_s = np.setdiff1d(np.arange(3 * piece_s + 20), gap_s)
    signals = waves_uv((onsets_s[:, None] + np.arange(256) / 256).ravel(), PAIR)
    content = edf_bytes(signals, len(onsets_s), annotations=stamps(onsets_s), reserved="EDF+D")
    (entry,) = import_paths(sqlite_home, write_file(tmp_path / "p1" / "a.edf", content))
    with sqlite_home.read() as session:
        recording = get_recording(session, entry["recording"]).stored
    found_uv = read_signal(sqlite_home.store, recording, 0, recording.segments, PAIR)
    expected_uv = np.array([*waves_for(3 * piece_s + 20, 200, PAIR).values()])
    expected_uv[:, 200 * gap_s.start : 200 * gap_s.stop] = np.nan
    np.testing.assert_array_equal(np.isnan(found_uv), np.isnan(expected_uv))
    for inside in (slice(20, 200 * gap_s.start - 20), slice(200 * gap_s.stop + 20, -20)):
        np.testing.assert_allclose(found_uv[:, inside], expected_uv[:, inside], rtol=0, atol=0.3)
