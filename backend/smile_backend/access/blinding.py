"""What a rater must not see while a blind round of theirs is open.

Every route that sends a prediction, a map colour, a consensus, a spread label or a colleague's
vote asks here first, whatever the caller's role. An item stays hidden until its round closes, and
not only until it is answered, since a rater can go back and change an answer.
"""

from collections import defaultdict
from dataclasses import dataclass
from functools import cache

import numpy as np
from sqlalchemy import ColumnElement, Select, SQLColumnExpression, bindparam, exists, select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_core.arrays import Bools, Ints
from smile_core.keys import MAX_STRETCH_SEGMENTS, SEGMENT_S

# Reaches every segment of the item's stretch, and every one whose prediction has read the item.
BLIND_RADIUS_SEGMENTS = MAX_STRETCH_SEGMENTS


@dataclass(frozen=True)
class Blindfold:
    items: dict[str, Ints]
    """By recording id, the sorted indices of the rater's open blind items."""

    def hides(self, recording_id: str, indices: Ints) -> Bools:
        items = self.items.get(recording_id)
        if items is None:
            return np.zeros(len(indices), dtype=bool)
        before = np.searchsorted(items, indices - BLIND_RADIUS_SEGMENTS, side="left")
        through = np.searchsorted(items, indices + BLIND_RADIUS_SEGMENTS, side="right")
        return through > before

    def hides_segment(self, recording_id: str, index: int) -> bool:
        return bool(self.hides(recording_id, np.array([index]))[0])

    def hides_note(self, recording_id: str, onset_s: float, duration_s: float | None) -> bool:
        """A note such as "seizure" is a colleague's opinion too."""
        items = self.items.get(recording_id, np.zeros(0, np.int64))
        first = onset_s // SEGMENT_S - BLIND_RADIUS_SEGMENTS
        last = (onset_s + (duration_s or 0)) // SEGMENT_S + BLIND_RADIUS_SEGMENTS
        return bool(((first <= items) & (items <= last)).any())


def blindfold(session: Session, rater_id: int, recording_id: str | None = None) -> Blindfold:
    """With `recording_id`, it is good for that recording only."""
    rows = _open_items(in_one_recording=recording_id is not None)
    items = defaultdict(list)
    for name, index in session.execute(rows, {"rater": rater_id, "recording": recording_id}):
        items[name].append(index)
    return Blindfold({name: np.array(sorted(indices)) for name, indices in items.items()})


@cache
def _open_items(in_one_recording: bool) -> Select[str, int]:
    rows = select(RoundItem.recording_id, RoundItem.segment_index)
    rows = rows.where(*_blind_items(bindparam("rater")))
    in_recording = RoundItem.recording_id == bindparam("recording")
    return rows.where(in_recording) if in_one_recording else rows


def hidden_from(
    rater_id: int, recording_id: SQLColumnExpression[str], index: SQLColumnExpression[int]
) -> ColumnElement[bool]:
    """The same rule as a condition on the rows of a query."""
    return (
        exists()
        .where(
            *_blind_items(rater_id),
            RoundItem.recording_id == recording_id,
            RoundItem.segment_index.between(
                index - BLIND_RADIUS_SEGMENTS, index + BLIND_RADIUS_SEGMENTS
            ),
        )
        .correlate_except(RoundItem, Assignment, Round)
    )


def _blind_items(rater_id: int | ColumnElement[int]) -> tuple[ColumnElement[bool], ...]:
    return (
        Round.state == RoundState.OPEN,
        Round.blind.is_(True),
        RoundItem.round_id == Round.id,
        Assignment.item_id == RoundItem.id,
        Assignment.rater_id == rater_id,
    )
