"""Whose a file is: layouts, `--patient-folder`, and warnings where the evidence disagrees."""

import json
from itertools import count

import pytest
from sqlalchemy import select
from typer.testing import CliRunner

from smile_backend.ingest.commands import _describe, app
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.options import ImportOptions, PatientRow
from smile_backend.ingest.owners import PARENT_MARK, Owners
from smile_backend.ingest.traces import PatientFiles
from smile_backend.jobs.tables import Job
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import now
from smile_workers.ingest.sources import Source
from tests.support.data import real_data
from tests.support.files import edf_bytes, waves_for, write_file
from tests.support.importing import import_paths, import_sources

_years = count()


def edf(seconds=4, **fields):
    """Each is of another day, and so neither a copy of another nor at its time."""
    number = next(_years)
    fields = {"date": f"{number % 28 + 1:02}.{number // 28 % 12 + 1:02}.17", **fields}
    signals = waves_for(seconds, channels=("fp1", "f7"))
    return edf_bytes(signals, seconds, recording=f"Clip {number}", **fields)


def tree(folder, *names):
    for name in names:
        write_file(folder / name, edf())
    return folder


def patients(entries):
    return [entry["patient"] for entry in entries]


def said(entry):
    return " ".join(entry["warnings"])


def as_of_an_earlier_release(home):
    with home.write() as session:
        for row in session.scalars(select(Recording)):
            row.options = {key: value for key, value in row.options.items() if key != PARENT_MARK}


@pytest.mark.parametrize(
    ("case", "options", "expected", "warned"),
    [
        ("tuh-tree", {}, {"pata", "patb"}, False),
        ("same-subfolder", {}, {"day1"}, True),
        ("same-subfolder", {"patient_folder": 1}, {"pata", "patb"}, False),
        ("same-prefix", {}, {"pata", "patb"}, True),
    ],
)
def test_the_fields_cases(sqlite_home, case, options, expected, warned):
    for dry_run in (True, False):
        entries = import_paths(sqlite_home, real_data(f"field/{case}"), dry_run=dry_run, **options)
        assert set(patients(entries)) == expected
        # The clips of the TUH tree all start at one time, which is told too.
        texts = [" ".join(w for w in entry["warnings"] if "overlaps" not in w) for entry in entries]
        assert {"--patient-folder or --patients" in text for text in texts} == {warned}


@pytest.mark.parametrize(
    ("path", "name"),
    [
        ("edf/train/aaaaaaac/s001_2002/02_tcp_le/aaaaaaac_s001_t000.edf", "aaaaaaac"),
        ("edf/01_tcp_ar/002/00000258/s002_2003_07_21/00000258_s002_t000.edf", "00000258"),
        ("00000258/s002_2003_07_21/a_1.edf", "00000258"),
        ("train/normal/01_tcp_ar/aaaaaaav_s004_t000.edf", "aaaaaaav"),
        ("aaaaaaav_s004_t000.edf", "aaaaaaav"),
        ("ds/sub-01/eeg/sub-01_task-rest_eeg.edf", "sub-01"),
        ("ds/sub-A7/ses-2/ieeg/sub-A7_ses-2_task-x_run-1_ieeg.vhdr", "sub-A7"),
        ("ds/sub-01/ses-2/eeg/night.edf", "sub-01"),
        ("sub-01_task-rest_eeg.edf", "sub-01"),
        ("eegmmidb/S001/S001R01.edf", "S001"),
        ("sub-acute/emu1_20200101_000000.edf", "emu1"),
    ],
)
def test_public_layouts_name_their_patients(path, name):
    owner = Owners(ImportOptions()).of(Source(name=path, size=1))
    assert (owner.name, owner.warnings) == (name, ())


@pytest.mark.parametrize(
    ("names", "words"),
    [
        (["p1/left/a.edf", "p2/left/b.edf"], "under different parents"),
        (["ds1/sub-1/eeg/sub-1_eeg.edf", "ds2/sub-1/eeg/sub-1_eeg.edf"], "different parents"),
        (["p1/day1/a.edf", "p1/2020-01-31/b.edf"], "anyone might have"),
        (["rec_20200101_000000.edf", "rec_20200102_000000.edf"], "anyone might have"),
        (["Patient_20200101_000000.edf", "Patient_20200102_000000.edf"], "anyone might have"),
        (["p1/a.edf", "p1/more/b.edf"], "one inside it"),
        (["p1/NK_20200101_000000.edf", "p2/NK_20200102_000000.edf"], "names start alike"),
        (["p1/a.edf", "p1/jo_20200101_000000.edf"], "became different patients"),
        (["p1/sub-2/eeg/sub-3_eeg.edf"], "give different patients"),
        (["pa/s001_2001/01_tcp_ar/pb_s001_t000.edf"], "give different patients"),
        (["EEG_20200101_000000.edf", "EEG_20200102_000000.edf"], "names nobody"),
    ],
)
def test_names_that_disagree_are_told_with_the_remedy(sqlite_home, tmp_path, names, words):
    for entry in import_paths(sqlite_home, tree(tmp_path / "in", *names), dry_run=True):
        assert words in said(entry)
        assert "--patient-folder or --patients" in said(entry)


def test_orderly_folders_get_no_warning(sqlite_home, tmp_path):
    names = ["a_20200101_000000.edf", "b_20200101_000000.edf", "c/1.edf", "c/2.edf"]
    names += ["d/x/d_20200101_000000.edf", "d/y/d_20200102_000000.edf"]
    names += ["day1/e_20200101_000000.edf", "day2/e_20200102_000000.edf"]
    entries = import_paths(sqlite_home, tree(tmp_path / "in", *names))
    assert list(map(said, entries)) == [""] * len(names)


def test_a_later_import_is_compared_with_the_home(sqlite_home, tmp_path):
    import_paths(sqlite_home, tree(tmp_path / "ds1", "sub-1/eeg/sub-1_eeg.edf"))
    (same,) = import_paths(sqlite_home, tree(tmp_path / "ds1", "sub-1/b.edf") / "sub-1/b.edf")
    (other,) = import_paths(sqlite_home, tree(tmp_path / "ds2", "sub-1/eeg/sub-1_eeg.edf"))
    assert said(same) == ""
    assert "folder of this name elsewhere" in said(other)


def test_patient_folder_counts_from_the_path_and_refuses_a_file_above_it(sqlite_home, tmp_path):
    names = ("icu/jo/day1/x_20200101_000000.edf", "icu/listed.edf", "icu/loose.edf")
    folder, table = tree(tmp_path / "in", *names), [PatientRow(file="listed", patient="al")]
    entries = import_paths(sqlite_home, folder, patient_folder=2, patients=table)
    assert patients(entries) == ["jo", "al", None]
    assert "change --patient-folder" in entries[2]["error"]
    for wrong in (["--patient-folder", "0"], ["--patient-folder", "1", "--patient", "jo"]):
        assert CliRunner().invoke(app, [str(folder), *wrong]).exit_code == 2


def test_header_codes_are_compared_and_kept_nowhere(sqlite_home, tmp_path):
    headers = {
        "mixed/1": "MRN4711 F X Roe",
        "mixed/2": "MRN4712 F X Roe",
        "named/1": "X F X Jane_Poe",
        "named/2": "X M X John_Poe",
        "one/1": "MRN4713 F X Doe",
        "one/2": "MRN4713 F X Doe_J",
        "one/3": "X X X X",
        "split/1": "MRN4714 F X X",
        "split2/1": "MRN4714 F X X",
    }
    for name, header in headers.items():
        write_file(tmp_path / f"in/{name}.edf", edf(patient=header))
    entries = import_paths(sqlite_home, tmp_path / "in")
    words = ["2 different patient codes"] * 2 + ["2 different patient names"] * 2
    assert all(each in said(entry) for each, entry in zip(words, entries, strict=False))
    assert list(map(said, entries[4:7])) == [""] * 3
    assert all("same patient code" in said(entry) for entry in entries[7:])
    files = (path for path in sqlite_home.settings.home.rglob("*") if path.is_file())
    kept = b"".join([json.dumps(entries).encode(), *(path.read_bytes() for path in files)])
    assert b"MRN471" not in kept


def test_recordings_that_overlap_are_told_and_those_that_adjoin_are_not(home, tmp_path):
    for name, time in {"a": "08.00.00", "b": "08.00.09", "late/c": "08.00.12"}.items():
        write_file(tmp_path / f"{name}.edf", edf(9, date="01.02.17", time=time))
    first = import_paths(home, tmp_path / "a.edf", tmp_path / "b.edf", patient="p")
    (later,) = import_paths(home, tmp_path / "late", patient="p")
    assert list(map(said, first)) == ["", ""]
    assert "overlaps in time with p_20170201_080009" in said(later)


@pytest.mark.slow
def test_a_file_of_an_earlier_release_keeps_its_patient(home, tmp_path):
    earlier = {
        "pa/s001_2001/01_tcp_ar/pa_s001_t000.edf": "01_tcp_ar",
        "pb/EEG_20200101_000000.edf": "EEG",
        "sub-1/eeg/sub-1_eeg.edf": "eeg",
    }
    folder = tree(tmp_path / "in", *earlier)
    table = [PatientRow(file=file, patient=name) for file, name in earlier.items()]
    ids = [entry["recording"] for entry in import_paths(home, folder, patients=table)]
    as_of_an_earlier_release(home)
    for options in ({}, {"patient_folder": 1}, {"pseudonyms": True}):
        again = import_paths(home, folder, **options)
        assert [(e["status"], e["recording"]) for e in again] == [("duplicate", id_) for id_ in ids]
        assert all("which it keeps" in said(entry) for entry in again)
    mended = folder / next(iter(earlier))
    mended.write_bytes(mended.read_bytes()[:-2] + b"\1\1")
    replaced = import_paths(home, folder, replace=True)
    assert [(e["replaced"], e["recording"]) for e in replaced] == [(True, id_) for id_ in ids]
    with home.write() as session:
        assert len(session.scalars(select(Patient)).all()) == 3
        session.get_one(Recording, ids[2]).deleted_at = now()
        PatientFiles(session, "01-tcp-ar", "01_tcp_ar").forget("erased-1")
        assert "pa_s001" not in json.dumps([job.arguments for job in session.scalars(select(Job))])
    assert patients(import_paths(home, folder / "sub-1")) == ["sub-1"]


def test_the_same_bytes_under_another_patient_are_told(sqlite_home, tmp_path):
    folder = tree(tmp_path / "in", "jo/day1/a.edf")
    (first,) = import_paths(sqlite_home, folder)
    (second,) = import_paths(sqlite_home, folder, patient_folder=1, pseudonyms=True)
    assert second["status"] == "imported"
    assert f"also {first['recording']}, of another patient" in said(second)
    with sqlite_home.read() as session:
        assert session.get_one(Recording, second["recording"]).warnings == []


@pytest.mark.slow
def test_replace_says_when_it_adds_a_patient(sqlite_home, tmp_path):
    folder = tree(tmp_path / "jo", "a.edf")
    import_paths(sqlite_home, folder, patient="Jo Doe")
    (known,) = import_paths(sqlite_home, folder, replace=True, patient="Jo Doe")
    (added,) = import_paths(sqlite_home, folder, replace=True, dry_run=True)
    assert said(known) == ""
    assert "replaces nothing, and adds a new patient" in said(added)


@pytest.mark.slow
def test_the_preview_groups_by_patient_and_names_pseudonyms(sqlite_home, tmp_path, capsys):
    names = ("1/jo_20200101_000000.edf", "2/al_20200101_000000.edf", "3/jo_20200102_000000.edf")
    sources = find_sources([tree(tmp_path / "in", *names)], sqlite_home.settings.home)
    report = import_sources(sqlite_home, sources, pseudonyms=True)
    assert [entry["patient_name"] for entry in report["recordings"]] == ["jo", "al", "jo"]
    _describe(report)
    text, pseudonym = capsys.readouterr().out, report["recordings"][0]["patient"]
    assert text.index(f"{pseudonym} (jo)") < text.index(names[2]) < text.index("(al)")
    (entry,) = import_paths(sqlite_home, tree(tmp_path / "x", "a.edf"), patient=pseudonym)
    assert entry["patient_name"] == "jo"
