"""The current model's predictions, and the flags, on a range of segments."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from sqlalchemy import bindparam, exists, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Rater
from smile_backend.labels.tables import Flag
from smile_backend.models.lookup import current_model, scoring_of
from smile_backend.models.tables import ImportedScores
from smile_backend.recordings.tables import Recording
from smile_backend.viewer.pages import stretches_of
from smile_backend.viewer.schemas import TrackFlag
from smile_core.arrays import Floats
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

_FLAGS = (
    select(Flag.segment_index, Flag.rater_id, Rater.name, Flag.comment)
    .join(Rater)
    .where(Flag.recording_id == bindparam("recording"), Flag.resolved_at.is_(None))
    .where(Flag.segment_index.between(bindparam("first"), bindparam("last")))
    .order_by(Flag.time)
    .limit(_MOST_FLAGS)
)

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


def may_leave_uncovered(
    session: Session, recording: Recording, predictor: Predictor | None
) -> bool:
    """Whether a segment with no prediction is one that a model from outside does not cover."""
    if predictor:
        return predictor.complete and predictor.model.embedding_width is not None
    imports = model.stored.imports if (model := current_model(session)) else ()
    own = ImportedScores.recording_id == recording.id, ImportedScores.token.in_(imports)
    return bool(imports) and not session.scalar(select(exists().where(*own)))


def flags_in(session: Session, scope: Scope, recording_id: str, indices: range) -> list[TrackFlag]:
    """The open ones. A comment can give a vote away, so a colleague's is withheld as a vote is."""
    bounds = {"recording": recording_id, "first": indices.start, "last": indices.stop - 1}
    hides = scope.blindfold(session).hides_segment
    return [
        TrackFlag(index=index, rater=name, comment=comment)
        for index, rater_id, name, comment in session.connection().execute(_FLAGS, bounds)
        if rater_id == scope.rater_id or not hides(recording_id, index)
    ]
