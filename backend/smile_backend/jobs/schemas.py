"""Jobs as the API and the command line show them."""

from datetime import datetime
from typing import Any

from smile_backend.api import Schema
from smile_backend.jobs.kinds import KINDS
from smile_backend.jobs.subjects import subject_of
from smile_backend.jobs.tables import Job, JobState


class JobOut(Schema):
    id: int
    kind: str
    title: str
    about: str
    """Such as the round, or the kind of model. It may be empty."""
    link: str | None
    """The path of the page that shows that."""
    asked_by: str | None
    """Null for the command line."""
    state: JobState
    progress: float
    message: str
    error: str | None
    result: dict[str, Any] | None
    origin_id: int | None
    created_at: datetime
    started_at: datetime | None
    finished_at: datetime | None

    @classmethod
    def of(cls, job: Job) -> "JobOut":
        about, link = subject_of(job)
        asked_by = job.account.name if job.account else None
        worded = {
            "title": KINDS[job.kind].title,
            "about": about,
            "link": link,
            "asked_by": asked_by,
        }
        stored = {name: getattr(job, name) for name in cls.model_fields if name not in worded}
        return cls.model_validate(stored | worded)
