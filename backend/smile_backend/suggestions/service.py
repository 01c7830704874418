"""Refitting the `features` model to the caller's labels, and saying where to look next."""

from enum import StrEnum

import numpy as np
from pydantic import Field
from sqlalchemy.orm import Session

from smile_backend.access.blinding import blindfold
from smile_backend.accounts.tables import Account
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes
from smile_backend.home import Home
from smile_backend.labels.tables import Label
from smile_backend.labels.votes import votes
from smile_backend.recordings.lookup import get_recording
from smile_backend.suggestions.measuring import have_measured
from smile_core.arrays import Bools, Floats, Ints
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


def offer(home: Home, account: Account, recording_id: str) -> SuggestionOffer:
    with home.read() as session:
        recording = get_recording(session, recording_id).stored
        _, is_seizure = _own_votes(session, account, recording.id, recording.segments)
        if not is_seizure.any():
            return SuggestionOffer(offered=False)
        return SuggestionOffer(offered=recording.id not in blindfold(session, account.id).items)


def prepare(home: Home, account: Account, recording_id: str) -> None:
    with home.read() as session:
        recording = get_recording(session, recording_id).stored
    have_measured(home, account, recording)


def suggest(home: Home, account: Account, recording_id: str) -> Suggestions:
    with home.read() as session:
        recording = get_recording(session, recording_id).stored
        if recording.id in blindfold(session, account.id).items:
            return Suggestions(state=SuggestionState.WITHHELD)
        labeled, is_seizure = _own_votes(session, account, recording.id, recording.segments)
    if is_seizure.any() and not have_measured(home, account, recording):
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


def _own_votes(
    session: Session, account: Account, recording_id: str, segments: int
) -> tuple[Ints, Bools]:
    own = votes(
        Label.recording_id == recording_id,
        Label.rater_id == account.id,
        Label.segment_index < segments,
    )
    rows = own.with_only_columns(Label.segment_index, Label.class_id).order_by(Label.segment_index)
    found = [tuple(row) for row in session.connection().execute(rows)]
    index, class_id = np.array(found, np.int64).reshape(-1, 2).T
    seizures = [row.id for row in all_classes(session) if row.counts_as == "seizure"]
    return index, np.isin(class_id, seizures)


def _at(chances: Floats, indices: Ints) -> list[Suggestion]:
    return [Suggestion(index=index, chance=chances[index]) for index in indices.tolist()]
