"""Folders laid out as the public sets are, with simulated signal in them."""

import numpy as np
import pytest
from sqlalchemy import select

from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.option_tables import read_patients
from smile_backend.labels.table_import import import_table
from smile_backend.recordings.tables import Recording
from smile_core.electrodes import SCALP
from smile_core.segments import read_signal
from smile_core.spectra import read_spectra
from tests.support.files import edf_bytes, parquet_bytes, waves_for, write_file
from tests.support.importing import import_paths, import_sources
from tests.support.labels import current_votes, key
from tests.support.recordings import noise_uv

HMS_COLUMNS = [*map(str.title, SCALP), "EKG"]


def import_hms(home, folder, files):
    """One patient's `{eeg_id: columns}`, with a vote on each file. Returns the recordings."""
    rows = [f"{eeg_id},{2 * at}.0,42,1" for at, eeg_id in enumerate(files)]
    table = "\n".join(["eeg_id,eeg_label_offset_seconds,patient_id,lpd_vote", *rows]).encode()
    for eeg_id, columns in files.items():
        write_file(folder / f"train_eegs/{eeg_id}.parquet", parquet_bytes(columns))
    entries = import_paths(home, folder / "train_eegs", patients=read_patients(table, "train.csv"))
    assert import_table(home, table, "train.csv").votes == len(files)
    with home.read() as session:
        recordings = {row.id: row.stored for row in session.scalars(select(Recording))}
    return [recordings[entry["recording"]] for entry in entries]


@pytest.mark.slow
def test_hms_files_are_microvolts_however_flat_or_large(sqlite_home, tmp_path):
    sizes_uv = {1: 0, 2: 0.05, 3: 0.5, 4: 10_000, 5: 30_000}
    files = {at: noise_uv(34, at, rms_uv, HMS_COLUMNS) for at, rms_uv in sizes_uv.items()}
    for at, recording in zip(files, import_hms(sqlite_home, tmp_path, files), strict=True):
        stored_uv = read_signal(sqlite_home.store, recording, 0, recording.segments)
        np.testing.assert_allclose(stored_uv[0], files[at]["Fp1"], atol=0.04)


def test_a_column_of_nan_spoils_no_chain_and_a_row_of_nan_only_its_segment(sqlite_home, tmp_path):
    columns = noise_uv(26, channels=HMS_COLUMNS)
    for name in ("T3", "F3", "P3"):
        columns[name][:] = np.nan
    for values in columns.values():
        values[900] = np.nan
    (recording,) = import_hms(sqlite_home, tmp_path, {1: columns})
    whole = np.isfinite(read_spectra(sqlite_home.store, recording, 0, 13)).all(axis=(1, 2))
    assert np.flatnonzero(~whole).tolist() == [2]


def test_labels_find_a_recording_by_the_name_of_its_duplicate(sqlite_home, tmp_path):
    columns = noise_uv(30, channels=HMS_COLUMNS)
    first, second = import_hms(sqlite_home, tmp_path, {1: columns, 2: columns})
    import_paths(sqlite_home, tmp_path / "train_eegs/1.parquet", patient="42", replace=True)
    import_table(sqlite_home, b"recording,onset,duration,label\n2,0,2,GPD", "events.csv")
    assert first == second
    assert {at for at, _ in current_votes(sqlite_home)} == {key(i, first.id) for i in (0, 12, 13)}


def test_bids_tree_takes_its_patients_from_participants_tsv(sqlite_home, tmp_path):
    root = tmp_path / "bids"
    table = write_file(root / "participants.tsv", b"participant_id\tage\nsub-01\t4\nsub-02\t6\n")
    for subject in ("sub-01", "sub-02"):
        for end, content in {
            "eeg.edf": edf_bytes(waves_for(4, channels=("fp1", "f7")), 4, patient=subject),
            "eeg.json": b"{}",
            "channels.tsv": b"name\ttype\tunits\tlow_cutoff\nFp1\tEEG\tuV\t1\nF7\tEEG\tuV\t1\n",
            "electrodes.tsv": b"name\tx\ty\tz\nFp1\t-0.03\t0.08\t0\nF7\t-0.07\t0.04\t0\n",
            "events.tsv": b"onset\tduration\ttrial_type\n2\t2\tsz\n",
        }.items():
            last = write_file(root / f"{subject}/ses-1/eeg/{subject}_ses-1_{end}", content)
    sources = find_sources([root], sqlite_home.settings.home)
    report = import_sources(sqlite_home, sources, patients=read_patients(table, table.name))
    outcomes = [(entry["patient"], entry["warnings"]) for entry in report["recordings"]]
    assert (outcomes, len(report["skipped"])) == ([("sub-01", []), ("sub-02", [])], 9)
    import_table(sqlite_home, last, str(last), "clinicians")
    assert current_votes(sqlite_home) == {
        (key(1, "sub-02_20170517_080831"), "clinicians"): "Seizure"
    }


def test_a_no_break_space_in_a_patients_name_is_a_space():
    rows = read_patients("file,patient\na,Bed 7\nb,Bed\xa07".encode(), "patients.csv")
    assert [row.patient for row in rows] == ["Bed 7", "Bed 7"]


def test_a_guessed_encoding_of_the_patients_is_told():
    warnings = []
    content = "file,patient\n1001.0,unité-1".encode("cp1252")
    (row,) = read_patients(content, "patients.csv", warn=warnings.append)
    assert (row.file, row.patient) == ("1001", "unité-1")
    assert "cp1252" in warnings[0]
