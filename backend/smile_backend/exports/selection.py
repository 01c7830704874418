"""The labels that an export is about, as they stood when it was asked for."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sqlalchemy import ColumnElement, func, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round
from smile_backend.accounts.raters import raters_named
from smile_backend.classes.service import all_classes, class_named
from smile_backend.exports.choices import LabelFormat
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.tallies import Tally
from smile_backend.home import Home
from smile_backend.labels.appending import last_sequence
from smile_backend.labels.decisions import NO_LABEL, decide
from smile_backend.labels.descriptors import descriptors_by_judgement, pooled_ranges
from smile_backend.labels.filters import LabelFilter, run_search, spread_search
from smile_backend.labels.history import HistoryRow, PageQuery, history_page, iter_history
from smile_backend.labels.tables import Judgement, Run, SpreadLabel
from smile_backend.labels.votes import labeled_recordings, read_evidence
from smile_backend.raters.service import known_raters
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.rounds.lookup import known_round
from smile_core.classes import Part
from smile_core.errors import NotFoundError
from smile_core.intervals import RECORDING_STRIDE

_RECORDINGS_PER_READ = 100
_OF_LABELS = LabelFilter.model_fields.keys() - {"patient", "recording", "part"}


def chosen_recordings(session: Session, scope: Scope, chosen: LabelFilter) -> list[Recording]:
    rows = select(Recording).where(scope.recordings)
    if chosen.recording:
        rows = rows.where(Recording.id == chosen.recording.strip().lower())
    if chosen.patient:
        rows = rows.where(Recording.patient_id == chosen.patient.strip().lower())
    if chosen.part:
        rows = rows.join(Patient).where(Patient.part == chosen.part)
    return sorted(session.scalars(rows), key=lambda row: row.id)


def check_names(
    session: Session, scope: Scope, chosen: LabelFilter, deleted_too: bool = False
) -> None:
    """A misspelt filter must not pass for a selection with no labels."""
    for rater, ids in raters_named(session, chosen.rater).items():
        if known_raters(session, scope).isdisjoint(ids):
            raise NotFoundError(f"There is no rater {rater!r}. Correct that filter.")
    rounds = select(Round.id).where(known_round(scope))
    finders: dict[str, Callable[[Any], object]] = {
        "recording": partial(_is_held, session, Recording.id, scope.ever_held),
        "patient": partial(_is_held, session, Patient.id, scope.patients),
        "round": lambda number: session.scalar(rounds.where(Round.id == number)),
    }
    for field, finds in finders.items():
        if (value := getattr(chosen, field)) and not finds(value):
            among = " in that cohort" if getattr(chosen, "where", None) else ""
            raise NotFoundError(f"There is no {field} {value!r}{among}. Correct that filter.")
    if chosen.recording and not deleted_too:
        recording = session.get_one(Recording, chosen.recording.strip().lower())
        if recording.deleted_at is not None:
            raise NotFoundError(
                f"The recording {recording.id} was deleted, so only the history of its labels "
                "can be exported. Choose that format, or another recording."
            )
    if chosen.label:
        class_named(all_classes(session), chosen.label)


def _is_held(
    session: Session, column: InstrumentedAttribute[str], among: ColumnElement[bool], name: str
) -> bool:
    return session.scalar(select(column).where(column == name.strip().lower(), among)) is not None


class Selection:
    """Reads in short transactions, so that a slow download holds nothing up."""

    def __init__(self, home: Home, scope: Scope, request: ExportRequest) -> None:
        self.home, self.scope, self.request = home, scope, request
        # A class chooses among the outcomes. To choose among the votes would change them.
        any_class = request.model_copy(
            update=dict.fromkeys(("label", "patient", "recording", "part"))
        )
        with home.read() as session:
            check_names(session, scope, request, deleted_too=request.format == LabelFormat.HISTORY)
            self.classes = all_classes(session)
            self.blindfold = scope.blindfold(session)
            self._through = last_sequence(session)
            self._only = [Run.round_id + 0 == request.round] if request.round else []
            if request.round:
                closed_at = session.get_one(Round, request.round).labels_through
                self._through = closed_at or self._through
            self._marking = run_search(session, scope, any_class).conditions
            self._spread = [
                *spread_search(session, scope, any_class).conditions,
                SpreadLabel.id + 0 <= (session.scalar(select(func.max(SpreadLabel.id))) or 0),
            ]

    def recordings(self) -> list[Recording]:
        """Those that the filters choose, labeled or not."""
        with self.home.read() as session:
            return chosen_recordings(session, self.scope, self.request)

    def parts(self) -> dict[str, Part]:
        with self.home.read() as session:
            return self.scope.patient_parts(session)

    def has_descriptors(self) -> bool:
        """Whether any judgement in the scope has one, or was given in sight of a proposal."""
        described = select(Run.sequence).join(Judgement).join(Recording).where(self.scope.ever_held)
        described = described.where(Judgement.descriptors.is_not(None) | Judgement.proposal_shown)
        with self.home.read() as session:
            return session.scalar(described.limit(1)) is not None

    def history(self) -> Iterator[HistoryRow]:
        with self.home.read() as session:
            yield from iter_history(session, self.scope, self.request)

    def is_empty(self) -> bool:
        """Whether the format asked for would hold no label."""
        if self.request.format == LabelFormat.HISTORY:
            return not self._has_history()
        if self.request.format == LabelFormat.CONSENSUS:
            return not any(len(tally.index) for tally in self.tallies())
        return all((tally.label == NO_LABEL).all() for tally in self.tallies())

    def tallies(self, unlabeled_too: bool = False) -> Iterator[Tally]:
        """One for each recording that has a label chosen, or that was asked for by its id."""
        narrowed = any(getattr(self.request, field) for field in _OF_LABELS)
        keep_empty = bool(self.request.recording) or (unlabeled_too and not narrowed)
        recordings = self._recordings(keep_empty)
        for first in range(0, len(recordings), _RECORDINGS_PER_READ):
            for tally in self._read(recordings[first : first + _RECORDINGS_PER_READ]):
                if keep_empty or len(tally.index):
                    yield tally

    def _has_history(self) -> bool:
        newest = PageQuery(**self.request.model_dump(), limit=1)
        with self.home.read() as session:
            return bool(history_page(session, self.scope, newest).rows)

    def _recordings(self, unlabeled_too: bool) -> list[Recording]:
        with self.home.read() as session:
            recordings = chosen_recordings(session, self.scope, self.request)
            if unlabeled_too:
                return recordings
            labeled = set(labeled_recordings(session, self.scope))
        return [recording for recording in recordings if recording.id in labeled]

    def _read(self, recordings: Sequence[Recording]) -> Iterator[Tally]:
        ids = [recording.id for recording in recordings]
        with self.home.read() as session:
            said = descriptors_by_judgement(session, ids) if self.request.with_descriptors else {}
            evidence = read_evidence(
                session,
                self.scope,
                ids,
                only=self._only,
                marking=self._marking,
                spread=self._spread,
            ).through(self._through)
        if self.request.rater:  # Who is asked for by name is wanted whatever their standing.
            runs, accepted = (
                replace(each, qualified=np.ones_like(each.qualified))
                for each in (evidence.runs, evidence.accepted)
            )
            evidence = replace(evidence, runs=runs, accepted=accepted)
        decided = decide(evidence, self.classes)
        if self.request.label:
            wanted = self.classes.index(class_named(self.classes, self.request.label))
            decided = decided.select(decided.label == wanted)
        bounds = np.searchsorted(decided.start, RECORDING_STRIDE * np.arange(len(recordings) + 1))
        described = defaultdict(list)
        for each in pooled_ranges(evidence, self.classes, said) if said else ():
            number, first = divmod(each.first, RECORDING_STRIDE)
            described[number].append(each._replace(first=first, stop=each.stop % RECORDING_STRIDE))
        for number, recording in enumerate(recordings):
            own = decided.select(slice(bounds[number], bounds[number + 1]))
            yield Tally(recording, own.by_segment(), described[number])
