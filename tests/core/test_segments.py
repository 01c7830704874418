"""Reading part of an hour gives what any Parquet reader would."""

import duckdb
import numpy as np
import pyarrow.parquet as pq
import pytest

from smile_core.columns import matrix
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal, write_segments
from smile_core.spectra import read_spectra, write_spectra
from smile_core.store import Store


def stored_hour(folder, segments, channels):
    store, recording = Store(folder), StoredRecording("p_20000101_000000", "a", segments, channels)
    samples_uv = np.random.default_rng(0).normal(0, 50, (len(channels), segments * 400))
    samples_uv[0, 1000:9000] = np.nan
    write_segments(store, recording, 0, samples_uv.astype(np.float32))
    return store, recording, recording.hour_path("segments", 0)


@pytest.mark.parametrize(
    ("segments", "channels"),
    [(1800, ("t3",)), (211, tuple(f"c{n}" for n in range(14))), (210, ("t3", "o1"))],
)
def test_every_range_equals_the_whole_file_read_plainly(tmp_path, segments, channels):
    store, recording, path = stored_hour(tmp_path, segments, channels)
    table = pq.read_table(store.resolve(path))
    whole_uv = np.stack([matrix(table[name]).ravel() / 16 for name in channels])
    pages = [(first, min(19, segments - first)) for first in range(0, segments, 14)]
    for first, count in [*pages, (0, segments), (segments - 1, 1)]:
        expected_uv = whole_uv[:, first * 400 : (first + count) * 400]
        np.testing.assert_array_equal(read_signal(store, recording, first, count), expected_uv)


def test_duckdb_reads_the_samples_as_sixteenths_of_a_microvolt_with_nulls(tmp_path):
    store, recording, path = stored_hour(tmp_path, 31, ("t3", "o1"))
    offline = dict.fromkeys(("autoinstall_known_extensions", "autoload_known_extensions"), False)
    with duckdb.connect(config=offline) as database:
        keys, *channels = zip(*database.read_parquet(store.resolve(path)).fetchall(), strict=True)
    assert keys[30] == "p_20000101_000000_000030"
    found_uv = np.array(channels, float).reshape(2, -1) / 16
    np.testing.assert_array_equal(found_uv, read_signal(store, recording, 0, 31))
    assert np.isnan(found_uv).sum() == 8000


@pytest.mark.parametrize("one_group", [False, True])
def test_spectra_are_read_alike_from_one_row_group_and_from_several(tmp_path, one_group):
    store, recording = Store(tmp_path), StoredRecording("p_20000101_000000", "a", 1000, ())
    power_db = np.random.default_rng(0).integers(-20, 40, (1000, 4, 50)).astype(np.float32)
    write_spectra(store, recording, 0, power_db)
    if one_group:
        path = recording.hour_path("spectra", 0)
        store.write_table(path, store.read_table(path))
    for first, count in [(0, 1000), (449, 2), (450, 450), (999, 1)]:
        found_db = read_spectra(store, recording, first, count)
        np.testing.assert_array_equal(found_db, power_db[first : first + count])
