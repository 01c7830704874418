"""Which votes show how far raters agree: those that nothing but the EEG prompted."""

from dataclasses import dataclass, replace

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round
from smile_backend.labels.answers import answers_shown
from smile_backend.labels.votes import Evidence, Pieces, Runs
from smile_core.arrays import Bools, Ints
from smile_core.intervals import Intervals, distinct, expand, last_of_equals


@dataclass(frozen=True)
class RawVotes:
    """In the order of piece and rater, of any standing, and before any ruling."""

    piece: Ints
    runs: Runs


def raw_votes(session: Session, evidence: Evidence) -> RawVotes:
    """Each rater's latest unprompted answer. So what they said before an adjudication still counts.

    Left out too are the pieces that the scope is blind to: a figure over few would betray them.
    """
    shown = answers_shown(session, evidence.recordings)
    if len(practised := distinct(shown[0])):
        evidence = replace(evidence, apart=Intervals(practised, practised + 1))
    pieces = evidence.pieces
    hidden = evidence.hidden.overlaps(pieces.runs.start, pieces.runs.stop)
    rows = np.flatnonzero(~hidden & ~_prompted(session, evidence, shown))
    rows = rows[last_of_equals(pieces.piece[rows], pieces.runs.rater_id[rows])]
    return RawVotes(pieces.piece[rows], pieces.runs.select(rows))


def _prompted(session: Session, evidence: Evidence, shown: tuple[Ints, Ints, Ints]) -> Bools:
    """For each of `evidence.pieces.runs`. Every way of having seen an answer is listed here.

    The result is kept until the recording's stamp changes, so it must be settled by the time that
    the vote is written.
    """
    pieces = evidence.pieces
    return _in_sight_of_votes(session, pieces) | _after_practice(pieces.runs, *shown)


def _after_practice(runs: Runs, position: Ints, rater_id: Ints, after: Ints) -> Bools:
    """Given on a segment after practice had shown its answer to that rater."""
    shown, row = expand(runs.start.searchsorted(position), runs.start.searchsorted(position + 1))
    found = np.zeros(len(runs), bool)
    found[row[(runs.rater_id[row] == rater_id[shown]) & (runs.sequence[row] > after[shown])]] = True
    return found


def _in_sight_of_votes(session: Session, pieces: Pieces) -> Bools:
    """Given in a round that is not blind, after a colleague's counted vote, which it displays."""
    runs = pieces.runs
    in_sight = np.isin(runs.round_id, session.scalars(select(Round.id).where(~Round.blind)).all())
    if not in_sight.any():
        return in_sight
    never = np.iinfo(np.int64).max

    def earliest(among: Bools) -> Ints:
        found = np.full(len(pieces.cuts), never)
        np.minimum.at(found, pieces.piece[among], runs.sequence[among])
        return found[pieces.piece]

    counted = runs.qualified == 1
    first, opener = earliest(counted), np.zeros(len(pieces.cuts), np.int64)
    opener[pieces.piece[runs.sequence == first]] = runs.rater_id[runs.sequence == first]
    is_opener = runs.rater_id == opener[pieces.piece]
    first_of_others = np.where(is_opener, earliest(counted & ~is_opener), first)
    return np.asarray(in_sight & (first_of_others < runs.sequence))
