"""The rows of the field inputs' `expected.csv` that are about reading a signal."""

import numpy as np
import pytest

from smile_backend.recordings.lookup import get_recording
from smile_core.segments import read_signal
from tests.support.data import real_data
from tests.support.files import read_path
from tests.support.importing import import_paths


def assert_planted(signals_uv):
    """5 Hz at 20, 23 and 26 µV."""
    spectra = np.abs(np.fft.rfft(np.array(signals_uv)[:, :1600])) / 800
    assert (spectra.argmax(axis=1) / 8).tolist() == [5, 5, 5]
    np.testing.assert_allclose(spectra.max(axis=1), [20, 23, 26], atol=0.3)


@pytest.mark.parametrize("case", ["wfdb", "matlab", "nihon-text", "persyst"])
def test_vendors_file_is_imported_with_its_signal(sqlite_home, case):
    (entry,) = import_paths(sqlite_home, real_data(f"field/{case}"))
    assert (entry["status"], entry["electrodes"]) == ("imported", ["fp1", "f7", "t3"])
    with sqlite_home.read() as session:
        stored = get_recording(session, entry["recording"]).stored
    assert_planted(read_signal(sqlite_home.store, stored, 0, stored.segments))


def test_channels_in_rows_are_refused_as_such(sqlite_home):
    folders = [real_data("field/channels-in-rows"), real_data("field/persyst")]
    refused, _ = import_paths(sqlite_home, *folders, dry_run=True)
    assert "channels in rows" in refused["error"]


def test_natus_text_needs_a_channel_map_and_is_then_read_in_its_titles_unit(sqlite_home):
    path = real_data("field/natus-text/rec.txt")
    (entry,) = import_paths(sqlite_home, path)
    assert "C001" in entry["error"] and "--channels" in entry["error"]
    reading = read_path(path, channels={"C001": "fp1", "C002": "f7", "C003": "t3"})
    assert_planted(list(reading.samples_uv.values()))
    assert not reading.warnings


def test_label_files_beside_a_recording_are_skipped(sqlite_home):
    folders = [path.parent for path in real_data("field").glob("*/rec.edf")]
    entries = import_paths(sqlite_home, *folders, dry_run=True)
    assert [entry["status"] for entry in entries] == ["imported"] * len(folders)
