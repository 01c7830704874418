"""`practice` and `exam`: segments on which the qualified raters agree, balanced over the classes.

Experts would seem perfect on items that were chosen for their agreement. So an exam first sets one
vote on each segment aside at random, and chooses by the rest (leave-one-out).
"""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cache
from itertools import islice, zip_longest
from typing import NamedTuple

import numpy as np
from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import BLIND_RADIUS_SEGMENTS
from smile_backend.access.quiz_tables import EXAM, PRACTICE, HandIn, QuizAnswer
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.classes.service import all_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.jobs.context import JobContext
from smile_backend.labels.answers import STANDS
from smile_backend.labels.decisions import Decisions, decide
from smile_backend.labels.votes import Evidence, in_batches, labeled_recordings, read_evidence
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.rounds.choosing.choice import Item, RoundChoice
from smile_backend.rounds.quizzes.keys import blind_elsewhere, is_right
from smile_backend.rounds.request import RoundPlan
from smile_core.arrays import Bools, Ints
from smile_core.classes import MODEL_CLASSES, Part
from smile_core.intervals import RECORDING_STRIDE, Intervals, expand
from smile_core.keys import HALF_WINDOW, patient_of
from smile_core.stretches import read_stretches
from smile_core.targets import Targets

LEAST_AGREEING = 2
LEAST_SHARE = 0.75
_WINDOW = 2 * HALF_WINDOW + 1
_CANDIDATES_A_BATCH = 20_000
_Place = tuple[str, int]


class _Rank(IntEnum):
    """Within a class, the lowest is dealt first."""

    MISSED = 0
    FRESH = 1
    NEAR_KNOWN = 2
    ASKED_BEFORE = 3


class _Candidate(NamedTuple):
    rank: int
    lot: float
    item: Item


@dataclass(frozen=True)
class _Past:
    """Of the round's raters together."""

    practised: list[_Place]
    """Answered in practice, or waiting in one."""
    in_exam: list[_Place]
    """Items of an exam that they have yet to hand in."""
    answers: dict[tuple[int, _Place], int]
    """By rater and place, the class of their last answer in any quiz."""


def choose(context: JobContext, plan: RoundPlan, _targets: Targets) -> RoundChoice:
    rng = np.random.default_rng(plan.seed)
    by_class: dict[int, list[_Candidate]] = defaultdict(list)
    with context.home.read() as session:
        classes, past = all_classes(session), _past(session, plan.rater_ids)
        blindfold = blind_elsewhere(session, plan.rater_ids)
        training = Recording.patient_id.in_(select(Patient.id).where(Patient.part == Part.TRAINING))
        for ids in in_batches(labeled_recordings(session, plan.scope, training)):
            evidence = read_evidence(session, EVERYTHING, ids, spread=None)
            hidden = blindfold.end_to_end({name: number for number, name in enumerate(ids)})
            for label, found in _candidates(evidence, classes, plan, past, hidden, rng):
                by_class[label] += found
        stored = {each.id: each.stored for each in plan.scope.all_recordings(session)}
    stretches = cache(lambda name: read_stretches(context.store, stored[name]))

    def has_signal(item: Item) -> bool:
        own = stretches(item.recording)
        return bool(own.usable[own.containing(np.array([item.index]))[0]])

    labels = [label for label in rng.permutation(len(classes)).tolist() if label in by_class]
    turns = zip_longest(*(_in_order(by_class[label], has_signal) for label in labels))
    dealt = ((label, item) for turn in turns for label, item in zip(labels, turn, strict=True))
    chosen = list(islice(((label, item) for label, item in dealt if item), plan.size))
    counts = Counter(label for label, _ in chosen)
    return RoundChoice([item for _, item in chosen], notes=_imbalance(classes, counts, plan.size))


def _past(session: Session, rater_ids: Sequence[int]) -> _Past:
    place = (RoundItem.recording_id, RoundItem.segment_index)
    handed_in = exists().where(HandIn.round_id == Round.id, HandIn.rater_id == Assignment.rater_id)
    waiting = select(Round.kind, *place).join_from(RoundItem, Round).join(Assignment)
    waiting = waiting.where(Assignment.rater_id.in_(rater_ids), Round.state == RoundState.OPEN)
    dealt = session.execute(waiting.where(~handed_in)).all()
    answers = select(QuizAnswer, *place).join(RoundItem).order_by(QuizAnswer.sequence)
    given = session.execute(answers.where(QuizAnswer.rater_id.in_(rater_ids), STANDS)).all()
    return _Past(
        practised=[(name, index) for kind, name, index in dealt if kind == PRACTICE]
        + [(name, index) for answer, name, index in given if answer.shown_after is not None],
        in_exam=[(name, index) for kind, name, index in dealt if kind == EXAM],
        answers={
            (answer.rater_id, (name, index)): answer.class_id for answer, name, index in given
        },
    )


def _candidates(
    evidence: Evidence,
    classes: Sequence[LabelClass],
    plan: RoundPlan,
    past: _Past,
    hidden: Intervals,
    rng: np.random.Generator,
) -> Iterator[tuple[int, list[_Candidate]]]:
    """By class, the most wanted of these recordings' candidates."""
    decided, is_exam = decide(evidence, classes), plan.kind == EXAM
    decided = decided.select(decided.counted.max(axis=1, initial=0) >= LEAST_AGREEING)
    missed = _missed(evidence, decided, past) if not is_exam else np.zeros(0, np.int64)
    position = np.union1d(_spaced(decided, plan.size, rng), missed)
    row = decided.rows_at(position)
    counts, expert = decided.counted[row], np.zeros(len(row), np.int64)
    if is_exam:
        counts, expert = _set_one_aside(evidence, decided, row, rng)
    label, agreeing = counts.argmax(axis=1), counts.max(axis=1, initial=0)
    wanted = (agreeing >= LEAST_AGREEING) & (agreeing >= LEAST_SHARE * counts.sum(axis=1))
    wanted &= (label == decided.label[row]) & ~np.array([c.retired for c in classes])[label]

    def near(start: Ints, stop: Ints, reach: int) -> Bools:
        return Intervals.union_of(start, stop).overlaps(position - reach, position + reach + 1)

    sat = evidence.positions(past.in_exam)
    wanted &= ~near(sat, sat + 1, HALF_WINDOW) & ~hidden.overlaps(position, position + 1)
    practised, rank = evidence.positions(past.practised), np.full(len(row), _Rank.FRESH.value)
    asked = np.append(practised, evidence.positions(place for _, place in past.answers))
    if is_exam:
        own = evidence.runs.select(np.isin(evidence.runs.rater_id, plan.rater_ids))
        known = np.append(own.start, practised), np.append(own.stop, practised + 1)
        wanted &= ~near(*known, HALF_WINDOW)
        rank[near(*known, BLIND_RADIUS_SEGMENTS)] = _Rank.NEAR_KNOWN
    else:
        rank[near(sat, sat + 1, BLIND_RADIUS_SEGMENTS)] = _Rank.NEAR_KNOWN
    rank[near(asked, asked + 1, HALF_WINDOW)] = _Rank.ASKED_BEFORE
    rank[np.isin(position, missed)] = _Rank.MISSED
    rank, lot = 2 * rank + (is_exam & (expert == 0)), rng.random(len(row))
    for each in np.unique(label[wanted]).tolist():
        found = []
        for at in np.flatnonzero(wanted & (label == each)).tolist():
            number, index = divmod(int(position[at]), RECORDING_STRIDE)
            item = Item(evidence.recordings[number], index, compared=int(expert[at]) or None)
            found.append(_Candidate(int(rank[at]), float(lot[at]), item))
        yield each, sorted(found, key=lambda one: one[:2])[: max(10 * plan.size, 1000)]


def _spaced(decided: Decisions, size: int, rng: np.random.Generator) -> Ints:
    """Segments of each piece whose windows do not overlap, and at least one."""
    length, most = decided.stop - decided.start, _CANDIDATES_A_BATCH // max(len(decided), 1)
    count = np.clip(length // _WINDOW, 1, max(min(size, most), 1))
    row, step = expand(np.zeros_like(count), count)
    stride = length // count
    offset = np.minimum(HALF_WINDOW, stride // 2) + rng.integers(
        np.maximum(stride - _WINDOW, 0) + 1
    )
    return np.asarray(decided.start[row] + step * stride[row] + offset[row])


def _missed(evidence: Evidence, decided: Decisions, past: _Past) -> Ints:
    by_id = {each.id: each for each in decided.classes}
    position = evidence.positions(place for _, place in past.answers)
    labels = zip(past.answers.values(), decided.labels_at(position).tolist(), strict=True)
    wrong = [at >= 0 and not is_right(by_id[said], decided.classes[at]) for said, at in labels]
    return position.compress(wrong)


def _set_one_aside(
    evidence: Evidence, decided: Decisions, row: Ints, rng: np.random.Generator
) -> tuple[Ints, Ints]:
    """For each row, the other votes by class, and the rater set aside: 0 if none can be spared."""
    votes, counts = evidence.votes, decided.counted[row]
    votes, cast = votes.select(votes.qualified == 1), counts.sum(axis=1)
    drawn = votes.start.searchsorted(decided.start[row]) + rng.integers(cast)
    spared = np.flatnonzero(cast > LEAST_AGREEING)
    column = np.searchsorted([each.id for each in decided.classes], votes.class_id[drawn])
    counts[spared, column[spared]] -= 1
    return counts, np.where(cast > LEAST_AGREEING, votes.rater_id[drawn], 0)


def _in_order(candidates: list[_Candidate], has_signal: Callable[[Item], bool]) -> Iterator[Item]:
    """By rank, with the patients taking turns. Those that overlap an earlier one come last."""
    turns: Counter[tuple[int, str]] = Counter()
    order = []
    for rank, lot, item in sorted(candidates, key=lambda one: one[:2]):
        turns[rank, patient_of(item.recording)] += 1
        order.append((rank, turns[rank, patient_of(item.recording)], lot, item))
    covered: set[_Place] = set()
    overlapping = []
    for rank, _, _, item in sorted(order, key=lambda one: one[:3]):
        if (item.recording, item.index) in covered and rank != _Rank.MISSED:
            overlapping.append(item)
        elif has_signal(item):
            covered.update((item.recording, item.index + by) for by in range(1 - _WINDOW, _WINDOW))
            yield item
    yield from filter(has_signal, overlapping)


def _imbalance(classes: Sequence[LabelClass], counts: Counter[int], size: int) -> list[str]:
    usual = [at for at, each in enumerate(classes) if each.name.casefold() in MODEL_CLASSES]
    expected = sorted({*usual, *counts})
    even = size // len(expected)
    short = [f"{classes[at].name} ({counts[at]})" for at in expected if counts[at] < even]
    note = f"These classes have too few clear segments for an even share: {', '.join(short)}."
    return [note] if short else []
