import os
import threading
from datetime import timedelta

import pytest
from sqlalchemy import true

from smile_backend.jobs import leases
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.dispatcher import dispatching
from smile_backend.jobs.tables import Job
from smile_backend.jobs.waiting import JobFailedError, wait_for
from smile_backend.schema import now
from smile_core.errors import CancelledError
from tests.jobs.trials import enqueue, load
from tests.support.homes import client_for
from tests.support.waiting import until

pytestmark = pytest.mark.usefixtures("trial_kinds")


def claim(home):
    with home.write() as session:
        return leases.claim(session, true())


def lapse(home, job_id):
    with home.write() as session:
        session.get_one(Job, job_id).lease_until = now() - timedelta(seconds=1)


def is_alive(process_id):
    try:
        os.kill(process_id, 0)
    except ProcessLookupError:
        return False
    return True


def test_tasks_run_in_other_processes_that_end_with_the_command(home):
    result = wait_for(home, enqueue(home, "square"))
    assert result["squares"] == [n * n for n in range(20)]
    assert result["pid"] != os.getpid()
    assert not is_alive(result["pid"])


@pytest.mark.slow
def test_a_failed_job_keeps_its_reason_and_its_checkpoint_for_a_retry(home):
    job_id = enqueue(home, "refuse once")
    with pytest.raises(JobFailedError, match="The input is bad"):
        wait_for(home, job_id)
    ml = client_for(home, "ml")
    assert ml.get(f"/api/jobs/{job_id}").json()[0]["error"] == "The input is bad. Mend it."
    assert ml.post(f"/api/jobs/{job_id}/retry").json()["state"] == "queued"
    assert wait_for(home, job_id) == {}


@pytest.mark.slow
def test_a_dead_worker_fails_its_own_job_only_and_cancel_ends_the_other(home):
    spinning, dying = enqueue(home, "spin"), enqueue(home, "die", "two")
    with dispatching(home):
        worker = int(until(lambda: load(home, spinning).message))
        assert "worker process died" in until(lambda: load(home, dying).error)
        assert load(home, spinning).state == "running"
        assert is_alive(worker)
        client_for(home, "ml").post(f"/api/jobs/{spinning}/cancel")
        until(lambda: not is_alive(worker))
    assert load(home, spinning).state == "cancelled"
    assert home.store.sizes("scratch") == {}


@pytest.mark.slow
def test_stopping_the_dispatcher_hands_its_job_back(home):
    job_id = enqueue(home, "spin")
    with dispatching(home):
        worker = int(until(lambda: load(home, job_id).message))
    job = load(home, job_id)
    assert (job.state, job.attempts, is_alive(worker)) == ("queued", 0, False)


def test_a_lane_runs_one_job_at_a_time(home):
    first, _, other = enqueue(home, ""), enqueue(home, ""), enqueue(home, "", "two")
    assert [claim(home).id, claim(home).id, claim(home)] == [first, other, None]


def test_a_job_is_taken_over_when_its_lease_lapses_and_the_old_attempt_cannot_write(home):
    job_id = enqueue(home, "")
    stalled = JobContext(home, claim(home), None, threading.Event())
    lapse(home, job_id)
    assert wait_for(home, job_id) == {}
    with pytest.raises(CancelledError), stalled.write():
        pass


def test_a_job_that_keeps_killing_its_dispatcher_fails(home):
    job_id = enqueue(home, "")
    for _ in range(leases.MAX_ATTEMPTS):
        assert claim(home).id == job_id
        lapse(home, job_id)
    assert claim(home) is None
    assert "stopped 3 times" in load(home, job_id).error
