"""A recording of several blocks, whose change points are found by separate tasks."""

import numpy as np
import pytest

from smile_backend.recordings.lookup import all_recordings, get_recording
from smile_core.errors import UnavailableError
from smile_core.spectra import read_spectra
from smile_core.stretches import read_stretches
from smile_workers import stretches
from smile_workers.ingest import converting
from smile_workers.overview import overview_paths
from tests.support.importing import import_signals
from tests.support.recordings import noise_uv

RECORDING = "p1_20000101_000000"
BLOCK = 600


@pytest.mark.parametrize(
    "gaps",
    [[(0, 2), (598, 601), (1199, 1202), (1849, 1850)], [(599, 601), (1100, 1803)]],
)
def test_blocks_cut_apart_give_the_stretches_of_the_whole(sqlite_home, monkeypatch, gaps):
    monkeypatch.setattr(stretches, "_BLOCK_SEGMENTS", BLOCK)
    home, signals = sqlite_home, noise_uv(3700, channels=("fp1", "f7"))
    for first, stop in gaps:
        signals["f7"][400 * first : 400 * stop] = np.nan
    with monkeypatch.context() as patched:
        patched.delattr(stretches, "change_points")  # The import must use the blocks' own.
        import_signals(home, {RECORDING: signals})
    with home.read() as session:
        row = get_recording(session, RECORDING)
    level_db = stretches.mean_level(read_spectra(home.store, row.stored, 0, 1850))
    expected = stretches.cap_lengths(stretches.change_points(level_db), 1850).tolist()
    assert read_stretches(home.store, row.stored).first.tolist() == expected
    assert row.stretches == len(expected)
    assert {*range(0, 1850, BLOCK), *(e for a, b in gaps if b - a > 2 for e in (a, b))} <= {
        *expected
    }
    assert [home.store.exists(path) for path in overview_paths(row.stored)] == [True, True]
    cuts = [stretches.cut_block(home.store, row.stored, at) for at in stretches.blocks(row.stored)]
    stretches.make_stretches(home.store, row.stored, cuts[::-1])
    assert read_stretches(home.store, row.stored).first.tolist() == expected


@pytest.mark.parametrize("hour_first", [0, 1800])
def test_a_write_that_fails_in_the_background_fails_the_import(
    sqlite_home, monkeypatch, hour_first
):
    write = converting.write_encoded

    def failing(store, recording, first, parquet):
        if first == hour_first:
            raise UnavailableError("The disk is full.")
        write(store, recording, first, parquet)

    monkeypatch.setattr(converting, "write_encoded", failing)
    with pytest.raises(UnavailableError, match="full"):
        import_signals(sqlite_home, {RECORDING: noise_uv(3700, channels=("fp1", "f7"))})
    with sqlite_home.read() as session:
        assert not all_recordings(session)
