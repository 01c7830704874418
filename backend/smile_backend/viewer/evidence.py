"""What people and the current model have said of a range of segments, before any blinding."""

from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import chain
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, Select, bindparam, select
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import Rater
from smile_backend.classes.service import all_classes
from smile_backend.labels.tables import Flag, Label
from smile_backend.labels.votes import votes
from smile_backend.models.lookup import current_model, scoring_of
from smile_backend.recordings.tables import Recording
from smile_backend.viewer.pages import stretches_of
from smile_backend.viewer.schemas import TrackFlag
from smile_core.agreement.consensus import NO_CONSENSUS, leader
from smile_core.arrays import Floats, Ints
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.predictions import (
    StoredModel,
    read_probabilities,
    read_representative_probabilities,
)
from smile_core.recording import StoredRecording
from smile_core.store import Store

_MOST_FLAGS = 1000
# Past this, a file an hour is too many for one request, and representatives stand in.
_MOST_SEGMENTS_READ = 4 * SEGMENTS_PER_HOUR

_representative_probabilities = lru_cache(maxsize=256)(read_representative_probabilities)


@dataclass(frozen=True)
class Predictor:
    """The current model's predictions for one recording."""

    recording: StoredRecording
    model: StoredModel
    complete: bool

    def probabilities(self, store: Store, first: int, count: int) -> Floats:
        """`(segments, classes)`: each segment's own, or else those of its stretch."""
        if self.complete and count <= _MOST_SEGMENTS_READ:
            return read_probabilities(store, self.recording, self.model, first, count)
        stretches = stretches_of(store, self.recording)
        by_stretch = _representative_probabilities(store, self.recording, self.model)
        return np.repeat(by_stretch, stretches.length, axis=0)[first : first + count]


def predictor_of(session: Session, recording: Recording) -> Predictor | None:
    model = current_model(session)
    if model is None or (scoring := scoring_of(session, model, recording)) is None:
        return None
    return Predictor(recording.stored, model.stored, scoring.complete)


@dataclass(frozen=True)
class Votes:
    """A row a vote, in the order of the segments."""

    index: Ints
    rater: Ints
    label: Ints
    """A position in `classes`."""
    classes: list[str]

    def consensus(self) -> tuple[Ints, Ints]:
        """The segments that have a consensus, and its position in `classes`."""
        indices, row = np.unique(self.index, return_inverse=True)
        counts = np.zeros((len(indices), len(self.classes)), np.int64)
        np.add.at(counts, (row, self.label), 1)
        labels = leader(counts)
        return indices[labels != NO_CONSENSUS], labels[labels != NO_CONSENSUS]


def votes_in(session: Session, recording_id: str, indices: range) -> Votes:
    found = session.connection().execute(_votes(), _bounds(recording_id, indices))
    index, rater, class_id = np.fromiter(chain.from_iterable(found), np.int64).reshape(-1, 3).T
    classes = all_classes(session)
    label = np.searchsorted([row.id for row in classes], class_id)
    return Votes(index, rater, label, [row.name for row in classes])


def flags_in(session: Session, recording_id: str, indices: range) -> list[tuple[int, TrackFlag]]:
    """The open flags, each with its rater's id."""
    return [
        (flag.rater_id, TrackFlag(index=flag.segment_index, rater=name, comment=flag.comment))
        for flag, name in session.execute(_flags(), _bounds(recording_id, indices))
    ]


# Building a query takes longer than running it, so these are built once.
@cache
def _votes() -> Select[*tuple[Any, ...]]:
    wanted = (Label.segment_index, Label.rater_id, Label.class_id)
    return votes(_within(Label)).with_only_columns(*wanted).order_by(Label.segment_index)


@cache
def _flags() -> Select[Flag, str]:
    rows = select(Flag, Rater.name).join(Rater, Rater.id == Flag.rater_id)
    rows = rows.where(_within(Flag), Flag.resolved_at.is_(None))
    return rows.order_by(Flag.time).limit(_MOST_FLAGS)


def _within(row: type[Label | Flag]) -> ColumnElement[bool]:
    in_range = row.segment_index.between(bindparam("first"), bindparam("last"))
    return (row.recording_id == bindparam("recording")) & in_range


def _bounds(recording_id: str, indices: range) -> dict[str, str | int]:
    return {"recording": recording_id, "first": indices.start, "last": indices.stop - 1}
