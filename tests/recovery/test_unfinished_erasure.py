"""An erasure that cannot finish says so, and can be finished later."""

from contextlib import ExitStack

import pytest
from sqlalchemy import select

from smile_backend.access.tables import Round
from smile_backend.ingest.leftovers import announce
from smile_backend.jobs.service import finish
from smile_backend.jobs.tables import Job, JobState
from smile_backend.recordings.tables import Patient
from smile_backend.recovery import erasing
from smile_backend.recovery.checking import check
from smile_backend.recovery.leftovers import collect_leftovers
from smile_core.errors import ConflictError, NotFoundError, UnavailableError
from smile_core.recording import StoredRecording
from smile_core.store import Store, WrongStoreError
from smile_workers.selection.members import members_path
from tests.released.home import RECORDINGS
from tests.support import rounds
from tests.support.files import write_file
from tests.support.gcs import gcs_url
from tests.support.homes import client_for
from tests.support.importing import import_paths
from tests.support.recovery import (
    all_files,
    ask_erasure,
    clip,
    copy_of,
    erase,
    flip,
    invoke,
    traces,
    unmounted,
)

pytestmark = pytest.mark.slow

PATIENT, RECORDING = "emu101", RECORDINGS[0]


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
