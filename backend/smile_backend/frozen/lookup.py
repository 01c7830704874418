"""Finding frozen datasets, as far as a Scope may see them."""

from collections import Counter
from datetime import datetime

from sqlalchemy import Select, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.api import Schema
from smile_backend.frozen.tables import FrozenDataset, FrozenRecording
from smile_backend.recordings.tables import Recording
from smile_core.classes import Part
from smile_core.errors import NotFoundError

_MOST_NAMED = 20


class DatasetOut(Schema):
    """The counts are of the caller's sites."""

    name: str
    frozen_at: datetime
    cohort: list[str]
    classes: list[str]
    patients: int
    split: dict[Part, int]
    """The patients of each part."""
    recordings: int
    segments: int
    """Those with a decision."""
    erased: bool
    """An erasure has taken something out, so it no longer gives what it first gave."""
    deleted: list[str]
    """Its recordings that were deleted since."""
    replaced: list[str]
    """Those that were imported again since. They serve only if their signal is the same."""


def known_datasets(session: Session, scope: Scope) -> list[FrozenDataset]:
    """The oldest first. An account with only some sites knows those that hold a patient of one."""
    rows = select(FrozenDataset).order_by(FrozenDataset.id)
    if scope.sites is not None:
        granted = Scope(scope.account).ever_held
        held = select(FrozenRecording.dataset_id).join(Recording).where(granted)
        rows = rows.where(FrozenDataset.id.in_(held))
    return list(session.scalars(rows))


def get_dataset(session: Session, scope: Scope, name: str) -> FrozenDataset:
    known = known_datasets(session, scope)
    for dataset in known:
        if dataset.name.lower() == name.strip().lower():
            return dataset
    names = ", ".join(each.name for each in known[-_MOST_NAMED:])
    remedy = f"Use one of: {names}." if known else "Make one with `smile dataset freeze NAME`."
    raise NotFoundError(f"There is no dataset {name[:80]!r}. {remedy}")


def members_of(scope: Scope, dataset: FrozenDataset) -> Select[FrozenRecording, Recording]:
    rows = select(FrozenRecording, Recording).join_from(FrozenRecording, Recording)
    return rows.where(FrozenRecording.dataset_id == dataset.id, scope.ever_held)


def describe_dataset(session: Session, scope: Scope, dataset: FrozenDataset) -> DatasetOut:
    rows = sorted(session.execute(members_of(scope, dataset)), key=lambda row: row[1].id)
    parts = Counter({now.patient_id: then.part for then, now in rows}.values())
    return DatasetOut(
        name=dataset.name,
        frozen_at=dataset.frozen_at,
        cohort=[] if scope.cohort else dataset.cohort,
        classes=[each["name"] for each in dataset.classes],
        patients=parts.total(),
        split={part: parts[part] for part in Part},
        recordings=len(rows),
        segments=sum(then.segments for then, _ in rows),
        erased=dataset.erased_at is not None,
        deleted=[now.id for _, now in rows if now.deleted_at],
        replaced=[
            now.id for then, now in rows if now.revision != then.revision and not now.deleted_at
        ],
    )


def describe_datasets(session: Session, scope: Scope) -> list[DatasetOut]:
    return [describe_dataset(session, scope, each) for each in known_datasets(session, scope)]
