"""Refitting the `features` model to the caller's labels, and saying where to look next."""

from enum import StrEnum

import numpy as np
from pydantic import Field
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes
from smile_backend.home import Home
from smile_backend.labels.tables import Run
from smile_backend.labels.votes import read_evidence
from smile_backend.suggestions.measuring import have_measured
from smile_core.arrays import Bools, Floats, Ints
from smile_core.intervals import expand
from smile_workers.models.features.refitting import (
    doubtful_segments,
    likely_seizures,
    seizure_probabilities,
)


class SuggestionState(StrEnum):
    READY = "ready"
    NEEDS_SEIZURE = "needs-seizure"
    """The caller has labeled no seizure with signal in this recording."""
    MEASURING = "measuring"
    """A long recording is being measured, which happens once. Ask again."""
    WITHHELD = "withheld"
    """The caller has an item of an open blind round in this recording."""


class Suggestion(Schema):
    index: int
    chance: float
    """Of a seizure, were seizures as common as the rest. It is not calibrated."""


class Suggestions(Schema):
    state: SuggestionState
    labels: int = 0
    """The caller's labeled segments in the recording."""
    seizures: list[Suggestion] = Field(default_factory=list)
    """The peak of each likely seizure that the caller has not labeled, the likeliest first."""
    doubtful: list[Suggestion] = Field(default_factory=list)
    """The nearest to even odds first."""


class SuggestionOffer(Schema):
    offered: bool
    """The caller has labeled a seizure in the recording, and has no blind item in it."""


def offer(home: Home, scope: Scope, recording_id: str) -> SuggestionOffer:
    with home.read() as session:
        recording = scope.recording(session, recording_id).stored
        _, is_seizure = _own_votes(session, scope, recording.id)
        if not is_seizure.any():
            return SuggestionOffer(offered=False)
        return SuggestionOffer(offered=recording.id not in scope.blindfold(session).ranges)


def prepare(home: Home, scope: Scope, recording_id: str) -> None:
    with home.read() as session:
        recording = scope.recording(session, recording_id).stored
    have_measured(home, scope.rater, recording)


def suggest(home: Home, scope: Scope, recording_id: str) -> Suggestions:
    with home.read() as session:
        recording = scope.recording(session, recording_id).stored
        if recording.id in scope.blindfold(session).ranges:
            return Suggestions(state=SuggestionState.WITHHELD)
        labeled, is_seizure = _own_votes(session, scope, recording.id)
    if is_seizure.any() and not have_measured(home, scope.rater, recording):
        return Suggestions(state=SuggestionState.MEASURING, labels=len(labeled))
    chances = seizure_probabilities(home.store, recording, labeled, is_seizure)
    if chances is None:
        return Suggestions(state=SuggestionState.NEEDS_SEIZURE, labels=len(labeled))
    return Suggestions(
        state=SuggestionState.READY,
        labels=len(labeled),
        seizures=_at(chances, likely_seizures(chances, labeled, is_seizure)),
        doubtful=_at(chances, doubtful_segments(chances, labeled)),
    )


def _own_votes(session: Session, scope: Scope, recording_id: str) -> tuple[Ints, Bools]:
    own = [Run.rater_id == scope.rater.id]
    votes = read_evidence(session, scope, [recording_id], only=own, spread=None).votes
    row, index = expand(votes.start, votes.stop)
    seizures = [row.id for row in all_classes(session) if row.counts_as == "seizure"]
    return index, np.isin(votes.class_id[row], seizures)


def _at(chances: Floats, indices: Ints) -> list[Suggestion]:
    return [Suggestion(index=index, chance=chances[index]) for index in indices.tolist()]
