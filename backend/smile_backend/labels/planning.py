"""Which rows an import must add to the label table."""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple
from uuid import UUID

from sqlalchemy import Row, select
from sqlalchemy.orm import Session

from smile_backend.labels.appending import NewRow
from smile_backend.labels.receipts import Receipt, digest_of, not_yet_kept
from smile_backend.labels.tables import Label, LabelSource
from smile_backend.recordings.lookup import VISIBLE, get_recording
from smile_backend.recordings.tables import Recording
from smile_core.errors import InvalidError
from smile_core.folding import fold

_VOTER = re.compile(r"(?P<panel>.+) \(anonymous [0-9]+\)")

_Seat = tuple[int, int]
"""A segment's index, and a rater's id."""
_StoredRow = Row[*tuple[Any, ...]]


class ImportedVote(NamedTuple):
    """One judgement: a rater's class for a run of segments."""

    recording_id: str
    segments: range
    rater: str
    label: str
    judgement: str = ""
    """Joins it with the rater's other votes under this name, into one judgement."""
    exported_id: str = ""
    """The id of the history's row that it was read from."""


@dataclass(frozen=True)
class Names:
    class_ids: dict[str, int]
    rater_ids: dict[str, int]
    panels: dict[int, str]
    """By rater id, for the anonymous raters whose panel is replaced as a whole."""


class VotePlan(NamedTuple):
    """For one recording."""

    receipt: Receipt
    rows: Iterator[NewRow]


def voter_name(panel: str, number: int) -> str:
    """The anonymous rater who casts vote number `number` on each segment of a table of counts."""
    return f"{panel} (anonymous {number})"


def panel_of(rater: str) -> str | None:
    voter = _VOTER.fullmatch(fold(rater))
    return voter["panel"] if voter else None


def plans(session: Session, votes: dict[str, list[ImportedVote]], names: Names) -> list[VotePlan]:
    """A plan for each recording that has no receipt yet."""
    found = session.scalars(select(Recording).where(Recording.id.in_(votes), VISIBLE))
    recordings = {recording.id: recording for recording in found}
    statements = [
        _Statement.of(recordings.get(id_) or get_recording(session, id_), own, names)
        for id_, own in votes.items()
    ]
    missing = not_yet_kept(session, [statement.receipt for statement in statements])
    due = [statement for statement in statements if statement.receipt in missing]
    stored = _stored_rows(session, [statement.recording.id for statement in due])
    return [VotePlan(each.receipt, each.rows(stored[each.recording.id])) for each in due]


def _stored_rows(session: Session, recording_ids: list[str]) -> dict[str, list[_StoredRow]]:
    query = select(
        Label.recording_id,
        Label.sequence,
        Label.id,
        Label.segment_index,
        Label.rater_id,
        Label.class_id,
        Label.cancels,
    ).where(Label.recording_id.in_(recording_ids))
    rows: dict[str, list[_StoredRow]] = defaultdict(list)
    for row in session.connection().execute(query.order_by(Label.recording_id, Label.sequence)):
        rows[row.recording_id].append(row)
    return rows


@dataclass(frozen=True)
class _Statement:
    """What a table says of one recording."""

    recording: Recording
    votes: dict[_Seat, ImportedVote]
    names: Names
    receipt: Receipt

    @classmethod
    def of(cls, recording: Recording, votes: list[ImportedVote], names: Names) -> "_Statement":
        latest = {}
        for vote in votes:
            if vote.segments and vote.segments[-1] >= recording.segments:
                raise InvalidError(f"A vote lies past the end of {recording.id}. Check its time.")
            for index in vote.segments:
                latest[index, names.rater_ids[vote.rater]] = vote
        latest = {seat: latest[seat] for seat in sorted(latest)}
        said = [(*seat, names.class_ids[vote.label]) for seat, vote in latest.items()]
        return cls(recording, latest, names, Receipt(recording.id, digest_of((recording.id, said))))

    def rows(self, stored: list[_StoredRow]) -> Iterator[NewRow]:
        cancelled = {row.cancels for row in stored}
        standing = [row for row in stored if row.class_id and row.sequence not in cancelled]
        current = {(row.segment_index, row.rater_id): row.class_id for row in standing}
        exported = {(str(row.id), row.segment_index, row.rater_id, row.class_id) for row in stored}
        judgements: dict[object, UUID] = {}
        for number, (seat, vote) in enumerate(self.votes.items()):
            row_id = UUID(int=self.receipt.digest.int + number)
            class_id = self.names.class_ids[vote.label]
            judgement = judgements.setdefault((seat[1], vote.judgement or vote.segments), row_id)
            if (
                current.get(seat) != class_id
                and (vote.exported_id, *seat, class_id) not in exported
            ):
                yield self._row(row_id, judgement, seat, class_id, None)
        for row in self._surplus(standing):
            undo_id = digest_of(("undo", row.id.int))
            yield self._row(undo_id, undo_id, (row.segment_index, row.rater_id), None, row.sequence)

    def _surplus(self, standing: list[_StoredRow]) -> list[_StoredRow]:
        """The votes that a panel had on a segment beyond those that it has now."""
        panels = self.names.panels
        counted = {(index, panels[rater]) for index, rater in self.votes if rater in panels}
        return [
            row
            for row in standing
            if (row.segment_index, panels.get(row.rater_id)) in counted
            and (row.segment_index, row.rater_id) not in self.votes
        ]

    def _row(
        self, row_id: UUID, judgement: UUID, seat: _Seat, class_id: int | None, cancels: int | None
    ) -> NewRow:
        return {
            "id": row_id,
            "judgement": judgement,
            "recording_id": self.recording.id,
            "segment_index": seat[0],
            "revision": self.recording.revision,
            "rater_id": seat[1],
            "class_id": class_id,
            "cancels": cancels,
            "source": LabelSource.IMPORT,
        }
