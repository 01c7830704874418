"""The consensus of each point, from a copy of the votes that follows the label table.

A point stands for its stretch, so it has the votes on any of the stretch's segments. A rater
counts once for a class, however many of those segments they gave it.
"""

import threading
from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from itertools import count
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import Select, Text, bindparam, cast, func, select, tuple_
from sqlalchemy.orm import Session

from smile_backend.home import Home
from smile_backend.labels.tables import Label
from smile_backend.labels.votes import last_sequence, votes
from smile_backend.map.atlas import Atlas
from smile_backend.map.tables import MapLayout
from smile_core.agreement.consensus import NO_CONSENSUS, leader
from smile_core.arrays import Ints
from smile_workers.map.shards import NO_VALUE, Columns

TIE = 254
# A segment's number is its recording's times this, plus its index. It leaves room on either side.
RECORDING_STRIDE = 2**21

_RATER_STRIDE = 2**31
_MOST_ROWS_TO_FOLLOW = 50_000
_MOST_RECENT_SEGMENTS = 10_000
_VOTE = (Label.segment_index, Label.rater_id, Label.class_id)
_TOUCHED = select(Label.recording_id, Label.segment_index).where(
    Label.sequence > bindparam("sequence")
)
_NEW_ROWS = _TOUCHED.add_columns(Label.sequence).order_by(Label.sequence).limit(bindparam("most"))


class _Votes:
    """Rows of (segment's number, rater, class) in order of segment.

    The few segments that changed lately are kept apart, so that a label does not copy them all.
    """

    def __init__(self, session: Session, atlas: Atlas) -> None:
        self._numbers: defaultdict[str, int] = defaultdict(count().__next__)
        self._stamp, self._layout = atlas.stamp, session.scalar(select(MapLayout.token))
        self._of_members = self._number_members(atlas)
        self._sequence = last_sequence(session)
        self._settled = self._read_all(session)
        self._changed = np.empty(0, np.int64)
        self._recent = self._settled[:, :0]

    def follow(self, session: Session, atlas: Atlas) -> bool:
        """Catch up. False if it is better to start again."""
        # Rows leave the label table only when a patient is erased, and the layout goes with them.
        if atlas.stamp != self._stamp and session.scalar(select(MapLayout.token)) != self._layout:
            return False
        if atlas.stamp != self._stamp:
            self._of_members = self._number_members(atlas)
        self._stamp = atlas.stamp
        since = {"sequence": self._sequence, "most": _MOST_ROWS_TO_FOLLOW + 1}
        new = session.connection().execute(_NEW_ROWS, since).all()
        if len(new) > _MOST_ROWS_TO_FOLLOW:
            return False
        if new:
            self._read_changes(session, np.array([self._number(name, at) for name, at, _ in new]))
            self._sequence = new[-1].sequence
        return True

    def within(self, points: Columns) -> tuple[Ints, Ints]:
        """The votes in the points' stretches: which point each is in, and their rows."""
        starts = self._of_members[points["member"]] * RECORDING_STRIDE + points["first"]
        order = np.argsort(starts)  # A search is quicker when it begins near the one before.
        starts = starts[order]
        stops = starts + points["length"][order]
        owners, settled = _in_ranges(self._settled, starts, stops)
        standing = ~np.isin(settled[0], self._changed)
        recent_owners, recent = _in_ranges(self._recent, starts, stops)
        in_order = np.hstack([owners[standing], recent_owners])
        return order[in_order], np.hstack([settled[:, standing], recent])

    def _read_changes(self, session: Session, changed: Ints) -> None:
        execute, since = session.connection().execute, {"sequence": self._sequence}
        fresh = [
            (self._number(name, index), by, class_id)
            for name, index, by, class_id in execute(_touched_votes(), since).all()
        ]
        self._recent = _replaced(self._recent, changed, np.array(fresh, np.int64).reshape(-1, 3).T)
        self._changed = np.union1d(self._changed, changed)
        if len(self._changed) > _MOST_RECENT_SEGMENTS:
            self._settled = _replaced(self._settled, self._changed, self._recent)
            self._changed, self._recent = self._changed[:0], self._recent[:, :0]

    def _read_all(self, session: Session) -> Ints:
        """A recording's votes come as one string, since millions of rows would take seconds."""
        index, rater, class_id = (cast(column, Text) for column in _VOTE)
        written = func.aggregate_strings(index + " " + rater + " " + class_id, " ")
        query = votes().with_only_columns(Label.recording_id, written).group_by(Label.recording_id)
        parts = [np.empty((0, 3), np.int64)]
        for name, text in session.connection().execute(query):
            rows = np.fromstring(text, np.int64, sep=" ").reshape(-1, 3)
            rows[:, 0] += self._number(name, 0)
            parts.append(rows)
        return _in_order(np.concatenate(parts).T)

    def _number_members(self, atlas: Atlas) -> Ints:
        return np.array([self._numbers[member.id] for member in atlas.members], np.int64)

    def _number(self, recording_id: str, index: int) -> int:
        return self._numbers[recording_id] * RECORDING_STRIDE + index


_votes: WeakKeyDictionary[Home, _Votes] = WeakKeyDictionary()
_following = threading.Lock()


def consensus_of(
    home: Home,
    session: Session,
    atlas: Atlas,
    points: Columns,
    class_ids: Sequence[int],
) -> NDArray[np.uint8]:
    """For each point a position in the sorted `class_ids`, or `TIE`, or `NO_VALUE` for no vote."""
    with _following:
        if home not in _votes or not _votes[home].follow(session, atlas):
            _votes[home] = _Votes(session, atlas)
        owners, (_, raters, classes) = _votes[home].within(points)
    # Another request's later snapshot may have brought in a vote for a class added since ours.
    known = classes <= class_ids[-1]
    voted, owners = np.unique(owners[known], return_inverse=True)
    cells = owners * len(class_ids) + np.searchsorted(class_ids, classes[known])
    opinions = np.unique(cells * _RATER_STRIDE + raters[known]) // _RATER_STRIDE
    tally = np.bincount(opinions, minlength=len(voted) * len(class_ids))
    leaders = leader(tally.reshape(len(voted), len(class_ids)))
    consensus = np.full(len(points["first"]), NO_VALUE, np.uint8)
    consensus[voted] = np.where(leaders == NO_CONSENSUS, TIE, leaders)
    return consensus


@cache
def _touched_votes() -> Select[*tuple[Any, ...]]:
    touched = tuple_(Label.recording_id, Label.segment_index).in_(_TOUCHED.correlate(None))
    return votes(touched).with_only_columns(Label.recording_id, *_VOTE)


def _in_ranges(rows: Ints, starts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    first = np.searchsorted(rows[0], starts)
    # Most ranges are empty, and their ends need no search.
    filled = np.flatnonzero(first < rows.shape[1])
    filled = filled[rows[0, first[filled]] < stops[filled]]
    sizes = np.searchsorted(rows[0], stops[filled]) - first[filled]
    skipped = first[filled] - (np.cumsum(sizes) - sizes)
    return np.repeat(filled, sizes), rows[:, np.arange(sizes.sum()) + np.repeat(skipped, sizes)]


def _replaced(rows: Ints, segments: Ints, fresh: Ints) -> Ints:
    return _in_order(np.hstack([rows[:, ~np.isin(rows[0], segments)], fresh]))


def _in_order(rows: Ints) -> Ints:
    return np.ascontiguousarray(rows[:, np.argsort(rows[0], kind="stable")])
