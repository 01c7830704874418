"""The class of each valid segment of a patient, from a model or from the decisions.

Pages, exports and findings all take their episodes from here.
"""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.classes.service import all_classes
from smile_backend.labels.decisions import NO_LABEL, decide
from smile_backend.labels.tables import Run
from smile_backend.labels.votes import read_evidence
from smile_backend.models.tables import Model, Scoring
from smile_backend.patients.summaries import kept_episodes
from smile_backend.patients.timing import withheld_rows
from smile_core.arrays import Bools, Floats, Ints
from smile_core.decoding import NO_CLASS, decode
from smile_core.intervals import RECORDING_STRIDE
from smile_core.patient_time import Episodes, ValidTime
from smile_core.predictions import StoredModel, read_probabilities
from smile_core.recording import StoredRecording
from smile_core.store import Store

TIED = -2
WITHHELD = -3


@dataclass(frozen=True)
class Classified:
    time: ValidTime
    labels: Ints
    """For each row of `time`, a position in `names`, or `NO_CLASS`, `TIED` or `WITHHELD`."""
    names: tuple[str, ...]
    """The classes as people know them."""
    counts_as: tuple[str, ...]
    """The model class of each."""

    @cached_property
    def episodes(self) -> Episodes:
        return self.time.episodes(self.labels, self.names)

    def merged(self, model_classes: tuple[str, ...]) -> "Classified":
        """In a model's classes, so that Artifact is Other."""
        table = [model_classes.index(n) if n in model_classes else NO_CLASS for n in self.counts_as]
        labels = np.array([*table, WITHHELD, TIED, NO_CLASS])[self.labels]
        return Classified(self.time, labels, model_classes, model_classes)


@dataclass(frozen=True)
class Decided(Classified):
    reviewed: Bools
    """For each row: it has a counted vote."""


def scored_files(session: Session, model: Model, time: ValidTime) -> list[bool]:
    """For each file, whether the model has scored every segment of it."""
    ids = [file.recording.id for file in time.files]
    rows = select(Scoring.recording_id, Scoring.revision).where(
        Scoring.model_id == model.id, Scoring.recording_id.in_(ids), Scoring.complete
    )
    done = set(map(tuple, session.execute(rows)))
    return [(file.recording.id, file.recording.revision) in done for file in time.files]


def model_probabilities(store: Store, session: Session, model: Model, time: ValidTime) -> Floats:
    """`(rows, model.classes)`, NaN where the model has not judged. Nothing in it is blinded."""
    by_file = (
        _probabilities(store, file.recording, model.stored) if is_scored else None
        for file, is_scored in zip(time.files, scored_files(session, model, time), strict=True)
    )
    return time.gather(by_file, np.full((len(time), len(model.classes)), np.nan, np.float32))


def by_model(
    store: Store, session: Session, scope: Scope, model: Model, time: ValidTime
) -> Classified:
    kept = kept_episodes(session, scope, model, time.files[0].recording.patient)
    if kept is None:
        probabilities = model_probabilities(store, session, model, time)
        labels = decode(probabilities, model.classes, time.begins)
    else:
        labels = kept.labels_at(time.position)
    labels[withheld_rows(session, scope, time)] = WITHHELD
    return Classified(time, labels, class_names(session, model.classes), tuple(model.classes))


def by_decisions(session: Session, scope: Scope, time: ValidTime) -> Decided:
    """Spread labels are left out, and a run may be as short as its raters made it.

    Where files overlap, a decision on any of them stands for the moment. Votes go before time that
    was only accepted, and then the earliest file goes first.
    """
    classes = all_classes(session)
    ids = [file.recording.id for file in time.files]
    decided = decide(read_evidence(session, scope, ids), classes)
    decided = decided.select(~decided.is_spread)
    label, voted = np.where(decided.label == NO_LABEL, TIED, decided.label), decided.last_vote > 0
    piece = np.full(len(time), -1)
    for chosen in (~voted, voted):
        lay_pieces(time, decided.start, decided.stop, np.flatnonzero(chosen), piece)
    labels, reviewed = np.append(label, NO_CLASS)[piece], np.append(voted, False)[piece]
    hidden = withheld_rows(session, scope, time)
    labels[hidden], reviewed[hidden] = WITHHELD, False
    names, counts_as = zip(*((each.name, each.counts_as) for each in classes), strict=True)
    return Decided(time, labels, names, counts_as, reviewed)


def by_rater(session: Session, scope: Scope, time: ValidTime) -> Classified:
    """The caller's own votes, whatever their standing. No round hides these."""
    classes, ids = all_classes(session), [file.recording.id for file in time.files]
    own = [Run.rater_id == scope.rater.id]
    votes = read_evidence(session, scope, ids, only=own, spread=None).votes
    piece = np.full(len(time), -1)
    lay_pieces(time, votes.start, votes.stop, np.arange(len(votes)), piece)
    label = np.searchsorted([each.id for each in classes], votes.class_id)
    names, counts_as = zip(*((each.name, each.counts_as) for each in classes), strict=True)
    return Classified(time, np.append(label, NO_CLASS)[piece], names, counts_as)


def lay_pieces(time: ValidTime, start: Ints, stop: Ints, chosen: Ints, into: Ints) -> None:
    """Write the numbers of the chosen pieces of evidence on their rows, the earliest file last."""
    number = start[chosen] // RECORDING_STRIDE
    for each in np.unique(number)[::-1].tolist():
        own, shift = chosen[number == each], time.files[each].first - each * RECORDING_STRIDE
        piece, rows = time.rows_of(start[own] + shift, stop[own] + shift)
        into[rows] = own[piece]


def class_names(session: Session, model_classes: list[str]) -> tuple[str, ...]:
    """What people call a model's classes: the oldest class that counts as each."""
    names = {each.counts_as: each.name for each in reversed(all_classes(session))}
    return tuple(names.get(name, name) for name in model_classes)


@lru_cache(maxsize=128)
def _probabilities(store: Store, recording: StoredRecording, model: StoredModel) -> Floats:
    return read_probabilities(store, recording, model, 0, recording.segments)
