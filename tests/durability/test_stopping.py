import os
import signal
import subprocess
from contextlib import suppress

import psutil
import pytest

from scripts.processes import SMILE, environment
from smile_backend.ingest.importing import enqueue_import
from smile_backend.ingest.options import ImportOptions
from smile_backend.jobs.waiting import JobFailedError, wait_for
from smile_workers.ingest.sources import Source
from tests.jobs.trials import enqueue, load
from tests.support.waiting import until

SERVE = ("serve", "--port", "0")


def living(processes):
    found = []
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            found += [process] if process.status() != psutil.STATUS_ZOMBIE else []
    return found


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "send", "stop", "state"),
    [
        pytest.param(SERVE, os.killpg, signal.SIGINT, "queued", id="Ctrl+C on the server"),
        pytest.param(SERVE, os.killpg, signal.SIGTERM, "queued", id="a service manager's stop"),
        pytest.param(SERVE, os.kill, signal.SIGKILL, "running", id="SIGKILL of the server alone"),
        pytest.param(("jobs", "wait", "1"), os.killpg, signal.SIGINT, "cancelled", id="Ctrl+C"),
    ],
)
def test_stopping_leaves_no_process_and_fails_no_job(
    sqlite_home, tmp_path, command, send, stop, state
):
    os.mkfifo(pipe := tmp_path / "endless.edf")  # The worker waits on it for ever.
    source = Source(name=pipe.name, size=1000, path=str(pipe))
    with sqlite_home.write() as session:
        job_id = enqueue_import(session, [source], ImportOptions(), None).id
    with subprocess.Popen(
        [*SMILE, *command],
        env=environment(sqlite_home),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        try:
            family = psutil.Process(process.pid).children
            until(lambda: any("spawn_main" in " ".join(child.cmdline()) for child in family()))
            children = family()
            send(process.pid, stop)
            _, errors = process.communicate(timeout=120)
            until(lambda: not living(children))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert load(sqlite_home, job_id).state == state
    assert stop == signal.SIGKILL or "Traceback" not in errors


@pytest.mark.slow
@pytest.mark.usefixtures("trial_kinds")
@pytest.mark.parametrize(
    ("task", "reason"),
    [("exhaust memory", "ran out of memory"), ("die while answering", "worker process died")],
)
def test_a_worker_out_of_memory_fails_its_job_in_words_and_the_next_runs(sqlite_home, task, reason):
    with pytest.raises(JobFailedError, match=reason):
        wait_for(sqlite_home, enqueue(sqlite_home, task))
    assert wait_for(sqlite_home, enqueue(sqlite_home, "square"))["squares"][3] == 9


@pytest.mark.usefixtures("trial_kinds")
def test_an_outcome_that_the_database_cannot_hold_still_ends_the_job(home):
    for task, reason in (("quote a binary file", "Unreadable: "), ("return a set", "TypeError")):
        with pytest.raises(JobFailedError, match=reason):
            wait_for(home, job_id := enqueue(home, task))
        assert load(home, job_id).attempts == 1
