"""Jobs as the API and the command line show them."""

from datetime import datetime
from typing import Any

from smile_backend.api import Schema
from smile_backend.jobs.kinds import KINDS
from smile_backend.jobs.tables import Job, JobState


class JobOut(Schema):
    id: int
    kind: str
    title: str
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
        fields = {name: getattr(job, name) for name in cls.model_fields if name != "title"}
        return cls(title=KINDS[job.kind].title, **fields)
