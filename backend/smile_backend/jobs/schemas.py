"""Jobs as the API and the command line show them."""

from datetime import datetime
from typing import Any

from smile_backend.accounts.tables import Account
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
    def of(cls, job: Job, viewer: Account | None = None) -> "JobOut":
        about, link = subject_of(job)
        asked_by = job.account.name if job.account else None
        worded = {
            "title": KINDS[job.kind].title,
            "about": about,
            "link": link,
            "asked_by": asked_by,
        }
        stored = {name: getattr(job, name) for name in cls.model_fields if name not in worded}
        if viewer and viewer.sites is not None:
            stored |= _of_other_sites(job)
        return cls.model_validate(stored | worded)


def _of_other_sites(job: Job) -> dict[str, Any]:
    """What takes the place of fields that may count or name another site's recordings."""
    # Even a round's start may first score the whole home, and say how far it is.
    blank: dict[str, Any] = {} if job.kind == "import" else {"message": ""}
    if not KINDS[job.kind].of_own_sites:
        error = job.error and "It failed. Ask someone who has every site to look at this job."
        blank |= {"result": None, "error": error}
    return blank
