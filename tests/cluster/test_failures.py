import os
import signal
from contextlib import ExitStack

import pytest

from scripts.postgres import free_port
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.importing import enqueue_import
from smile_backend.ingest.options import ImportOptions
from smile_backend.jobs import service
from smile_backend.jobs.dispatcher import dispatching
from smile_backend.jobs.waiting import JobFailedError, wait_for
from tests.jobs.trials import enqueue, load
from tests.support.cluster import certificates, dask_cluster, s3_server
from tests.support.files import parquet_bytes, write_file
from tests.support.homes import open_home
from tests.support.recordings import noise_uv
from tests.support.waiting import until

pytestmark = [pytest.mark.usefixtures("trial_kinds"), pytest.mark.slow]


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with dask_cluster(tmp_path_factory.mktemp("cluster")) as (settings, _):
        yield settings


def test_a_job_that_found_no_scheduler_says_so_and_runs_when_retried(tmp_path, cluster):
    nowhere = {"dask_scheduler": f"127.0.0.1:{free_port()}", "dask_timeout_s": 0.5}
    with open_home(tmp_path, **nowhere) as home:
        job_id = enqueue(home, "square")
        with pytest.raises(JobFailedError, match=r"does not answer.*retry the job"):
            wait_for(home, job_id)
    with open_home(tmp_path, **cluster) as home:
        with home.write() as session:
            service.retry(service.get_job(session, job_id))
        assert wait_for(home, job_id)["squares"] == [n * n for n in range(20)]


def test_an_import_that_found_no_store_says_so_and_runs_when_retried(tmp_path):
    port, source = (
        free_port(),
        write_file(tmp_path / "p1" / "a.parquet", parquet_bytes(noise_uv(4))),
    )
    with ExitStack() as stack:
        with s3_server(port) as (url, _):
            home = stack.enter_context(open_home(tmp_path / "home", store_url=url))
        with home.write() as session:
            options = ImportOptions(map=False, predict=False)
            job = enqueue_import(session, find_sources([source], home.settings.home), options, None)
        with pytest.raises(JobFailedError, match=r"store could not.*try again"):
            wait_for(home, job.id)
        with s3_server(port):
            with home.write() as session:
                service.retry(service.get_job(session, job.id))
            assert wait_for(home, job.id)["recordings"][0]["status"] == "imported"


def test_a_certificate_from_another_authority_runs_nothing(tmp_path, cluster):
    stranger = cluster | certificates(tmp_path / "stranger") | {"dask_timeout_s": 1}
    with (
        open_home(tmp_path / "home", **stranger) as home,
        pytest.raises(JobFailedError, match="certificates"),
    ):
        wait_for(home, enqueue(home, "square"))


def test_a_task_keeps_its_own_error(tmp_path, cluster):
    with (
        open_home(tmp_path, **cluster) as home,
        pytest.raises(JobFailedError, match="input is bad"),
    ):
        wait_for(home, enqueue(home, "refuse once"))


def test_a_killed_workers_task_moves_to_another_at_low_priority(tmp_path, cluster):
    with open_home(tmp_path, **cluster) as home, dispatching(home):
        job_id = enqueue(home, "spin")
        first = until(lambda: load(home, job_id).message)
        assert os.getpriority(os.PRIO_PROCESS, int(first)) >= 10
        os.kill(int(first), signal.SIGKILL)
        until(lambda: load(home, job_id).message != first)
        assert load(home, job_id).state == "running"


def test_a_scheduler_that_dies_fails_the_job_in_words(tmp_path):
    with (
        dask_cluster(tmp_path / "cluster", workers=1) as (settings, (scheduler, _)),
        open_home(tmp_path / "home", **settings, dask_timeout_s=10) as home,
        dispatching(home),
    ):
        job_id = enqueue(home, "spin")
        until(lambda: load(home, job_id).message)
        scheduler.kill()
        assert "went away" in until(lambda: load(home, job_id).error)


def test_a_dead_worker_fails_only_its_own_job_and_the_last_to_leave_hangs_none(tmp_path):
    hasty = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "0", "SMILE_DASK_TIMEOUT_S": "1"}
    with (
        dask_cluster(tmp_path / "cluster", workers=2, **hasty) as (settings, (_, worker)),
        open_home(tmp_path / "home", **settings) as home,
        dispatching(home),
    ):

        def begun(task, lane):
            job_id = enqueue(home, task, lane)
            until(lambda: (job := load(home, job_id)).message or job.checkpoint)
            return job_id

        doomed, _, waiting = begun("spin", "one"), begun("spin", "two"), begun("wait", "three")
        os.kill(int(load(home, doomed).message), signal.SIGKILL)
        assert "memory" in until(lambda: load(home, doomed).error)
        until(lambda: load(home, waiting).finished_at)
        assert load(home, waiting).state == "done"

        _, stranded = begun("spin", "one"), begun("wait", "three")
        worker.terminate()
        assert "has no workers" in until(lambda: load(home, stranded).error)
