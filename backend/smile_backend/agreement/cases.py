"""A whole home's votes, kept in a form that gives its figures without reading them again.

Segments on which the very same judgements stand are one *case*. Its *pattern* is who said what.
The figures depend only on how many cases have each pattern, and patterns are few. Both are named
by a sum of 64-bit hashes. As in `labels/following.py`, only what has changed is read again.
"""

import threading
from collections import defaultdict
from collections.abc import Mapping, Sequence
from itertools import count
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy import bindparam, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.tables import Rater, Standing
from smile_backend.agreement.panel import Panel
from smile_backend.agreement.raw_votes import RawVotes, raw_votes
from smile_backend.classes.service import all_classes
from smile_backend.home import Home
from smile_backend.labels.following import Changes
from smile_backend.labels.tables import Judgement, LabelSource, Run
from smile_backend.labels.votes import Runs, in_batches, read_evidence
from smile_backend.recordings.tables import Recording
from smile_core.agreement.ballots import Ballots
from smile_core.arrays import Ints
from smile_core.intervals import RECORDING_STRIDE, Intervals, expand, join_equal, last_of_equals

_PAIR = 2**32
"""Two numbers in one: a rater's id times this, plus a class's id or a time in ms."""
# Given a join, PostgreSQL reads every judgement where few have a time.
_SHOWN_MS = select(Judgement.shown_ms).where(Judgement.sequence == Run.judgement).scalar_subquery()
_TIMED = select(Run.judgement, _SHOWN_MS).where(
    Run.recording_id.in_(bindparam("ids", expanding=True)),
    Run.source == LabelSource.DIRECT,
    _SHOWN_MS.is_not(None),
)


class _Kept(NamedTuple):
    """Of one recording. Each array is `(4, rows)`: start, stop, case and value, by start."""

    segments: int
    counted: Ints
    """The value is the pattern of the qualified raters' votes."""
    uncounted: Ints
    """A row for each other rater's vote. Its pattern has the counted votes beside that one."""
    looks: Ints
    """The case is a judgement, and the value its rater and time on screen."""


class KeptCases:
    """Nothing in it is blinded."""

    def __init__(self) -> None:
        self._changes = Changes()
        self._numbers: defaultdict[str, int] = defaultdict(count().__next__)
        self._kept: dict[str, _Kept] = {}
        self._patterns: dict[int, Ints] = {}
        """Each one's votes, as pairs of rater and class."""

    def follow(self, session: Session) -> None:
        with self._changes.catching_up(session) as (changed, afresh):
            if afresh:
                self._kept, self._patterns = {}, {}
            self._read(session, changed)

    def panel(self, session: Session, scope: Scope) -> Panel:
        self.follow(session)
        lengths = _lengths(session, scope)
        # Reading a file again may change its length, and stamps nothing.
        ids = sorted(lengths.keys() & self._kept.keys(), key=self._numbers.__getitem__)
        self._read(session, [name for name in ids if self._kept[name].segments != lengths[name]])
        hidden = scope.blindfold(session).end_to_end(self._numbers)
        counted, uncounted, looks = (
            _values([getattr(self._kept[name], field) for name in ids], hidden)
            for field in ("counted", "uncounted", "looks")
        )
        raters = session.scalars(select(Rater).order_by(Rater.id)).all()
        classes = all_classes(session)
        rater_ids, class_ids = [each.id for each in raters], [each.id for each in classes]
        bounds = np.searchsorted(looks, _PAIR * np.add.outer(rater_ids, [0, 1])).tolist()
        return Panel(
            ballots=self._ballots(counted, rater_ids, class_ids),
            uncounted=self._ballots(uncounted, rater_ids, class_ids),
            raters=[None if each.anonymous else each.name for each in raters],
            standings={number: Standing(each.standing) for number, each in enumerate(raters)},
            classes=[each.name for each in classes],
            pace_s={
                number: float(np.median(looks[low:high] % _PAIR)) / 1000
                for number, (low, high) in enumerate(bounds)
                if high > low
            },
        )

    def _ballots(self, patterns: Ints, rater_ids: list[int], class_ids: list[int]) -> Ballots:
        names, cases = np.unique(patterns, return_counts=True)
        votes = [self._patterns[name] for name in names.tolist()]
        segment = np.repeat(np.arange(len(votes)), [len(each) for each in votes])
        rater_id, class_id = np.divmod(np.concatenate([names[:0], *votes]), _PAIR)
        rater, label = np.searchsorted(rater_ids, rater_id), np.searchsorted(class_ids, class_id)
        # Another request's later snapshot may have brought in a rater or a class added since ours.
        known = (rater < len(rater_ids)) & (label < len(class_ids))
        return Ballots(segment, rater, label, len(class_ids), cases).select(known)

    def _read(self, session: Session, recordings: Sequence[str]) -> None:
        for ids in in_batches(recordings):
            votes = raw_votes(session, read_evidence(session, EVERYTHING, ids, spread=None))
            tables = (*self._cases(votes), _looks(session, ids, votes.runs))
            edges = RECORDING_STRIDE * np.arange(len(ids) + 1)
            bounds = [np.searchsorted(table[0], edges).tolist() for table in tables]
            numbers = np.array([self._numbers[name] for name in ids])
            for table in tables:
                own = table[0] // RECORDING_STRIDE
                table[:2] += (numbers[own] - own) * RECORDING_STRIDE
            lengths = _lengths(session, EVERYTHING, ids)
            for at, name in enumerate(ids):
                parts = (t[:, b[at] : b[at + 1]] for t, b in zip(tables, bounds, strict=True))
                self._kept[name] = _Kept(lengths.get(name, 0), *(part.copy() for part in parts))

    def _cases(self, votes: RawVotes) -> tuple[Ints, Ints]:
        """A trainee's judgements so never split the case that the experts' make."""
        runs, said = votes.runs, votes.runs.rater_id * _PAIR + votes.runs.class_id
        counts = runs.qualified == 1
        piece, panel = votes.piece[counts], said[counts]
        marks = np.stack([_hashed(runs.judgement), _hashed(said)])
        sums = np.zeros((2, votes.piece.max(initial=-1) + 1), np.int64)
        for total, own in zip(sums, marks, strict=True):
            np.add.at(total, piece, own[counts])

        def table(rows: Ints, is_added: bool) -> Ints:
            names = sums[:, votes.piece[rows]] + marks[:, rows] * is_added
            patterns, first = np.unique(names[1], return_index=True)
            for name, row in zip(patterns.tolist(), rows[first].tolist(), strict=True):
                if name not in self._patterns:
                    low, high = piece.searchsorted([votes.piece[row], votes.piece[row] + 1])
                    self._patterns[name] = np.append(panel[low:high], said[row : row + is_added])
            return np.vstack([runs.start[rows], runs.stop[rows], names])

        one_a_piece = np.flatnonzero(counts)[last_of_equals(piece)]
        return table(one_a_piece, False), table(np.flatnonzero(~counts), True)


_kept: WeakKeyDictionary[Home, KeptCases] = WeakKeyDictionary()
_following = threading.Lock()


def home_panel(home: Home, session: Session, scope: Scope) -> Panel:
    """At least as new as the session's snapshot, and without what the scope is blind to."""
    with _following:
        return _kept.setdefault(home, KeptCases()).panel(session, scope)


def _lengths(session: Session, scope: Scope, ids: Sequence[str] = ()) -> Mapping[str, int]:
    rows = select(Recording.id, Recording.segments).where(scope.recordings)
    rows = rows.where(Recording.id.in_(ids)) if ids else rows
    return {name: segments for name, segments in session.connection().execute(rows).all()}


def _looks(session: Session, ids: Sequence[str], votes: Runs) -> Ints:
    with session.connection().execute(_TIMED, {"ids": ids}) as result:
        judgement, shown_ms = np.array(sorted(result.cursor.fetchall()), np.int64).reshape(-1, 2).T
    rows = np.flatnonzero(np.isin(votes.judgement, judgement))
    rows = rows[np.argsort(votes.judgement[rows], kind="stable")]
    first, stop = join_equal(votes.start[rows], votes.stop[rows], votes.judgement[rows])
    rows = rows[first]
    value = votes.rater_id[rows] * _PAIR + shown_ms[judgement.searchsorted(votes.judgement[rows])]
    table = np.stack([votes.start[rows], stop, votes.judgement[rows], value])
    return table[:, np.argsort(table[0])]


def _values(tables: list[Ints], hidden: Intervals) -> Ints:
    """In order, one for each case that is not wholly hidden."""
    start, stop, case, value = np.hstack([np.zeros((4, 0), np.int64), *tables])
    blinded, row = expand(np.searchsorted(start, hidden.start), np.searchsorted(start, hidden.stop))
    is_shown = np.ones(len(start), bool)
    is_shown[row[stop[row] <= hidden.stop[blinded]]] = False
    case, value = case[is_shown], value[is_shown]
    order = np.argsort(case)
    return np.sort(value[order[last_of_equals(case[order])]])


def _hashed(numbers: Ints) -> Ints:
    """SplitMix64's output function (Steele, Lea and Flood 2014). Sums of these wrap around."""
    mixed = numbers.astype(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB), (31, 1)):
        mixed = (mixed ^ (mixed >> np.uint64(shift))) * np.uint64(factor)
    return mixed.view(np.int64)
