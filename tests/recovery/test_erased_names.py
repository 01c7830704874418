"""An erasure takes every name that the patient had, and nobody else's."""

from uuid import uuid4

import pytest
from sqlalchemy import update

from smile_backend.jobs.tables import Job, JobState
from smile_backend.recordings.lookup import get_recording
from smile_backend.recovery.checking import check
from tests.support.files import parquet_bytes, write_file
from tests.support.homes import client_for
from tests.support.importing import import_paths
from tests.support.jobs import run_queued
from tests.support.recordings import add_recording_row, noise_uv
from tests.support.recovery import (
    clip,
    erase,
    invoke,
    traces,
)
from tests.support.uploads import upload
from tests.support.vendors import persyst

pytestmark = pytest.mark.slow


def test_a_patient_under_a_pseudonym_loses_their_name_and_refused_files_too(sqlite_home, tmp_path):
    clip = parquet_bytes(noise_uv(4, channels=("fp1", "f7")))
    for name, content in {
        "Surname/a.parquet": clip,
        "Surname/b.edf": b"0 cut",
        "Other/a.parquet": clip,
    }.items():
        write_file(tmp_path / "ward" / name, content)
    import_paths(sqlite_home, tmp_path / "ward", pseudonyms=True)
    table = [{"file": "Surname/a.parquet", "patient": "Surname"}]
    entries = import_paths(sqlite_home, tmp_path / "ward", patients=table, dry_run=True)
    import_paths(sqlite_home, tmp_path / "ward/Surname", patient="Surname")
    assert [entry["status"] for entry in entries] == ["duplicate", "duplicate", "refused"]
    erase(sqlite_home, "Surname")
    assert traces(sqlite_home, "Surname") == traces(sqlite_home, entries[1]["patient"]) == []
    report = client_for(sqlite_home, "admin").get("/api/imports/1").json()
    assert [entry["patient"] for entry in report["recordings"]] == [entries[0]["patient"]]


def test_a_short_id_harms_nothing_that_only_looks_like_it(sqlite_home):
    for patient in ("p3", "p3-b", "a-p3", "p30"):
        add_recording_row(sqlite_home, f"{patient}_20000101_000000")
    comment = "p3 as in p3_20000101_000000_000004, not a-p3_20000101_000000 or p30_20000101_000000"
    flag = {"id": str(uuid4()), "segment": "p3-b_20000101_000000_000001", "comment": comment}
    client = client_for(sqlite_home, "admin")
    client.post("/api/flags", json=flag).raise_for_status()
    erase(sqlite_home, "p3")
    (kept,) = client.get("/api/flags").json()
    assert kept["comment"] == comment.replace("p3_20000101_000000_000004", "erased-1")
    with sqlite_home.read() as session:
        assert "p3" in get_recording(session, "p30_20000101_000000").channels


def import_uploads(home, admin, uploads, **options):
    request = {"uploads": uploads, "options": {"map": False, "predict": False, **options}}
    admin.post("/api/imports", json=request).raise_for_status()
    run_queued(home)


def test_no_byte_of_the_home_holds_any_name_that_the_patient_ever_had(home, tmp_path):
    admin, ward = client_for(home, "admin"), tmp_path / "inbox"
    # Refused, skipped or previewed, in imports that did not know whose they were.
    for name, content in {
        "Zwölfer-night1.parquet": clip(0)[:-9],
        "Zwölfer-night1_events.tsv": b"onset",
        "Maidenname.parquet": clip(1),
        "QUILLFEATHER second try.edf": b"0 cut",
        "night1.parquet": clip(2),
        "Bystander.edf": b"0 cut",
    }.items():
        write_file(ward / name, content)
    import_paths(home, ward, dry_run=True)
    import_paths(home, ward / "Maidenname.parquet", patient="Qillfether", dry_run=True)
    import_paths(home, ward / "Zwölfer-night1.parquet", ward / "night1.parquet")
    waiting = [upload(admin, name, b"0 cut") for name in ("Zwölfer-night1.edf", "New/night1.edf")]
    import_uploads(home, admin, waiting)
    upload(admin, "more/zwolfer_night1 (2).edf", b"never previewed")
    # Then imported under the patient: mended, as a copy, and under a name that others use too.
    files = {"Zwölfer-night1": clip(0), "Mrn8812345": clip(0), "night1": clip(3)}
    paths = [write_file(tmp_path / "x" / f"{name}.parquet", clip) for name, clip in files.items()]
    paths.append(ward / "Maidenname.parquet")
    entries = import_paths(home, *paths, patient="Quillfeather", pseudonyms=True)
    pseudonym = entries[0]["patient"]
    admin.delete(f"/api/recordings/{entries[0]['recording']}").raise_for_status()
    flag = {"segment": "inbox_19700101_000000_000001", "comment": "See Zwölfer-night1.parquet"}
    admin.post("/api/flags", json={"id": str(uuid4()), **flag}).raise_for_status()
    with home.write() as session:
        session.execute(update(Job).filter_by(kind="refresh").values(state=JobState.CANCELLED))
    names = [pseudonym, "Quillfeather", "Qillfether", "lfer-night1", "Maidenname", "Mrn8812345"]
    names.append("zwolfer")
    assert [name for name in names if not traces(home, name)] == []

    going = admin.get(f"/api/patients/{pseudonym}/erasure").json()
    assert going["name"] == "Quillfeather"
    assert sorted((file["names"], file["deleted"]) for file in going["files"]) == [
        (["Maidenname.parquet"], True),
        (["Mrn8812345.parquet", "Zwölfer-night1.parquet"], False),
        (["night1.parquet"], False),
    ]
    assert sorted(going["uploads"]) == ["Zwölfer-night1.edf", "more/zwolfer_night1 (2).edf"]
    erase(home, "Quillfeather")
    assert {name: traces(home, name) for name in names} == {name: [] for name in names}
    assert [each["name"] for each in admin.get("/api/uploads").json()] == ["New/night1.edf"]
    kept = admin.get("/api/imports/1").json()["recordings"]
    assert [entry["source"].rpartition("/")[2] for entry in kept] == [
        "Bystander.edf",
        "night1.parquet",
    ]
    assert check(home).report.ok


def test_the_names_of_companions_and_of_a_bids_subject_go_too(sqlite_home, tmp_path):
    home, admin = sqlite_home, client_for(sqlite_home, "admin")
    # Each header names its samples. The second name is the exporter's, so is anybody's.
    for seed, (patient, data) in enumerate(
        [("Quillfeather", "Maidenname"), ("Quillfeather", "Exporter"), ("other", "Exporter")]
    ):
        folder, signals = tmp_path / str(seed), noise_uv(4, seed, channels=("fp1", "f7"))
        header = persyst(folder, signals, 200, File=f"{data}.dat")
        (folder / "rec.dat").rename(folder / f"{data}.dat")
        (entry,) = import_paths(home, header, patient=patient, pseudonyms=True)
        assert entry["status"] == "imported"
    import_uploads(
        home, admin, [upload(admin, f"{n}.dat", b"0") for n in ("Maidenname", "Exporter")]
    )
    bids = {
        "set/participants.tsv": b"participant_id\nsub-Mrn4471\nsub-Mrn44710\n",
        "set/sub-Mrn4471/sub-Mrn4471_scans.tsv": b"filename\tacq_time\n",
        "set/sub-Mrn4471/eeg/sub-Mrn4471_task-rest_eeg.parquet": clip(3),
        "set/sub-Mrn4471/eeg/sub-Mrn4471_task-rest_channels.tsv": b"name\tstatus\n",
        "set/derivatives/clean/sub-Mrn4471/sub-Mrn4471_desc-clean_eeg.edf": b"0 cut",
        "set/sub-Mrn44710/eeg/sub-Mrn44710_task-rest_eeg.edf": b"0 cut",
    }
    waiting = [upload(admin, name, content) for name, content in bids.items()]
    import_uploads(home, admin, waiting, dry_run=True)
    file = write_file(tmp_path / "sub-Mrn4471_task-rest_eeg.parquet", clip(3))
    import_paths(home, file, patient="Quillfeather", pseudonyms=True)
    names = ["Maidenname", "Mrn4471_", "Mrn4471/", "Mrn4471\n"]
    assert [name for name in names if not traces(home, name)] == []

    erase(home, "Quillfeather")
    assert {name: traces(home, name) for name in names} == {name: [] for name in names}
    kept = {each["name"] for each in admin.get("/api/uploads").json()}
    assert kept == {"Exporter.dat", "set/sub-Mrn44710/eeg/sub-Mrn44710_task-rest_eeg.edf"}
    assert check(home).report.ok


def test_a_file_that_is_also_under_another_patient_is_pointed_out(sqlite_home, tmp_path):
    for patient in ("wrong", "right"):
        import_paths(sqlite_home, write_file(tmp_path / "a.parquet", clip(0)), patient=patient)
    assert "kept: wrong_19700101_000000" in invoke(sqlite_home, "erase", "right", "--dry-run")
    assert "from the same files, and are kept: 1" in " ".join(erase(sqlite_home, "right")["notes"])
