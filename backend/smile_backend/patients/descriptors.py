"""Readers' descriptors on a patient's clock."""

from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.labels.descriptors import (
    DescribedRange,
    described_ranges,
    pooled,
    weighed_within,
)
from smile_core.descriptors import Descriptors
from smile_core.patient_time import Episodes, ValidTime


def described_time(
    session: Session, scope: Scope, time: ValidTime, reading: Reading | None = None
) -> list[DescribedRange]:
    """`described_ranges` of every file, in positions. They overlap where files do.

    A reading's are its reader's, as they were signed.
    """
    whose = (reading.rater_id, reading.signed_through) if reading else (None, None)
    return [
        each._replace(first=file.first + each.first, stop=file.first + each.stop)
        for file in time.files
        for each in described_ranges(session, scope, file.recording.id, *whose)
    ]


def episode_descriptors(ranges: list[DescribedRange], episodes: Episodes) -> list[Descriptors]:
    """For each episode, what was said of its class over most of its described time."""
    columns = (episodes.start.tolist(), episodes.stop.tolist(), episodes.label.tolist())
    return [
        pooled(weighed_within(ranges, start, stop, episodes.classes[label]))
        for start, stop, label in zip(*columns, strict=True)
    ]
