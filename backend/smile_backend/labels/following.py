"""A server's copy of every decision's label, for what asks about a whole home at once.

It follows the database by the recordings' stamps, and so holds nothing that `decide` has not just
given. Nothing in it is blinded: a caller leaves out what its scope hides.
"""

import threading
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.classes.service import all_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.home import Home
from smile_backend.labels.decisions import NO_LABEL, decide
from smile_backend.labels.tables import LabelCounter, LabelStamp
from smile_backend.labels.votes import in_batches, read_evidence
from smile_core.arrays import Ints
from smile_core.intervals import RECORDING_STRIDE, expand, join_equal

TIE = 0
"""In place of a class's id."""
UNREAD, VOTED, ACCEPTED = range(3)
"""What raters have done with a run."""

_MOST_RECENT_RUNS = 50_000
_VERSION = select(LabelCounter.version, LabelCounter.erasures)
_STAMPS = select(func.count()).select_from(LabelStamp)
_CHANGED = select(LabelStamp.recording_id).where(LabelStamp.version > bindparam("seen"))


def label_version(session: Session) -> int:
    return session.scalar(select(LabelCounter.version)) or 0


class Changes:
    """Tells its one user which recordings' labels have changed since it last asked."""

    def __init__(self) -> None:
        self._version = self._erasures = 0
        self._known: set[str] = set()

    @contextmanager
    def catching_up(self, session: Session) -> Iterator[tuple[list[str], bool]]:
        """The recordings to read again, and whether all others must be forgotten.

        They count as read only if the block succeeds.
        """
        connection = session.connection()
        version, erasures = connection.execute(_VERSION).first() or (0, 0)
        changed, afresh = [], False
        if version > self._version:
            changed = list(connection.scalars(_CHANGED, {"seen": self._version}))
        # Only an erasure takes stamps away. An older snapshot than ours says nothing new.
        if erasures > self._erasures:
            afresh = connection.execute(_STAMPS).scalar_one() < len(self._known.union(changed))
        if afresh:
            changed = list(connection.scalars(_CHANGED, {"seen": -1}))
        yield sorted(changed), afresh
        if afresh:
            self._known.clear()
        self._known.update(changed)
        self._version, self._erasures = max(version, self._version), max(erasures, self._erasures)


class KeptLabels:
    """Runs of one label as `(4, runs)`: start, stop, class id and `VOTED`, `ACCEPTED` or neither.

    Recordings that changed lately are kept apart, so that a label does not copy them all.
    """

    def __init__(self) -> None:
        self.numbers: defaultdict[str, int] = defaultdict(count().__next__)
        """Of the recordings, in positions. One never changes."""
        self._changes = Changes()
        self._settled = self._recent = np.zeros((4, 0), np.int64)
        self._changed = np.zeros(0, np.int64)

    def follow(self, session: Session, classes: Sequence[LabelClass] = ()) -> None:
        with self._changes.catching_up(session) as (changed, afresh):
            if afresh:
                self._settled = self._recent = self._settled[:, :0]
            if not changed:
                return
            classes = classes or all_classes(session)
            fresh = np.hstack([self._read(session, ids, classes) for ids in in_batches(changed)])
            numbers = np.array([self.numbers[name] for name in changed])
            self._recent = _replaced(self._recent, numbers, fresh)
            self._changed = np.union1d(self._changed, numbers)
            if self._recent.shape[1] > _MOST_RECENT_RUNS:
                self._settled = _replaced(self._settled, self._changed, self._recent)
                self._changed, self._recent = self._changed[:0], self._recent[:, :0]

    def within(self, start: Ints, stop: Ints) -> tuple[Ints, Ints]:
        """The runs in each range, cut to it: the range's number, and `(4, runs)`."""
        owners, parts = [np.zeros(0, np.int64)], [np.zeros((4, 0), np.int64)]
        for rows, runs in self._layers(start):
            first = np.searchsorted(runs[1], start[rows], side="right")
            # Most ranges are empty, and their ends need no search.
            filled = (first < runs.shape[1]) & (runs[0].take(first, mode="clip") < stop[rows])
            rows, first = rows[filled], first[filled]
            owner, at = expand(first, np.searchsorted(runs[0], stop[rows]))
            owners.append(rows[owner])
            parts.append(runs[:, at])
        owner, found = np.concatenate(owners), np.hstack(parts)
        found[:2] = found[:2].clip(start[owner], stop[owner])
        return owner, found

    def voted_segments(self, recordings: Sequence[tuple[str, int]]) -> list[int]:
        """For each id and length, how many of its segments have a counted vote."""
        start = RECORDING_STRIDE * np.array([self.numbers[name] for name, _ in recordings], int)
        owner, runs = self.within(start, start + np.array([n for _, n in recordings], int))
        voted = np.bincount(owner, (runs[1] - runs[0]) * (runs[3] == VOTED), len(recordings))
        return list(map(int, voted))

    def _layers(self, positions: Ints) -> Iterator[tuple[Ints, Ints]]:
        """The runs that hold each of the positions' recordings, with the rows that they are for."""
        is_recent = np.isin(positions // RECORDING_STRIDE, self._changed)
        for rows, runs in ((~is_recent, self._settled), (is_recent, self._recent)):
            if runs.shape[1]:
                yield np.flatnonzero(rows), runs

    def _read(
        self, session: Session, recordings: Sequence[str], classes: Sequence[LabelClass]
    ) -> Ints:
        decided = decide(read_evidence(session, EVERYTHING, recordings), classes)
        class_ids = np.array([each.id for each in classes])
        class_id = np.where(decided.label == NO_LABEL, TIE, class_ids[decided.label])
        voted = VOTED * (decided.last_vote > 0) + ACCEPTED * decided.is_accepted
        rows, stop = join_equal(decided.start, decided.stop, class_id, voted)
        runs = np.stack([decided.start[rows], stop, class_id[rows], voted[rows]])
        own = runs[0] // RECORDING_STRIDE
        numbers = np.array([self.numbers[name] for name in recordings])
        runs[:2] += (numbers[own] - own) * RECORDING_STRIDE
        return runs


_kept: WeakKeyDictionary[Home, KeptLabels] = WeakKeyDictionary()
_following = threading.Lock()


@contextmanager
def kept_labels(
    home: Home, session: Session, classes: Sequence[LabelClass] = ()
) -> Iterator[KeptLabels]:
    """At least as new as the session's snapshot, and unchanged during the block.

    A caller who has read that snapshot's classes may give them.
    """
    with _following:
        if home not in _kept:
            _kept[home] = KeptLabels()
        _kept[home].follow(session, classes)
        yield _kept[home]


def _replaced(runs: Ints, numbers: Ints, fresh: Ints) -> Ints:
    joined = np.hstack([runs[:, ~np.isin(runs[0] // RECORDING_STRIDE, numbers)], fresh])
    return np.ascontiguousarray(joined[:, np.argsort(joined[0], kind="stable")])
