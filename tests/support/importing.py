"""Importing in the test's own process, which is far cheaper than the command."""

from pathlib import Path
from tempfile import TemporaryDirectory

import pyarrow as pa
import pyarrow.parquet as pq

from smile_backend.ingest import importing
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.options import ImportOptions
from smile_backend.jobs import service
from smile_backend.jobs.tables import UNFINISHED
from smile_backend.jobs.waiting import wait_for
from tests.support.jobs import hold, run_job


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
        hold(job)
    report = run_job(home, job.id)
    with home.read() as session:
        followed = any(other.state in UNFINISHED for other in service.family(session, job.id))
    return wait_for(home, job.id) if followed else report
