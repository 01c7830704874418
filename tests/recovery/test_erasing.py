import re
import sqlite3
from contextlib import closing
from datetime import datetime
from uuid import UUID, uuid4

import pyarrow.parquet as pq
import pytest
from sqlalchemy import insert, select, text, true, update
from sqlalchemy.exc import IntegrityError

from smile_backend.forecast.tables import RiskTrack
from smile_backend.jobs import leases
from smile_backend.jobs.service import enqueue, finish
from smile_backend.jobs.tables import JobState
from smile_backend.labels.tables import SpreadLabel
from smile_backend.models.tables import Model
from smile_backend.recovery.checking import check
from smile_backend.recovery.rows import rows_of
from smile_backend.schema import now
from smile_backend.tables import metadata
from smile_backend.transients.tables import Scan
from smile_core.errors import InvalidError
from tests.released.home import RECORDINGS
from tests.support import maps, rounds
from tests.support.cluster import s3_server
from tests.support.homes import client_for
from tests.support.jobs import run_queued
from tests.support.labels import label_rows, spread_labels, vote
from tests.support.recordings import add_recording_row
from tests.support.recovery import (
    all_files,
    all_rows,
    ask_erasure,
    copy_of,
    erase,
    invoke,
    traces,
)
from tests.support.uploads import upload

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


def test_patients_with_only_deleted_recordings_are_offered_first(full_home):
    admin, route = client_for(full_home, "admin"), "/api/patients/erasable"
    admin.delete(f"/api/recordings/{RECORDINGS[2]}").raise_for_status()
    job_id = ask_erasure(full_home, "emu202")
    admin.post(f"/api/jobs/{job_id}/cancel").raise_for_status()  # Before it began.
    listed = [(row["patient"], row["deleted"]) for row in admin.get(route).json()]
    assert listed == [("emu303", 1), ("emu101", 0), ("emu202", 0)]
    assert [row["patient"] for row in admin.get(f"{route}?search=EMU2").json()] == ["emu202"]
