"""The labels that an export is about, as they stood when it was asked for."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from sqlalchemy import Row, func, select, union
from sqlalchemy.orm import Session

from smile_backend.access.blinding import Blindfold, blindfold
from smile_backend.access.tables import Round
from smile_backend.accounts.tables import Account, Rater
from smile_backend.classes.service import all_classes, class_named
from smile_backend.exports.choices import LabelFormat
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.tallies import NO_CLASS, Tally
from smile_backend.home import Home
from smile_backend.labels.filters import LabelFilter, label_conditions, spread_conditions
from smile_backend.labels.history import PageQuery, history_page
from smile_backend.labels.tables import Label, SpreadLabel
from smile_backend.labels.votes import last_sequence, votes
from smile_backend.recordings.lookup import VISIBLE
from smile_backend.recordings.tables import Patient, Recording
from smile_core.arrays import Ints
from smile_core.errors import NotFoundError
from smile_core.folding import fold

_RECORDINGS_PER_READ = 100
_OF_LABELS = LabelFilter.model_fields.keys() - {"patient", "recording"}


def blindfold_of(session: Session, account: Account | None) -> Blindfold:
    """The command line has no account, and sees everything."""
    return blindfold(session, account.id) if account else Blindfold({})


def chosen_recordings(session: Session, chosen: LabelFilter) -> list[Recording]:
    rows = select(Recording).where(VISIBLE)
    if chosen.recording:
        rows = rows.where(Recording.id == chosen.recording.strip().lower())
    if chosen.patient:
        rows = rows.where(Recording.patient_id == chosen.patient.strip().lower())
    return sorted(session.scalars(rows), key=lambda row: row.id)


def check_names(session: Session, chosen: LabelFilter, deleted_too: bool = False) -> None:
    """A misspelt filter must not pass for a selection with no labels."""
    rater = select(Rater.id).where(Rater.folded_name == fold(chosen.rater or ""))
    for field, finds in (
        ("recording", lambda name: session.get(Recording, name.strip().lower())),
        ("patient", lambda name: session.get(Patient, name.strip().lower())),
        ("round", lambda number: session.get(Round, number)),
        ("rater", lambda _: session.scalar(rater)),
    ):
        if (value := getattr(chosen, field)) and not finds(value):
            raise NotFoundError(f"There is no {field} {value!r}. Correct that filter.")
    if chosen.recording and not deleted_too:
        recording = session.get_one(Recording, chosen.recording.strip().lower())
        if recording.deleted_at is not None:
            raise NotFoundError(
                f"The recording {recording.id} was deleted, so only the history of its labels "
                "can be exported. Choose that format, or another recording."
            )
    if chosen.label:
        class_named(all_classes(session), chosen.label)


class Selection:
    """Reads in short transactions, so that a slow download holds nothing up."""

    def __init__(self, home: Home, request: ExportRequest, account: Account | None) -> None:
        self.home, self.request, self.account = home, request, account
        # A class chooses among the outcomes. To choose among the votes would change them.
        any_class = request.model_copy(update={"label": None})
        with home.read() as session:
            check_names(session, request, deleted_too=request.format == LabelFormat.HISTORY)
            self.classes = all_classes(session)
            self.blindfold = blindfold_of(session, account)
            through = last_sequence(session)
            if request.round:
                through = session.get_one(Round, request.round).labels_through or through
            chosen = label_conditions(session, any_class, account)
            self._votes = votes(*chosen, round_id=request.round, through=through)
            self._spread = select(SpreadLabel).where(
                *spread_conditions(session, any_class, account),
                SpreadLabel.withdrawn_at.is_(None),
                SpreadLabel.id <= (session.scalar(select(func.max(SpreadLabel.id))) or 0),
            )

    def is_empty(self) -> bool:
        """Whether the format asked for would hold no label."""
        if self.request.format == LabelFormat.HISTORY:
            newest = PageQuery(**self.request.model_dump(), limit=1)
            with self.home.read() as session:
                return not history_page(session, newest, self.account).rows
        if self.request.format == LabelFormat.CONSENSUS:
            return not any(len(tally.index) for tally in self.tallies())
        return all((tally.label == NO_CLASS).all() for tally in self.tallies())

    def tallies(self, unlabeled_too: bool = False) -> Iterator[Tally]:
        """One for each recording that has a label chosen, or that was asked for by its id."""
        narrowed = any(getattr(self.request, field) for field in _OF_LABELS)
        keep_empty = bool(self.request.recording) or (unlabeled_too and not narrowed)
        recordings = self._recordings(keep_empty)
        for first in range(0, len(recordings), _RECORDINGS_PER_READ):
            for tally in self._read(recordings[first : first + _RECORDINGS_PER_READ]):
                if keep_empty or len(tally.index):
                    yield tally

    def _recordings(self, unlabeled_too: bool) -> list[Recording]:
        with self.home.read() as session:
            recordings = chosen_recordings(session, self.request)
            if unlabeled_too:
                return recordings
            ids = union(*(select(table.recording_id).distinct() for table in (Label, SpreadLabel)))
            labeled = set(session.scalars(ids))
        return [recording for recording in recordings if recording.id in labeled]

    def _read(self, recordings: Sequence[Recording]) -> Iterator[Tally]:
        ids = [recording.id for recording in recordings]
        voted = self._votes.where(Label.recording_id.in_(ids)).with_only_columns(
            Label.recording_id, Label.segment_index, Label.class_id
        )
        spread = self._spread.where(SpreadLabel.recording_id.in_(ids)).with_only_columns(
            SpreadLabel.recording_id, SpreadLabel.segment_index, SpreadLabel.class_id
        )
        with self.home.read() as session:
            votes_of = _by_recording(session.execute(voted).all())
            spread_of = _by_recording(session.execute(spread.order_by(SpreadLabel.id.desc())).all())
        for recording in recordings:
            pairs = (np.array(of[recording.id], int).reshape(-1, 2) for of in (votes_of, spread_of))
            yield self._visible(self._count(recording, *pairs))

    def _count(self, recording: Recording, voted: Ints, spread: Ints) -> Tally:
        """From rows of (index, class id), with the latest spread labels first."""
        class_ids = [row.id for row in self.classes]
        index = np.union1d(voted[:, 0], spread[:, 0])
        counts = np.zeros((len(index), len(class_ids)), np.int64)
        cells = np.searchsorted(index, voted[:, 0]), np.searchsorted(class_ids, voted[:, 1])
        np.add.at(counts, cells, 1)
        latest = spread[np.unique(spread[:, 0], return_index=True)[1]]
        spread_label = np.full(len(index), NO_CLASS)
        spread_label[np.searchsorted(index, latest[:, 0])] = np.searchsorted(
            class_ids, latest[:, 1]
        )
        return Tally(recording, self.classes, index, counts, spread_label)

    def _visible(self, tally: Tally) -> Tally:
        # A recording that was read again may have become shorter than its labels.
        rows = tally.index < tally.recording.segments
        rows &= ~self.blindfold.hides(tally.recording.id, tally.index)
        if self.request.label:
            rows &= tally.label == self.classes.index(class_named(self.classes, self.request.label))
        return tally.select(rows)


def _by_recording(rows: Sequence[Row[str, int, Any]]) -> dict[str, list[tuple[int, int]]]:
    pairs = defaultdict(list)
    for recording_id, index, class_id in rows:
        pairs[recording_id].append((index, class_id))
    return pairs
