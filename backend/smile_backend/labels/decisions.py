"""The one rule for what a segment's label is. docs/labels.md has it as a table.

The viewer, the map, the exports, the training targets, the scores and the rounds' reports all call
`decide`, and have no rule of their own.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import cached_property
from typing import Any

import numpy as np

from smile_backend.classes.tables import LabelClass
from smile_backend.labels.votes import ClosedRound, Evidence, Runs
from smile_core.agreement.consensus import NO_CONSENSUS, leader
from smile_core.arrays import Bools, Ints
from smile_core.intervals import Intervals, expand

NO_LABEL = NO_CONSENSUS


class Basis(StrEnum):
    """What a decision rests on."""

    RULING = "ruling"
    RELABEL = "relabel"
    VOTES = "votes"
    ACCEPTED = "accepted"
    SPREAD = "spread"


BASES = tuple(Basis)
_VOTES, _SPREAD = BASES.index(Basis.VOTES), BASES.index(Basis.SPREAD)
PANEL_BASES = {"adjudicate": Basis.RULING, "relabel": Basis.RELABEL}
"""The kinds of round whose raters can stand for all, the stronger first."""


@dataclass(frozen=True)
class Decisions:
    """A row for each piece that has one, in order. A class is a position in `classes`."""

    classes: Sequence[LabelClass]
    start: Ints
    stop: Ints
    basis: Ints
    """A position in `BASES`."""
    shares: Ints
    """`(pieces, classes)`: the votes that the decision is of, the readers who accepted each
    class, or a one for its spread label."""
    counted: Ints
    """`(pieces, classes)`: all counted votes, also those that were overruled."""
    judgement_segments: Ints
    """The size of the smallest judgement that the decision is of, or that it overruled with a
    spread label. For accepted time, that of the shortest run. 0 if there is none."""
    spread_row: Ints
    """In the evidence: the spread label that decides, or else the latest. -1 if there is none."""
    spread_label: Ints
    """The class of that one."""
    reviewed: Bools
    """It has a counted answer in a closed round."""
    audited: Bools
    """It has one in a closed `random` round, so no model had a say in its choice."""
    last_vote: Ints
    """The sequence number of its latest counted vote."""
    adjudicated: Bools
    """A closed `adjudicate` round has answered it, and no vote has been cast since."""

    @classmethod
    def none(cls, classes: Sequence[LabelClass]) -> "Decisions":
        ints, bools = np.zeros(0, np.int64), np.zeros(0, bool)
        arrays: dict[str, Any] = dict.fromkeys(cls.__annotations__, ints)
        arrays |= dict.fromkeys(("shares", "counted"), ints.reshape(0, len(classes)))
        arrays |= dict.fromkeys(("reviewed", "audited", "adjudicated"), bools)
        arrays["classes"] = classes
        return cls(**arrays)

    def __len__(self) -> int:
        return len(self.start)

    @cached_property
    def label(self) -> Ints:
        """The top class. A tie has `NO_LABEL`."""
        return leader(self.shares)

    @property
    def is_spread(self) -> Bools:
        return np.asarray(self.basis == _SPREAD)

    @property
    def is_accepted(self) -> Bools:
        return np.asarray(self.basis == BASES.index(Basis.ACCEPTED))

    @property
    def is_voted(self) -> Bools:
        """The decision is of votes."""
        return ~self.is_spread & ~self.is_accepted

    def rows_at(self, positions: Ints) -> Ints:
        """-1 where there is no decision."""
        return Intervals(self.start, self.stop).holding(positions)

    def labels_at(self, positions: Ints) -> Ints:
        return np.append(self.label, NO_LABEL)[self.rows_at(positions)]

    def select(self, rows: Bools | Ints | slice) -> "Decisions":
        arrays: dict[str, Any] = {
            name: getattr(self, name)[rows] for name in self.__annotations__ if name != "classes"
        }
        return replace(self, **arrays)

    def by_segment(self) -> "Decisions":
        row, position = expand(self.start, self.stop)
        return replace(self.select(row), start=position, stop=position + 1)


def decide(evidence: Evidence, classes: Sequence[LabelClass]) -> Decisions:
    """`classes` are all of the home's, in the order of their ids."""
    pieces, class_ids = evidence.pieces, [each.id for each in classes]
    count = max(len(pieces.cuts) - 1, 0)
    counts = (pieces.runs.qualified & pieces.runs.chosen) == 1
    votes, piece = (
        pieces.runs.select(counts & pieces.is_vote),
        pieces.piece[counts & pieces.is_vote],
    )
    column = np.searchsorted(class_ids, votes.class_id)
    in_round = counts & (pieces.runs.round_id > 0)
    answers = _Answers.of(pieces.runs.select(in_round), pieces.piece[in_round], evidence.rounds)

    counted = _tally(piece, column, count, len(classes))
    basis, deciding = _panels(votes, piece, column, answers, evidence.rounds, counted)
    shares = _tally(piece[deciding], column[deciding], count, len(classes))
    size = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(size, piece[deciding], votes.judgement_segments[deciding])
    last_vote = _greatest(piece, votes.sequence, count)

    votes_cast = counted.sum(axis=1)
    lone_import = (votes_cast == 1) & (_greatest(piece, votes.imported, count) == 1)
    spread_row, overrules = _spread(
        evidence, np.where(lone_import & (basis == _VOTES), last_vote, 0)
    )
    is_accepted = np.zeros(count, bool)
    if len(evidence.accepted):
        runs, at = _accepted(evidence, votes_cast == 0)
        is_accepted[at], basis[at] = True, BASES.index(Basis.ACCEPTED)
        np.add.at(shares, (at, np.searchsorted(class_ids, runs.class_id)), 1)
        np.minimum.at(size, at, runs.judgement_segments)
    by_raters = (votes_cast > 0) | is_accepted
    is_spread = overrules | (~by_raters & (spread_row >= 0))
    spread_columns = np.searchsorted(class_ids, evidence.spread.class_id)
    spread_label = np.append(spread_columns, NO_LABEL)[spread_row]
    basis[is_spread] = _SPREAD
    shares[is_spread] = np.eye(len(classes), dtype=np.int64)[spread_label[is_spread]]

    start, stop = pieces.cuts[:-1], pieces.cuts[1:]
    every = Decisions(
        classes=classes,
        start=start,
        stop=stop,
        basis=basis,
        shares=shares,
        counted=counted,
        judgement_segments=np.where(by_raters, size, 0),
        spread_row=spread_row,
        spread_label=spread_label,
        reviewed=answers.last_close(count) > 0,
        audited=answers.last_close(count, "random") > 0,
        last_vote=last_vote,
        adjudicated=answers.last_close(count, "adjudicate") >= np.maximum(last_vote, 1),
    )
    return every.select((by_raters | is_spread) & ~evidence.hidden.overlaps(start, stop))


def _accepted(evidence: Evidence, unvoted: Bools) -> tuple[Runs, Ints]:
    """What each qualified reader last accepted on the pieces with no counted vote, and where."""
    pieces = evidence.accepted_pieces
    counts = (pieces.runs.qualified & pieces.runs.chosen) == 1
    counts &= pieces.is_vote & unvoted[pieces.piece]
    return pieces.runs.select(counts), pieces.piece[counts]


@dataclass(frozen=True)
class _Answers:
    """What qualified raters said in a round before it closed, also if changed since."""

    piece: Ints
    rater_id: Ints
    order: Ints
    """A position in `rounds`."""
    rounds: Sequence[ClosedRound]

    @classmethod
    def of(cls, runs: Runs, piece: Ints, rounds: Sequence[ClosedRound]) -> "_Answers":
        order, through = _closes(runs.round_id, rounds)
        in_time = runs.sequence <= through
        return cls(piece[in_time], runs.rater_id[in_time], order[in_time], rounds)

    def last_close(self, count: int, kind: str | None = None) -> Ints:
        """For each piece, the `through` of the last such round to answer it, or 0."""
        through = [each.through if kind in (None, each.kind) else 0 for each in self.rounds]
        return _greatest(self.piece, np.array(through, np.int64)[self.order], count)


def _panels(
    votes: Runs,
    piece: Ints,
    column: Ints,
    answers: _Answers,
    rounds: Sequence[ClosedRound],
    counted: Ints,
) -> tuple[Ints, Bools]:
    """Rulings and relabelings. Returns each piece's basis, and which votes its decision is of."""
    basis, deciding = np.full(len(counted), _VOTES), np.ones(len(votes), bool)
    raters = int(max(votes.rater_id.max(initial=0), answers.rater_id.max(initial=0))) + 1
    for kind, own_basis in PANEL_BASES.items():
        for order in reversed([at for at, each in enumerate(rounds) if each.kind == kind]):
            asked = (answers.order == order) & (basis[answers.piece] == _VOTES)
            items = np.unique(answers.piece[asked])
            item, rows = expand(*(np.searchsorted(piece, items, side) for side in _SIDES))
            seats = answers.piece[asked] * raters + answers.rater_id[asked]
            seated = np.isin(piece[rows] * raters + votes.rater_id[rows], seats)
            panel = _tally(item[seated], column[rows[seated]], len(items), counted.shape[1])
            if own_basis == Basis.RULING:
                overruled, holds = ~seated, leader(panel) != NO_LABEL
            else:
                overruled = ~seated & (votes.sequence[rows] <= rounds[order].through)
                others = np.bincount(item[overruled], minlength=len(items))
                holds = panel.sum(axis=1) >= np.maximum(others, 1)
            basis[items[holds]] = BASES.index(own_basis)
            deciding[rows[overruled & holds[item]]] = False
    return basis, deciding


_SIDES: tuple[Any, ...] = ("left", "right")


def _spread(evidence: Evidence, lone_import: Ints) -> tuple[Ints, Bools]:
    """Each piece's spread label, and whether it overrules the piece's one imported vote.

    `lone_import` is the sequence number of that vote, or 0.
    """
    spread, count = evidence.spread, len(lone_import)
    piece, number = np.searchsorted(evidence.pieces.cuts, spread.start), np.arange(len(spread)) + 1
    relabelings = [each for each in evidence.rounds if each.kind == "relabel"]
    later = (lone_import[piece] > 0) & (
        _closes(spread.round_id, relabelings)[1] >= lone_import[piece]
    )
    overruling = _greatest(piece[later], number[later], count)
    return np.where(overruling > 0, overruling, _greatest(piece, number, count)) - 1, overruling > 0


def _closes(round_ids: Ints, rounds: Sequence[ClosedRound]) -> tuple[Ints, Ints]:
    """For each id, its position in `rounds` and that one's `through`, or -1 for both."""
    size = max([int(round_ids.max(initial=0)), *(each.id for each in rounds)]) + 1
    table = np.full((2, size), -1)
    for order, each in enumerate(rounds):
        table[:, each.id] = order, each.through
    return table[0, round_ids], table[1, round_ids]


def _tally(row: Ints, column: Ints, rows: int, columns: int) -> Ints:
    return np.bincount(row * columns + column, minlength=rows * columns).reshape(rows, columns)


def _greatest(row: Ints, values: Ints, rows: int) -> Ints:
    """0 for a row with no value."""
    found = np.zeros(rows, np.int64)
    np.maximum.at(found, row, values)
    return found
