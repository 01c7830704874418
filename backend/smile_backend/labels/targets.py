"""What models learn from, and what they are scored on. docs/labels.md has the rules as a table."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round, RoundState
from smile_backend.classes.service import all_classes, model_classes
from smile_backend.labels.columns import (
    LabelColumns,
    SpreadColumns,
    standing_labels,
    standing_spread,
)
from smile_backend.recordings.lookup import all_recordings, patient_parts
from smile_core.arrays import Bools, Floats, Ints
from smile_core.keys import MAX_SEGMENTS
from smile_core.targets import Targets

SPREAD_WEIGHT = 0.3


def training_targets(session: Session) -> Targets:
    return _targets(session, with_spread=True)


def scoring_targets(session: Session) -> Targets:
    """From votes alone: a spread label never scores a model."""
    return _targets(session, with_spread=False)


def judgement_weight(segments: Ints) -> Floats:
    """The weight of each segment in a judgement of so many.

    Together they weigh the square root of their number. They are one opinion, so must count for
    less than as many separate ones, but they show more signal than one segment does.
    """
    return (1 / np.sqrt(segments)).astype(np.float32)


@dataclass(frozen=True)
class _Rounds:
    """Arrays by round id."""

    through: Ints
    """The last row that the round counts, or 0 while it is open."""
    order: Ints
    """From 1, in the order of closing."""
    relabel: Bools
    random: Bools


def _targets(session: Session, with_spread: bool) -> Targets:
    recordings, rounds = all_recordings(session), _closed_rounds(session)
    classes, column_of = _merged_classes(session)
    labels = standing_labels(session, recordings)
    spread = standing_spread(session, recordings if with_spread else [])
    in_round = labels.select(labels.sequence <= rounds.through[labels.round_id])
    votes = _deciding_votes(labels, in_round, rounds)

    labeled = np.concatenate([votes.segment, spread.segment])
    segments = labeled[_last_of_each(labeled)]  # `np.union1d` hashes, which is slow on millions.
    row = np.searchsorted(segments, votes.segment)
    counts = np.zeros((len(segments), len(classes)), np.float32)
    np.add.at(counts, (row, column_of[votes.class_id]), 1)
    weight = np.zeros(len(segments), np.float32)
    np.maximum.at(weight, row, judgement_weight(votes.judgement_size))
    weight[weight == 0] = SPREAD_WEIGHT

    spread = _deciding_spread(spread, votes, segments, rounds)
    row = np.searchsorted(segments, spread.segment)
    counts[row] = 0
    votes_cast = counts.sum(axis=1).astype(np.int64)
    counts[row] = np.eye(len(classes), dtype=np.float32)[column_of[spread.class_id]]

    used, recording = np.unique(segments // MAX_SEGMENTS, return_inverse=True)
    parts = patient_parts(session)
    return Targets(
        classes=classes,
        recordings=tuple(recordings[position].stored for position in used),
        parts=tuple(parts[recordings[position].patient_id] for position in used),
        recording=recording,
        index=segments % MAX_SEGMENTS,
        distribution=counts / counts.sum(axis=1, keepdims=True),
        weight=weight,
        votes=votes_cast,
        spread=np.isin(segments, spread.segment),
        relabeled=np.isin(segments, in_round.segment),
        audited=np.isin(segments, in_round.segment[rounds.random[in_round.round_id]]),
    )


def _deciding_votes(labels: LabelColumns, in_round: LabelColumns, rounds: _Rounds) -> LabelColumns:
    """Each rater's vote. Where a closed round has settled a segment, only its raters' votes."""
    raters = int(labels.rater_id.max(initial=0)) + 1
    votes = labels.select(_last_of_each(labels.segment * raters + labels.rater_id))

    closings = int(rounds.order.max()) + 1
    panel = in_round.segment * closings + rounds.order[in_round.round_id]
    seats = np.unique(np.stack([panel, in_round.rater_id]), axis=1)
    panels, sizes = np.unique(seats[0], return_counts=True)
    panels = panels[sizes >= 2]
    latest = panels[_last_of_each(panels // closings)]
    seats = seats[:, np.isin(seats[0], latest)]

    settled = np.isin(votes.segment, latest // closings)
    seated = np.isin(
        votes.segment * raters + votes.rater_id, seats[0] // closings * raters + seats[1]
    )
    return votes.select(~settled | seated)


def _deciding_spread(
    spread: SpreadColumns, votes: LabelColumns, segments: Ints, rounds: _Rounds
) -> SpreadColumns:
    """The latest spread label of each segment whose votes, if any, give way to it."""
    voted = np.searchsorted(segments, votes.segment)
    count = np.bincount(voted, minlength=len(segments))
    lone_import = np.zeros(len(segments), np.int64)
    lone = ~votes.direct & (count[voted] == 1)
    lone_import[voted[lone]] = votes.sequence[lone]

    row = np.searchsorted(segments, spread.segment)
    later_relabel = rounds.relabel[spread.round_id] & (
        rounds.through[spread.round_id] >= lone_import[row]
    )
    spread = spread.select((count[row] == 0) | ((lone_import[row] > 0) & later_relabel))
    return spread.select(_last_of_each(spread.segment))


def _last_of_each(keys: Ints) -> Ints:
    """The position at which each key last occurs, in the order of the keys."""
    _, from_the_end = np.unique(keys[::-1], return_index=True)
    return len(keys) - 1 - from_the_end


def _closed_rounds(session: Session) -> _Rounds:
    query = select(Round.id, Round.kind, Round.state, Round.labels_through)
    rows = session.execute(query.order_by(Round.labels_through, Round.closed_at, Round.id)).all()
    size = max((row.id for row in rows), default=0) + 1
    rounds = _Rounds(*np.zeros((2, size), np.int64), *np.zeros((2, size), bool))
    for order, row in enumerate(rows, start=1):
        if row.state == RoundState.CLOSED:
            rounds.through[row.id], rounds.order[row.id] = row.labels_through or 0, order
            rounds.relabel[row.id] = row.kind == "relabel"
            rounds.random[row.id] = row.kind == "random"
    return rounds


def _merged_classes(session: Session) -> tuple[tuple[str, ...], Ints]:
    """The model's classes, and by class id the position of the one that it counts as."""
    classes, voted = model_classes(session), all_classes(session)
    column_of = np.zeros(voted[-1].id + 1, np.int64)
    for label_class in voted:
        column_of[label_class.id] = classes.index(label_class.counts_as)
    return classes, column_of
