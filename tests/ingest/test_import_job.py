"""Patients, ids, duplicates, and what an import leaves in a home."""

import json
from collections import Counter

import numpy as np
import pytest
from sqlalchemy import select

from scripts.processes import smile
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.tables import AuditEntry
from smile_backend.ingest import importing, leftovers
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.options import ImportOptions, PatientRow
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.tables import Job
from smile_backend.labels.filters import LabelFilter
from smile_backend.labels.history import iter_history
from smile_backend.labels.retracting import retract
from smile_backend.recordings.lookup import all_recordings, get_recording, patient_parts
from smile_backend.recordings.tables import Note, Patient
from smile_backend.schema import now
from smile_core.errors import UnavailableError
from smile_core.segments import read_signal
from smile_core.store import Store
from smile_workers.ingest.sources import HASH_BLOCK_BYTES, Source
from tests.support.cluster import s3_server
from tests.support.files import edf_bytes, parquet_bytes, stamps, waves_for, write_file
from tests.support.homes import open_home
from tests.support.importing import import_paths, import_sources
from tests.support.jobs import run_attempt
from tests.support.recordings import noise_uv

PAIR = ("fp1", "f7")


def clip(seed=0):
    return parquet_bytes(noise_uv(4, seed, channels=PAIR))


def clips(folder, *names):
    for seed, name in enumerate(names):
        write_file(folder / name, clip(seed))
    return folder


def column(entries, name):
    return [entry[name] for entry in entries]


def stored_folders(home):
    return {path.split("/")[2] for path in home.store.sizes("patients")}


def signal_of(home, recording_id):
    with home.read() as session:
        stored = get_recording(session, recording_id).stored
    return read_signal(home.store, stored, 0, stored.segments)


def annotated_edf(**fields):
    annotations = stamps(range(12))
    annotations[0] += b"+4\x155\x14lpd\x14\0+1\x14Mrs Surname awake\x14\0+10\x14Seizure\x14\0"
    return edf_bytes(waves_for(12, channels=PAIR), 12, annotations=annotations, **fields)


@pytest.mark.slow
def test_patient_is_the_option_then_the_table_then_the_file_name_then_the_folder(home, tmp_path):
    names = ("a.parquet", "emu100_20170517_080831.parquet", "emu7_20170517_080831.parquet")
    folder = clips(tmp_path / "Bed 4", *names)
    table = [PatientRow(file="emu7_20170517_080831", patient="Unité")]
    entries = import_paths(home, folder, patients=table)
    expected = ["bed-4_19700101_000000", "emu100_20170517_080831", "unite_20170517_080831"]
    assert column(entries, "recording") == expected
    assert column(entries, "patient_from") == ["folder name", "file name", "table"]
    assert set(column(import_paths(home, folder, patients=table, patient="x"), "patient")) == {"x"}


def test_start_in_the_file_name_comes_before_the_headers(sqlite_home, tmp_path):
    write_file(tmp_path / "in/a_20010203_040506.edf", annotated_edf())
    write_file(tmp_path / "in/b_20019999_040506.edf", annotated_edf())
    entries = import_paths(sqlite_home, tmp_path / "in")
    assert column(entries, "start") == ["2001-02-03T04:05:06", "2017-05-17T08:08:31"]


@pytest.mark.slow
def test_different_names_never_become_one_id_and_a_name_keeps_its_id(home, tmp_path):
    names = ["Pat 1", "Pat_1", "pat-1", "患者", "病人", "x" * 70, "x" * 71]
    folder = clips(tmp_path / "in", *(f"{name}/a.parquet" for name in names))
    first = column(import_paths(home, folder), "patient")
    assert len(set(first)) == len(names)
    assert first[2] == "pat-1"
    assert column(import_paths(home, folder), "patient") == first
    assert import_paths(home, folder / "Pat 1", patient="PAT.1")[0]["patient"] not in first


def test_taken_id_gives_the_next_free_second_in_the_order_of_the_paths(home, tmp_path):
    folder = clips(tmp_path / "p", "a.parquet", "b.parquet", "c.parquet")
    entries = import_paths(home, *sorted(folder.iterdir(), reverse=True))
    assert column(entries, "recording") == [f"p_19700101_00000{second}" for second in range(3)]
    assert set(column(entries, "start")) == {"1970-01-01T00:00:00"}
    assert [len(warnings) for warnings in column(entries, "warnings")] == [0, 1, 1]
    np.testing.assert_allclose(
        signal_of(home, "p_19700101_000001")[0], noise_uv(4, 1, channels=PAIR)["fp1"], atol=0.04
    )


def test_same_bytes_are_a_duplicate_for_the_same_patient_only(home, tmp_path):
    for name in ("p/a.parquet", "p/copy.parquet", "q/a.parquet"):
        write_file(tmp_path / "in" / name, clip())
    entries = import_paths(home, tmp_path / "in")
    assert column(entries, "status") == ["imported", "duplicate", "imported"]
    again = import_paths(home, tmp_path / "in", unit="mV")
    assert column(again, "status") == ["duplicate"] * 3
    assert column(again, "recording") == column(entries, "recording")
    assert "--replace" in again[0]["warnings"][0]
    assert len(stored_folders(home)) == 2


def test_duplicate_needs_not_the_options_that_made_it_readable(sqlite_home, tmp_path):
    path = write_file(tmp_path / "p/a.edf", edf_bytes(waves_for(4, channels=("x1", "x2")), 4))
    import_paths(sqlite_home, path, channels={"x1": "fp1", "x2": "f7"})
    assert column(import_paths(sqlite_home, path), "status") == ["duplicate"]


def test_deleted_recordings_id_is_retired(sqlite_home, tmp_path):
    folder = clips(tmp_path / "p", "a.parquet")
    (entry,) = import_paths(sqlite_home, folder)
    with sqlite_home.write() as session:
        get_recording(session, entry["recording"]).deleted_at = now()
    assert column(import_paths(sqlite_home, folder), "recording") == ["p_19700101_000001"]


@pytest.mark.slow
def test_patients_are_split_five_one_two_and_stay_in_their_part(home, tmp_path):
    folder = clips(tmp_path / "in", *(f"p{number:02}/a.parquet" for number in range(16)))
    import_paths(home, *sorted(folder.iterdir())[:8])
    with home.read() as session:
        before = patient_parts(session)
    assert Counter(before.values()) == {"training": 5, "validation": 1, "test": 2}
    table = [PatientRow(patient=name, part="test") for name in ("p00", "p08")]
    write_file(folder / "p00/b.parquet", clip(99))
    entries = import_paths(home, folder, patients=table)
    with home.read() as session:
        after = patient_parts(session)
    assert after.items() >= {**before, "p08": "test"}.items()
    assert Counter(after.values()) == {"training": 10, "validation": 2, "test": 4}
    assert "stays there" in entries[1]["warnings"][0]


def test_file_that_fails_in_its_second_hour_leaves_nothing_and_stops_no_other(home, tmp_path):
    signals = noise_uv(3700, channels=PAIR)
    options = {"write_page_checksum": True, "use_dictionary": False, "row_group_size": 50_000}
    content = bytearray(parquet_bytes(signals, **options))
    content[-30_000] ^= 1
    folder = clips(tmp_path / "in", "a/a.parquet", "c/a.parquet")
    write_file(folder / "b/a.parquet", content)
    assert column(import_paths(home, folder, dry_run=True), "status") == ["imported"] * 3
    entries = import_paths(home, folder)
    assert column(entries, "status") == ["imported", "refused", "imported"]
    assert "damaged" in entries[1]["error"]
    assert entries[1]["recording"] is None
    assert {path.name for path in (home.settings.home / "store/patients").iterdir()} == {"a", "c"}
    with home.read() as session:
        assert set(patient_parts(session)) == {"a", "c"}


def test_folders_other_files_are_skipped_but_unreadable_recordings_are_refused(
    sqlite_home, tmp_path
):
    folder = clips(
        tmp_path / "in", "p/a.parquet", "p/no-suffix", ".hidden/a.parquet", "p/._a.parquet"
    )
    others = {
        "README.md": b"# About",
        "notes.txt": b"Fp1 and F7 were loose.\nSee 2 and 3.\n",
        "p/channels.tsv": b"name\ttype\tlow\nFp1\tEEG\t0.5\nF7\tEEG\t0.5\n",
        "p/electrodes.tsv": b"name\tx\ty\nFp1\t1.5\t2\nF7\t3\t4\nT3\t5\t6\n",
        "truth.csv": b"recording,onset,duration,label\n" + b"a_19700101_000000,0,2,LPD\n" * 500,
        "votes.parquet": parquet_bytes({"segment": ["a"] * 500, "lpd": [1] * 500}),
    }
    unnamed = parquet_bytes(noise_uv(4, channels=("x1", "x2")))
    for name, content in (others | {"p/b.vhdr": b"Brain", "p/c.parquet": unnamed}).items():
        write_file(folder / name, content)
    report = import_sources(sqlite_home, find_sources([folder], sqlite_home.settings.home))
    assert report["skipped"] == [str(folder / name) for name in others]
    assert column(report["recordings"], "status") == ["imported", "refused", "refused", "imported"]
    named = import_paths(sqlite_home, folder / "p/a.parquet", folder / "truth.csv", folder / "zz")
    assert column(named, "status") == ["duplicate", "refused", "refused"]


def test_dry_run_reports_the_same_and_stores_nothing(home, tmp_path):
    folder = clips(tmp_path / "p", "a.parquet", "b.parquet")
    write_file(folder / "c.edf", annotated_edf())
    preview = import_paths(home, folder, dry_run=True, annotation_labels=True, map=True)
    with home.read() as session:
        assert not patient_parts(session)
        assert [job.kind for job in session.scalars(select(Job))] == ["import"]
    assert not stored_folders(home)
    assert import_paths(home, folder, annotation_labels=True) == preview


def test_annotations_are_notes_and_on_request_labels(home, tmp_path):
    path = write_file(tmp_path / "p/a.edf", annotated_edf())
    import_paths(home, path)
    import_paths(home, path, patient="q", annotation_labels=True)
    import_paths(home, path, patient="r", notes=False)
    with home.read() as session:
        notes = [(note.recording_id[0], note.onset_s) for note in session.scalars(select(Note))]
        labels = [
            (row.segment, row.label) for row in iter_history(session, EVERYTHING, LabelFilter())
        ]
    assert sorted(notes) == [("p", 1), ("p", 4), ("p", 10), ("q", 1), ("q", 10)]
    assert sorted(labels) == [(f"q_20170517_080831_00000{index}", "LPD") for index in (2, 3, 4)]


def test_the_annotations_of_a_file_that_is_already_in_become_votes_once(home, tmp_path):
    path = write_file(tmp_path / "Surname/a.edf", annotated_edf())
    (entry,) = import_paths(home, path, pseudonyms=True)
    sources = find_sources([path], home.settings.home)
    reports = [import_sources(home, sources, annotation_labels=True) for _ in range(2)]
    assert [(r["recordings"][0]["status"], r["votes"]) for r in reports] == [
        ("duplicate", 3),
        ("duplicate", 0),
    ]
    with home.read() as session:
        assert session.execute(
            select(AuditEntry.action, AuditEntry.subject).order_by("id")
        ).all() == [
            ("recording.import", entry["recording"]),
            ("labels.import", "3 votes from annotations, in job 2"),
        ]
    assert reports[1]["label_import"] is None
    assert retract(home, EVERYTHING, reports[0]["label_import"]).votes == 3
    assert import_sources(home, sources, annotation_labels=True)["votes"] == 3


@pytest.mark.slow
def test_the_command_says_how_many_votes_a_known_file_added(sqlite_home, tmp_path):
    path = write_file(tmp_path / "p/a.edf", annotated_edf())
    import_paths(sqlite_home, path)
    done = smile(sqlite_home, "import", path, "--annotation-labels", "--no-map", "--no-predict")
    said = "Votes added from annotations: 3. To take them back: smile labels retract 1"
    assert done.stdout.endswith(f"1 duplicate.\n{said}\n")


def test_replace_keeps_the_id_and_flags_the_labels_given_before(home, tmp_path):
    path = write_file(tmp_path / "p/a.edf", annotated_edf(unit="mV"))
    (first,) = import_paths(home, path, annotation_labels=True)
    (second,) = import_paths(home, path, replace=True, unit="uV")
    assert (second["recording"], second["replaced"]) == (first["recording"], True)
    expected = list(waves_for(12, channels=PAIR).values())
    np.testing.assert_allclose(signal_of(home, first["recording"]), expected, atol=0.09)
    assert len({path.split("/")[3] for path in home.store.sizes("patients")}) == 1
    with home.read() as session:
        flags = [row.recording_replaced for row in iter_history(session, EVERYTHING, LabelFilter())]
        assert (flags, len(session.scalars(select(Note)).all())) == ([True] * 3, 3)
        noted = select(AuditEntry.subject).filter_by(action="recording.replace")
        assert session.scalars(noted).all() == [first["recording"]]


def test_replace_takes_a_mended_file_and_a_refused_one_changes_nothing(sqlite_home, tmp_path):
    path = write_file(tmp_path / "p/a.edf", annotated_edf(unit="mV"))
    (first,) = import_paths(sqlite_home, path)
    (failed,) = import_paths(sqlite_home, path, replace=True, channels={"fp1": ""})
    assert failed["status"] == "refused"
    assert np.abs(signal_of(sqlite_home, first["recording"])).max() > 10_000
    write_file(path, annotated_edf())
    assert import_paths(sqlite_home, path, replace=True)[0]["recording"] == first["recording"]
    assert np.abs(signal_of(sqlite_home, first["recording"])).max() < 100


def test_headers_identifiers_are_stored_nowhere(tmp_path, caplog):
    patient = "MRN90817263 F 02-MAY-1951 Surname_Given"
    write_file(tmp_path / "p/a.edf", annotated_edf(patient=patient))
    write_file(tmp_path / "p/b.edf", annotated_edf(patient=patient, record_s="x"))
    with open_home(tmp_path / "home") as home:
        entries = import_paths(home, tmp_path / "p")
    files = [path.read_bytes() for path in (tmp_path / "home").rglob("*") if path.is_file()]
    everything = b"".join([*files, json.dumps(entries).encode(), caplog.text.encode()])
    assert b"awake" in everything
    assert not [word for word in (b"90817263", b"MAY-1951", b"Surname") if word in everything]


@pytest.mark.slow
def test_pseudonym_hides_the_name_and_is_kept_for_later_files(home, tmp_path):
    folder = clips(tmp_path / "Given Surname", "a.parquet")
    (first,) = import_paths(home, folder, pseudonyms=True)
    assert "surname" not in first["recording"] + "".join(home.store.sizes("patients"))
    write_file(folder / "b.parquet", clip(5))
    later = import_paths(home, folder)
    later += import_paths(home, clips(tmp_path / "x", "c.parquet"), patient=first["patient"])
    assert set(column(later, "patient")) == {first["patient"]}
    with home.read() as session:
        assert session.get_one(Patient, first["patient"]).source_name == "Given Surname"


@pytest.mark.slow
@pytest.mark.parametrize("killed", [False, True], ids=["failed", "killed"])
def test_second_attempt_reports_as_one_would_and_leaves_nothing(
    home, tmp_path, monkeypatch, killed
):
    folder = clips(tmp_path / "in", *(f"p/{number:02}.parquet" for number in range(34)))
    write_file(folder / "p/copy.parquet", clip(0))
    expected = import_paths(home, folder, dry_run=True)
    with home.write() as session:
        files = find_sources([folder], home.settings.home)
        job = importing.enqueue_import(session, files, ImportOptions(), None)
    commit = importing.commit_recording

    def fail_in_second_batch(session, file, *arguments):
        if file.source.file_name == "33.parquet":
            raise UnavailableError("The database went away.")
        commit(session, file, *arguments)

    with monkeypatch.context() as patch, pytest.raises(UnavailableError):
        patch.setattr(importing, "commit_recording", fail_in_second_batch)
        if killed:
            patch.setattr(leftovers, "clean_up", lambda *_: None)
        run_attempt(home, job.id)
    assert len(stored_folders(home)) == (34 if killed else 32)
    assert run_attempt(home, job.id)["recordings"] == expected
    with home.read() as session:
        folders = {recording.stored.folder for recording in all_recordings(session)}
    assert {"/".join(path.split("/")[:4]) for path in home.store.sizes("patients")} == folders
    assert not leftovers.announced(home.store)


@pytest.mark.parametrize("suffix", ["edf", "parquet", "csv"])
def test_chunks_in_the_store_read_as_the_file_does(sqlite_home, suffix):
    signals = waves_for(4, channels=PAIR)
    rows = (f"{a},{b}" for a, b in zip(*signals.values(), strict=True))
    text = "\n".join(["fp1,f7", *rows]).encode()
    content = {"edf": edf_bytes(signals, 4), "parquet": parquet_bytes(signals), "csv": text}[suffix]
    for offset in range(0, len(content), 1001):
        sqlite_home.store.write_bytes(f"uploads/u/{offset:016d}", content[offset : offset + 1001])
    source = Source(name=f"ward/p7/a.{suffix}", size=len(content), folder="uploads/u")
    (entry,) = import_sources(sqlite_home, [source])["recordings"]
    assert entry["patient"] == "p7"
    found = signal_of(sqlite_home, entry["recording"])
    np.testing.assert_allclose(found, list(signals.values()), atol=0.09)


def test_workers_on_other_machines_need_only_the_store(tmp_path, monkeypatch):
    folder = clips(tmp_path / "p", "a.parquet")
    submit = JobContext.submit

    def submit_without_the_disk(*arguments):
        (folder / "a.parquet").unlink(missing_ok=True)
        return submit(*arguments)

    monkeypatch.setattr(JobContext, "submit", submit_without_the_disk)
    with open_home(tmp_path / "home", dask_scheduler="tcp://127.0.0.1:1") as home:
        assert column(import_paths(home, folder), "recording") == ["p_19700101_000000"]


@pytest.mark.slow
def test_file_of_several_hash_blocks_is_a_duplicate_only_if_all_are_equal(sqlite_home, tmp_path):
    content = edf_bytes(waves_for(4, channels=PAIR), 4).ljust(HASH_BLOCK_BYTES + 100, b"\0")
    for name, last in (("a", b"\0"), ("b", b"\0"), ("c", b"\1")):
        write_file(tmp_path / f"p/{name}.edf", content + last)
    entries = import_paths(sqlite_home, tmp_path / "p", dry_run=True)
    assert column(entries, "status") == ["imported", "duplicate", "imported"]


@pytest.mark.slow
def test_folder_in_a_bucket_is_imported_like_one_on_disk(sqlite_home):
    with s3_server() as (url, _):
        files = {"p7/a.parquet": clip(), "p7/b.edf": annotated_edf(), "README": b"Ward 4"}
        for name, content in files.items():
            Store(url).write_bytes(name, content)
        entries = import_paths(sqlite_home, url, url.replace("?", "/absent.edf?"))
    assert [(entry["source"], entry["recording"]) for entry in entries] == [
        ("s3://bucket/smile/absent.edf", None),
        ("s3://bucket/smile/p7/a.parquet", "p7_19700101_000000"),
        ("s3://bucket/smile/p7/b.edf", "p7_20170517_080831"),
    ]
    expected = list(waves_for(12, channels=PAIR).values())
    np.testing.assert_allclose(signal_of(sqlite_home, "p7_20170517_080831"), expected, atol=0.09)
