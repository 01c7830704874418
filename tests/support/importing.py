"""Importing in the test's own process, which is far cheaper than the command."""

import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from smile_backend.jobs import leases, service
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.executors import Crew
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.jobs.waiting import wait_for
from smile_backend.recordings import importing
from smile_backend.recordings.finding import find_sources
from smile_backend.recordings.options import ImportOptions
from smile_core.store import new_token


def import_paths(home, *paths, **options):
    """The report's entries, as `--json` has them. The map and the model run only if asked for."""
    return import_sources(home, find_sources(paths, home.settings.home), **options)["recordings"]


def import_signals(home, signals, **options):
    """Import `{recording id: {channel: samples in microvolts at 200 Hz}}`."""
    with TemporaryDirectory() as folder:
        for recording_id, channels in signals.items():
            pq.write_table(pa.table(channels), Path(folder, f"{recording_id}.parquet"))
        entries = import_paths(home, folder, **{"unit": "uV", **options})
    assert {entry["recording"] for entry in entries} == set(signals), entries
    return entries


def import_sources(home, sources, **options):
    """The whole report."""
    options = ImportOptions(**{"map": False, "predict": False, **options})
    with home.write() as session:
        job = importing.enqueue_import(session, sources, options, None)
        _hold(job)
    report = run_attempt(home, job.id)
    with home.write() as session:
        done = session.get_one(Job, job.id)
        service.finish(done, JobState.DONE)
        done.result = report
        followed = any(other.state in UNFINISHED for other in service.family(session, job.id))
    return wait_for(home, job.id) if followed else report


def run_attempt(home, job_id):
    """One attempt at an import job, with a thread for a worker."""
    with home.write() as session:
        job = session.get_one(Job, job_id)
        _hold(job)
    with ThreadPoolExecutor(1) as executor:
        context = JobContext(home, job, Crew(executor, 1), threading.Event())
        try:
            return importing.run(context)
        finally:
            home.store.delete_folder(context.scratch)


def _hold(job):
    """Keep a server that runs beside the test from taking the job."""
    job.state, job.lease = JobState.RUNNING, new_token()
    job.lease_until = leases.now() + 100 * leases.LEASE
