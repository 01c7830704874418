from pathlib import Path

import pytest

from smile_backend.ingest.leftovers import announce
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.jobs.waiting import wait_for
from smile_backend.recovery.checking import check
from smile_backend.recovery.leftovers import collect_leftovers
from smile_core.recording import StoredRecording
from smile_core.store import ID_FILE
from tests.support.homes import open_home
from tests.support.recovery import all_files, invoke

pytestmark = pytest.mark.slow

HALF_IMPORTED = StoredRecording("p9_20000101_000000", "lost", 1, ())


def recording_folder(home):
    return "/".join(min(home.store.sizes("patients")).split("/")[:4])


def litter(home):
    announce(home.store, "lost", [HALF_IMPORTED])
    home.store.write_bytes(HALF_IMPORTED.hour_path("segments", 0), b"samples")
    for parent in ("models", "rounds", "map", "uploads", "scratch"):
        home.store.write_bytes(f"{parent}/lost/file", b"left over")


def test_leftovers_go_when_a_job_ends_after_a_crash_and_nothing_else_does(full_home):
    before = all_files(full_home)
    litter(full_home)
    report = check(full_home).report
    assert (report.ok, report.unreferenced_samples) == (True, [HALF_IMPORTED.folder])
    with full_home.store.create(f"{recording_folder(full_home)}/.hour.parquet.0a1b.part") as file:
        file.write(b"half")
    with full_home.write() as session:
        job = enqueue(session, "upload-removal", {"import": 1})
        job.attempts = 1
    wait_for(full_home, job.id)
    assert all_files(full_home) == before


def test_nothing_is_collected_while_a_job_could_own_it(small_home):
    litter(small_home)
    small_home.store.write_bytes("scratch/1-held/file", b"in use")
    before = all_files(small_home)
    with small_home.write() as session:
        session.get_one(Job, 1).lease = "held"
    assert not collect_leftovers(small_home, thorough=True)
    assert before.keys() - all_files(small_home).keys() == {"scratch/lost/file"}


def test_a_store_beside_the_wrong_database_loses_nothing(small_home, tmp_path):
    before = all_files(small_home)
    Path(small_home.store.resolve(ID_FILE)).unlink()
    with open_home(tmp_path / "other", bind=False, store_url=small_home.store.location) as other:
        said = invoke(other, "check", "--repair", "--accept-store", status=1)
        other.bind_store()
        assert said.count("whom the database does not know") == 3
        assert all_files(other) == before


def test_repair_collects_results_that_were_never_committed(small_home):
    before = all_files(small_home)
    small_home.store.write_bytes(f"{recording_folder(small_home)}/models/lost/hour", b"results")
    invoke(small_home, "check", "--repair")
    assert all_files(small_home) == before
