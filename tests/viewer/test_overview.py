import numpy as np
import pytest

from smile_core.errors import NotFoundError
from smile_core.recording import StoredRecording
from smile_core.spectra import write_spectra
from smile_core.store import Store
from smile_workers.overview import Span, column_segments, read_tile, write_overview

RECORDING = StoredRecording("p1_20000101_000000", "first", 50 * 1800 + 77, ())
SEIZURE = 30 * 1800 - 5  # Its ten segments straddle two hours.
POP = 10_000
GAP = range(20 * 1800, 21 * 1800)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    power_db = np.zeros((RECORDING.segments, 4, 50), np.float32)
    power_db[SEIZURE : SEIZURE + 10, 1, 5:12] = 20
    power_db[POP] = 40
    power_db[GAP] = np.nan
    store = Store(tmp_path_factory.mktemp("store"))
    for first, count in RECORDING.hours():
        write_spectra(store, RECORDING, first, power_db[first : first + count])
    write_overview(store, RECORDING)
    return store


def column_db(store, span, index):
    width = span * 30 or RECORDING.segments
    levels = read_tile(store, RECORDING, span, index // width)
    column = levels[index % width // column_segments(RECORDING, span)]
    return np.where(column == 0, np.nan, column / 3 - 25)


@pytest.mark.parametrize("span", Span)
def test_a_20_s_seizure_keeps_its_power_and_place_at_every_span_of_two_days(store, span):
    expected = np.zeros((4, 50))
    for index in (SEIZURE - 600, SEIZURE + 600, RECORDING.segments - 1):
        np.testing.assert_array_equal(column_db(store, span, index), expected)
    expected[1, 5:12] = 20
    np.testing.assert_array_equal(column_db(store, span, SEIZURE + 4), expected)
    assert np.isnan(column_db(store, span, GAP[900])).all()


def test_one_loud_segment_does_not_colour_minutes(store):
    assert column_db(store, Span.HOUR, POP).min() == 40
    assert column_db(store, Span.WHOLE, POP).max() == 0


@pytest.mark.parametrize(("span", "tile"), [(Span.WHOLE, 1), (Span.HOUR, 51)])
def test_a_tile_past_the_end_is_refused(store, span, tile):
    with pytest.raises(NotFoundError, match=f"last tile of this span is {tile - 1}"):
        read_tile(store, RECORDING, span, tile)
