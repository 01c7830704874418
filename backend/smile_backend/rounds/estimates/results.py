"""What an estimate round's own votes come to. No decision, and no other vote, has a say."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.classes.service import all_classes, model_classes
from smile_backend.labels.appending import last_sequence
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.estimates.schemas import (
    DrawnItem,
    EstimatedShare,
    EstimateWithItems,
    PooledEstimate,
    RoundEstimate,
)
from smile_backend.rounds.estimates.tables import ESTIMATE, EstimateDraw, EstimateFrame
from smile_backend.rounds.lookup import is_theirs
from smile_backend.rounds.tally import tally
from smile_core.agreement.consensus import ConsensusMethod
from smile_core.arrays import Bools, Ints
from smile_core.classes import BURDEN_CLASSES
from smile_core.errors import ConflictError, ForbiddenError, InvalidError
from smile_core.estimation import Doubles, powered_shares, weighted_scores
from smile_core.keys import SEGMENT_S, patient_of, segment_key


@dataclass(frozen=True)
class _AnsweredSample:
    items: list[RoundItem]
    cell: Ints
    chance: Doubles
    predicted: Doubles
    votes: Ints
    """`(items, model classes)`, as `predicted` is."""
    size: int
    """As drawn."""

    @property
    def answered(self) -> Bools:
        return np.asarray(self.votes.any(axis=1))

    @property
    def voted(self) -> Doubles:
        """Each item's shares of votes."""
        return np.asarray(self.votes / self.votes.sum(axis=1, keepdims=True).clip(1))


def estimate_of(session: Session, scope: Scope, round_: Round) -> EstimateWithItems:
    """Of the recordings that the caller may see today."""
    _check_shown(session, scope, round_)
    classes, frames = model_classes(session), _frames(session, scope, round_)
    if not (segments := sum(size for size, _ in frames.values())):
        raise ConflictError(f"The recordings of round {round_.id} are gone. Start another round.")
    mean = np.array([sum(own.get(name, 0) for _, own in frames.values()) for name in classes])
    mean, sample = mean / segments, _sample(session, scope, round_, classes)
    *shares, burden = _shares(classes, mean, [sample])
    answered, patients = sample.answered, set(map(patient_of, frames))
    passed = select(Assignment.item_id).join(RoundItem).filter_by(round_id=round_.id)
    skips = list(session.scalars(passed.where(Assignment.skipped_at.is_not(None))))
    skipped = int((np.isin([item.id for item in sample.items], skips) & ~answered).sum())
    accuracy = macro_f1 = None
    if answered.any():
        accuracy, macro_f1 = weighted_scores(sample.predicted, sample.voted, sample.chance)
    drawn_from = select(func.count()).where(EstimateFrame.round_id == round_.id)
    notes = [
        f"Skipped: {skipped:,} of {len(answered):,} items. The estimate takes them to be like the "
        "others, and is biased if they were skipped for what they show."
    ] * bool(skipped)
    if (session.scalar(drawn_from) or 0) > len(frames):
        notes.append("Some recordings that it drew from are gone, and are left out.")
    return EstimateWithItems(
        round=round_.id,
        model=round_.settings["model"],
        patients=len(patients),
        patient=min(patients) if len(patients) == 1 else None,
        valid_min=segments * SEGMENT_S / 60,
        items=len(answered),
        answered=int(answered.sum()),
        skipped=skipped,
        least_chance=min(round_.settings["chances"]),
        burden=burden,
        classes=shares,
        accuracy=accuracy,
        macro_f1=macro_f1,
        pooled=_pooled(session, scope, round_, classes, mean, sample),
        notes=notes,
        sample=_listed(session, scope, classes, sample),
    )


def estimate_at_close(session: Session, round_: Round) -> RoundEstimate | None:
    """For the report, which outlasts an erasure and so names no patient and no segment."""
    if round_.kind != ESTIMATE or not _frames(session, EVERYTHING, round_):
        return None
    found = estimate_of(session, EVERYTHING, round_)
    return RoundEstimate(**found.model_dump() | {"patient": None})


def _check_shown(session: Session, scope: Scope, round_: Round) -> None:
    if round_.kind != ESTIMATE:
        raise InvalidError(f"Round {round_.id} is no estimate round. Choose one that is.")
    own = select(Assignment).filter_by(rater_id=scope.rater_id).join(RoundItem)
    rates = session.scalar(select(own.filter_by(round_id=round_.id).exists()))
    if rates and round_.state == RoundState.OPEN:
        raise ForbiddenError(
            f"You rate in round {round_.id}, which is blind, so you cannot see its estimate. "
            "Ask a colleague, or close it."
        )


def _frames(
    session: Session, scope: Scope, round_: Round
) -> dict[str, tuple[int, dict[str, float]]]:
    rows = select(EstimateFrame).filter_by(round_id=round_.id).join(Recording)
    found = session.scalars(rows.where(scope.recordings).order_by(EstimateFrame.recording_id))
    return {row.recording_id: (row.segments, row.totals) for row in found}


def _sample(
    session: Session, scope: Scope, round_: Round, classes: Sequence[str]
) -> _AnsweredSample:
    through = last_sequence(session) if round_.labels_through is None else round_.labels_through
    counted = tally(session, scope, round_, through, ConsensusMethod.MAJORITY)
    rows = select(EstimateDraw).join(RoundItem).filter_by(round_id=round_.id)
    by_item = {row.item_id: row for row in session.scalars(rows)}
    draws = [by_item[item.id] for item in counted.items]
    merging = np.equal.outer([each.counts_as for each in all_classes(session)], classes)
    predicted = [[each.probabilities.get(name, 0) for name in classes] for each in draws]
    return _AnsweredSample(
        items=counted.items,
        cell=np.array([each.cell for each in draws], np.int64),
        chance=np.array([each.chance for each in draws], np.float64),
        predicted=np.array(predicted, np.float64).reshape(-1, len(classes)),
        votes=counted.counts @ merging,
        size=round_.settings["size"],
    )


def _shares(
    classes: Sequence[str], mean: Doubles, samples: Sequence[_AnsweredSample]
) -> list[EstimatedShare]:
    """Each class's, and then that of burden. A chance is per draw, so that rounds can be pooled."""
    columns = np.c_[np.eye(len(classes)), np.isin(classes, BURDEN_CLASSES)]
    parts = [(s.answered, s.predicted, s.voted, s.chance / s.size, s.cell) for s in samples]
    answered, predicted, voted, chance, cell = map(np.concatenate, zip(*parts, strict=True))
    shares = [
        EstimatedShare(name=name, model_share=own, estimate=None, interval=None, more_to_halve=None)
        for name, own in zip((*classes, "burden"), mean @ columns, strict=True)
    ]
    if (count := int(answered.sum())) < 2:
        return shares
    predicted, voted = predicted[answered] @ columns, voted[answered] @ columns
    found = powered_shares(mean @ columns, predicted, voted, chance[answered], cell[answered])
    figures = found.estimate.tolist(), found.interval.T.tolist(), found.growth_to_halve().tolist()
    for share, estimate, interval, growth in zip(shares, *figures, strict=True):
        share.estimate, share.interval = estimate, interval
        share.more_to_halve = math.ceil(count * (growth - 1))
    return shares


def _pooled(
    session: Session,
    scope: Scope,
    round_: Round,
    classes: Sequence[str],
    mean: Doubles,
    sample: _AnsweredSample,
) -> PooledEstimate | None:
    earlier = select(Round).filter_by(kind=ESTIMATE, state=RoundState.CLOSED)
    frames, seeds = _frames(session, scope, round_), {round_.settings["seed"]}
    samples = {round_.id: sample}
    for other in session.scalars(earlier.where(Round.id < round_.id)).all():
        # One seed gives one sample, which must not count twice.
        is_new = other.settings["seed"] not in seeds and is_theirs(session, scope, other)
        if is_new and _frames(session, scope, other) == frames:
            seeds.add(other.settings["seed"])
            samples[other.id] = _sample(session, scope, other, classes)
    if len(samples) == 1:
        return None
    *shares, burden = _shares(classes, mean, list(samples.values()))
    answered = sum(int(each.answered.sum()) for each in samples.values())
    return PooledEstimate(rounds=sorted(samples), answered=answered, burden=burden, classes=shares)


def _listed(
    session: Session, scope: Scope, classes: Sequence[str], sample: _AnsweredSample
) -> list[DrawnItem]:
    blindfold = scope.blindfold(session)
    columns = sample.chance.tolist(), sample.predicted.tolist(), sample.votes.tolist()
    return [
        DrawnItem(
            segment=segment_key(item.recording_id, item.segment_index),
            chance=chance,
            probabilities=dict(zip(classes, predicted, strict=True)),
            votes={name: count for name, count in zip(classes, votes, strict=True) if count},
        )
        for item, chance, predicted, votes in zip(sample.items, *columns, strict=True)
        if not blindfold.hides_segment(item.recording_id, item.segment_index)
    ]
