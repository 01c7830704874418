"""What jobs store: their rows, and a scratch folder for each attempt."""

from sqlalchemy import select

from smile_backend.declarations import Declaration, StoredTable, WorkFolder
from smile_backend.home import Home
from smile_backend.jobs.tables import Job


def _collect_scratch(home: Home, folders: list[str]) -> None:
    """Delete the folders of attempts that have lost their job."""
    with home.read() as session:
        held = session.execute(select(Job.id, Job.lease).where(Job.lease.is_not(None))).all()
    for folder in {*folders} - {f"scratch/{job_id}-{lease}" for job_id, lease in held}:
        home.store.delete_folder(folder)


STORED = Declaration(
    tables=[
        StoredTable(
            Job,
            free_text=[Job.arguments, Job.checkpoint, Job.result, Job.message, Job.error],
            plain=[Job.kind, Job.state, Job.lease, Job.sites],
        )
    ],
    work=[WorkFolder("scratch", _collect_scratch, while_jobs_run=True)],
)
