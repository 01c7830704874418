import re
import sqlite3
from contextlib import ExitStack, closing
from datetime import datetime
from uuid import UUID, uuid4

import pyarrow.parquet as pq
import pytest
from sqlalchemy import insert, select, text, true, update
from sqlalchemy.exc import IntegrityError

from smile_backend.access.tables import Round
from smile_backend.forecast.tables import RiskTrack
from smile_backend.ingest.leftovers import announce
from smile_backend.jobs import leases
from smile_backend.jobs.service import enqueue, finish
from smile_backend.jobs.tables import Job, JobState
from smile_backend.labels.tables import SpreadLabel
from smile_backend.models.tables import Model
from smile_backend.recordings.lookup import get_recording
from smile_backend.recordings.tables import Patient
from smile_backend.recovery import erasing
from smile_backend.recovery.checking import check
from smile_backend.recovery.leftovers import collect_leftovers
from smile_backend.recovery.rows import rows_of
from smile_backend.schema import now
from smile_backend.tables import metadata
from smile_backend.transients.tables import Scan
from smile_core.errors import ConflictError, InvalidError, NotFoundError, UnavailableError
from smile_core.recording import StoredRecording
from smile_core.store import Store, WrongStoreError
from smile_workers.selection.members import members_path
from tests.released.home import RECORDINGS
from tests.support import maps, rounds
from tests.support.cluster import s3_server
from tests.support.files import parquet_bytes, write_file
from tests.support.gcs import gcs_url
from tests.support.homes import client_for
from tests.support.importing import import_paths
from tests.support.jobs import run_queued
from tests.support.labels import label_rows, spread_labels, vote
from tests.support.recordings import add_recording_row, noise_uv
from tests.support.recovery import (
    all_files,
    all_rows,
    ask_erasure,
    copy_of,
    erase,
    flip,
    invoke,
    traces,
    unmounted,
)
from tests.support.uploads import upload
from tests.support.vendors import persyst

pytestmark = pytest.mark.slow

PATIENT, RECORDING = "emu101", RECORDINGS[0]


def spread_the_patient_around(home):
    """Put the id wherever daily work can, beyond what the released home has."""
    admin = client_for(home, "admin")
    admin.get(f"/api/eeg/{RECORDING}_000020").raise_for_status()
    admin.get(f"/api/exports/labels?patient={PATIENT}").raise_for_status()
    flag = {"id": str(uuid4()), "segment": f"{RECORDINGS[1]}_000001", "comment": f"As in {PATIENT}"}
    admin.post("/api/flags", json=flag).raise_for_status()
    upload(admin, f"ward/{PATIENT}/night.edf", b"a waiting file")
    upload(admin, "votes.csv", f"{RECORDING}_000001,LPD".encode(), purpose="table")
    rounds.import_votes(home, {f"{RECORDING}_000009": "GPD"}, rater=RECORDING)
    keys = [f"{recording}_000070" for recording in RECORDINGS]
    rounds.start(home, "list", raters=["admin"], segments=keys)
    rounds.start(home, "list", raters=["admin"], segments=keys[:1])
    home.store.write_bytes("scratch/9-lost/text", PATIENT.encode())
    home.store.write_bytes("rounds/lost/members", PATIENT.encode())
    with home.write() as session:
        own = {"recording_id": RECORDING, "model_id": 1, "revision": "earlier"}
        session.add_all([Scan(**own), RiskTrack(**own)])
    with closing(sqlite3.connect(home.settings.home / "smile-schema-0001.db")) as copy:
        copy.execute(f"CREATE TABLE {PATIENT} (id)")


def plant_row(session, table, own):
    """The least row that the table takes, of the patient wherever it can refer to one."""
    least = {str: "a", int: 1, float: 1, bool: False, bytes: b"", datetime: now(), UUID: uuid4()}
    row = {}
    for column in table.columns:
        if keys := list(column.foreign_keys):
            parent = keys[0].column
            found = select(parent).where(own.get(parent.table, true()))
            if session.scalar(found) is None:
                plant_row(session, parent.table, own)
            row[column.name] = session.scalar(found)
        elif not column.nullable and column is not table.autoincrement_column:
            row[column.name] = least.get(getattr(column.type, "impl", column.type).python_type, [])
    session.execute(insert(table).values(row))


def test_no_trace_of_the_patient_is_left_and_the_others_lose_nothing(full_home):
    home = full_home
    spread_the_patient_around(home)
    invoke(home, "dataset", "freeze", "all")
    with home.write() as session:
        for table, condition in (own := rows_of(session, PATIENT)).items():
            if not session.execute(select(table).where(condition)).first():
                plant_row(session, table, own)
            assert session.execute(select(table).where(condition)).first(), table
    others = [row.id for row in label_rows(home) if row.recording_id != RECORDING]
    labels, points = len(label_rows(home)), maps.exported(home)
    kept = {path: b for path, b in all_files(home).items() if re.match("patients/emu[23]", path)}
    assert len(traces(home, PATIENT)) > 25

    result = erase(home, PATIENT)
    assert traces(home, PATIENT) == []
    assert [row.id for row in label_rows(home)] == others
    assert (result["labels"], result["models"]) == (labels - len(others), [2])
    assert kept.items() <= all_files(home).items()
    assert maps.exported(home).keys() == {key for key in points if PATIENT not in key}
    assert check(home).report.ok
    admin = client_for(home, "admin")
    entries = [(e["action"], e["subject"]) for e in admin.get("/api/audit").json()]
    assert ("recording.open", result["erased"]) in entries
    assert (
        "patient.erase",
        f"{result['erased']} (recordings: 1, labels: {result['labels']})",
    ) in entries
    marked = {row["id"] for row in admin.get("/api/models").json() if row["seen_erased_patient"]}
    assert marked == {2}
    for round_id in (1, 2, 3):
        admin.get(f"/api/rounds/{round_id}").raise_for_status()
        assert rounds.close(home, round_id)["round"] == round_id
        admin.get(f"/api/rounds/{round_id}/preview").raise_for_status()
    with pytest.raises(IntegrityError, match="append-only"), home.write() as session:
        session.execute(text("DELETE FROM label_runs"))


def test_every_column_that_names_a_recording_or_patient_is_reached_by_erasure(sqlite_home):
    with sqlite_home.read() as session:
        reached = rows_of(session, "anyone")
    named = [
        column
        for table in metadata.tables.values()
        for column in table.columns
        if re.search("recording|patient|segment$", column.name) and column.type.python_type is str
    ]
    assert len(named) > 10
    assert [
        str(c) for c in named if not any(k.column.table in reached for k in c.foreign_keys)
    ] == []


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


def test_labels_spread_from_the_patient_go_and_descendants_of_models_are_marked(small_home):
    add_recording_row(small_home)
    round_id = spread_labels(small_home, {1: "LPD", 2: "LPD"})
    child, unrelated = maps.plant_model(small_home), maps.plant_model(small_home)
    with small_home.write() as session:
        spread = update(SpreadLabel).filter_by(round_id=round_id, segment_index=1)
        session.execute(spread.values(from_recording_id=RECORDING))
        session.get_one(Model, child.id).parent_id = 2
        session.get_one(Model, unrelated.id).parent_id = 1
    assert "It marks models: none" in invoke(small_home, "erase", "emu303", "--dry-run")
    assert rounds.run_job(small_home, ask_erasure(small_home, PATIENT))["models"] == [2, child.id]
    left = [
        row.segment_index
        for row in rounds.standing_spread(small_home)
        if row.recording_id.startswith("p1")
    ]
    assert left == [2]


def test_an_erased_label_s_number_is_never_used_again_even_after_a_restore(
    full_home, tmp_path, postgres
):
    vote(full_home, "reader-1", 1, "LPD", RECORDING)
    last = label_rows(full_home)[-1].sequence
    rounds.run_job(full_home, ask_erasure(full_home, PATIENT))
    other = postgres.new_database() if full_home.database.is_embedded else None
    with copy_of(full_home, tmp_path / "copy", other) as copy:
        for home in (full_home, copy):
            vote(home, "reader-1", 1, "LPD", RECORDINGS[1])
            assert label_rows(home)[-1].sequence == last + 1


def test_an_erasure_that_stopped_is_finished_by_asking_again(small_home, monkeypatch):
    with small_home.read() as session:
        flip(small_home.store.resolve(members_path(session.get_one(Round, 1).members_token)), -20)
    job_id = ask_erasure(small_home, PATIENT)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Store, "delete_folder", lambda *_: 1 / 0)
        rounds.run_job(small_home, job_id)
    with small_home.write() as session:
        finish(session.get_one(Job, job_id), JobState.FAILED)
    assert ask_erasure(small_home, PATIENT) == job_id
    monkeypatch.setattr(erasing, "WAIT_FOR_READERS_S", 0)
    with small_home.read() as reader, pytest.raises(UnavailableError, match="still reading"):
        reader.execute(select(Job.id)).all()
        rounds.run_job(small_home, job_id)
    with small_home.write() as session:
        finish(session.get_one(Job, job_id), JobState.FAILED)
    with pytest.raises(ConflictError, match=f"Retry job {job_id}"):
        ask_erasure(small_home, PATIENT)
    result = rounds.run_job(small_home, job_id)
    assert (result["recordings"], traces(small_home, PATIENT)) == (1, [])
    assert "round 1's clusters was damaged" in " ".join(result["notes"])
    with pytest.raises(NotFoundError, match="no patient"):
        ask_erasure(small_home, PATIENT)


def test_an_erasure_waits_for_running_jobs_and_then_runs_alone(home):
    with home.write() as session:
        first, erasure, later = (
            enqueue(session, kind, {}) for kind in ("train", "erase", "import")
        )
        for job in (first, erasure, later):
            assert leases.claim(session, true()) is job
            assert leases.claim(session, true()) is None
            finish(job, JobState.DONE)


def test_only_an_admin_who_repeats_the_id_erases(small_home):
    route, before = f"/api/patients/{PATIENT}/erasure", all_rows(small_home)["label_runs"]
    admin, confirmed = client_for(small_home, "admin"), {"confirm": PATIENT}
    assert client_for(small_home, "ml").post(route, json=confirmed).status_code == 403
    assert admin.post(route, json={"confirm": "emu202"}).is_client_error
    assert admin.get("/api/patients/emu1/erasure").status_code == 404
    for answer in ("", "y\n"):
        with pytest.raises(InvalidError, match="Nothing was erased"):
            invoke(small_home, "erase", PATIENT, stdin=answer)
    run_queued(small_home)
    assert all_rows(small_home)["label_runs"] == before
    job = admin.post(route, json=confirmed).json()
    assert f"Queued job {job['id']}" in invoke(
        small_home, "erase", PATIENT, "--no-wait", stdin=PATIENT
    )


def test_in_a_bucket_a_home_is_restored_checked_erased_and_backed_up(small_home, tmp_path):
    with s3_server() as (url, _), copy_of(small_home, tmp_path / "home", store_url=url) as home:
        samples = next(path for path in home.store.sizes("patients/emu202") if "/segments/" in path)
        content = home.store.read_bytes(samples)  # The cache now holds a sound copy.
        home.store.write_bytes(samples, content[:99] + b"?" + content[100:])
        assert [finding.path for finding in check(home).report.findings] == [samples]
        home.store.write_bytes(samples, content)
        client_for(home, "admin").get(f"/api/eeg/{RECORDING}_000020").raise_for_status()
        rounds.run_job(home, ask_erasure(home, PATIENT))
        assert traces(home, PATIENT) == []
        assert home.store.folders("patients") == ["patients/emu202", "patients/emu303"]
        assert not [path for path in home.store._cache._copies if PATIENT in path]
        with copy_of(home, tmp_path / "back") as back:
            assert pq.read_table(back.store.resolve(samples)).num_rows == 165
            assert check(back).report.ok


def test_a_patient_who_comes_back_has_none_of_the_erased_votes_on_the_map(sqlite_home):
    home, client = sqlite_home, client_for(sqlite_home, "admin")
    for recording in RECORDINGS[:2]:
        maps.plant_recording(home, recording, maps.clustered([0, 1], seed=len(all_files(home))))
    maps.update(home)
    vote(home, "reader-1", 10, "LPD", RECORDING)
    assert maps.read_tile(client)[f"{RECORDING}_000010"]["consensus"] == "LPD"
    erase(home, PATIENT)
    maps.plant_recording(home, RECORDING, maps.clustered([0, 1]))
    maps.update(home)
    assert maps.read_tile(client)[f"{RECORDING}_000010"]["consensus"] is None


def clip(seed):
    return parquet_bytes(noise_uv(4 + 2 * seed, channels=("fp1", "f7")))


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


@pytest.mark.parametrize("moment", ["_erase_rows", "_erase_files", "collect_leftovers"])
def test_an_erasure_fails_if_the_disk_goes_away_and_is_finished_once_it_is_back(
    small_home, monkeypatch, moment
):
    home, step = small_home, getattr(erasing, moment)
    with home.write() as session:
        session.get_one(Patient, PATIENT).source_name = "Quillfeather"
    job_id = ask_erasure(home, "Quillfeather")
    with ExitStack() as stack, monkeypatch.context() as patch, pytest.raises(WrongStoreError):

        def unmount_first(*arguments, **options):
            stack.enter_context(unmounted(home))
            return step(*arguments, **options)

        patch.setattr(erasing, moment, unmount_first)
        rounds.run_job(home, job_id)
    with home.write() as session:
        finish(session.get_one(Job, job_id), JobState.FAILED)
    first = client_for(home, "admin").get("/api/patients/erasable").json()[0]
    assert (first["patient"], first["name"], first["unfinished"]) == (PATIENT, "Quillfeather", True)
    assert ask_erasure(home, "Quillfeather") == job_id
    assert rounds.run_job(home, job_id)["recordings"] == 1
    assert traces(home, PATIENT) == traces(home, "Quillfeather") == []


def test_an_erasure_that_still_sees_the_files_fails(small_home, monkeypatch):
    monkeypatch.setattr(Store, "delete_folder", lambda *_: None)
    with pytest.raises(UnavailableError, match="still holds files of theirs"):
        rounds.run_job(small_home, ask_erasure(small_home, PATIENT))
    assert f"smile erase {PATIENT}" in invoke(small_home, "check", status=1)


def test_files_that_an_earlier_release_s_erasure_left_are_a_fault_and_can_be_erased(sqlite_home):
    left = StoredRecording(RECORDING, "left", 1, ())
    sqlite_home.store.write_bytes(left.hour_path("segments", 0), b"samples")
    assert f"smile erase {PATIENT}" in invoke(sqlite_home, "check", status=1)
    erase(sqlite_home, PATIENT)
    assert (traces(sqlite_home, PATIENT), check(sqlite_home).report.ok) == ([], True)


def test_patients_with_only_deleted_recordings_are_offered_first(full_home):
    admin, route = client_for(full_home, "admin"), "/api/patients/erasable"
    admin.delete(f"/api/recordings/{RECORDINGS[2]}").raise_for_status()
    job_id = ask_erasure(full_home, "emu202")
    admin.post(f"/api/jobs/{job_id}/cancel").raise_for_status()  # Before it began.
    listed = [(row["patient"], row["deleted"]) for row in admin.get(route).json()]
    assert listed == [("emu303", 1), ("emu101", 0), ("emu202", 0)]
    assert [row["patient"] for row in admin.get(f"{route}?search=EMU2").json()] == ["emu202"]


def test_on_gcs_a_cut_import_blocks_nothing_leftovers_go_and_an_erasure_ends(
    small_home, tmp_path, monkeypatch
):
    with copy_of(small_home, tmp_path / "home", store_url=gcs_url(monkeypatch)) as home:
        before = all_files(home)
        for parent in ("models", "rounds", "map", "uploads", "scratch"):
            home.store.write_bytes(f"{parent}/lost/file", b"left over")
        assert collect_leftovers(home)
        assert all_files(home) == before
        announce(home.store, "cut", [StoredRecording("p9_20000101_000000", "cut", 1, ())])
        (entry,) = import_paths(home, write_file(tmp_path / "p9" / "a.parquet", clip(0)))
        assert (entry["status"], home.store.listing("imports")) == ("imported", {})
        home.store.delete_folder(f"patients/{PATIENT}")  # As an attempt that was killed left it.
        rounds.run_job(home, ask_erasure(home, PATIENT))
        assert (traces(home, PATIENT), check(home).report.ok) == ([], True)
