"""A quiz's answer key: each item's decision, and the qualified raters' votes as they stand."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import Blindfold
from smile_backend.access.quiz_tables import EXAM, QUIZ_KINDS, ComparedExpert
from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.classes.service import all_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.labels.decisions import NO_LABEL, decide
from smile_backend.labels.tables import Run
from smile_backend.labels.votes import read_evidence
from smile_backend.recordings.tables import Recording


@dataclass(frozen=True)
class ItemKey:
    label: LabelClass
    votes: dict[str, int]
    """By class, the commonest first."""
    compared: LabelClass | None
    """The vote of the expert who had no say in the item's choice."""


def is_right(answer: LabelClass, label: LabelClass) -> bool:
    """A finer class is right for the one that it counts as, as Artifact is for Other."""
    return answer.id == label.id or answer.counts_as == label.name.casefold()


def keys_of(
    session: Session, scope: Scope, round_: Round, items: Sequence[RoundItem]
) -> dict[int, ItemKey]:
    """By item id. One that has lost its decision, as by a change of standing, has none."""
    of_round = RoundItem.round_id == round_.id
    sitters = select(Assignment.rater_id).join(RoundItem).where(of_round).distinct()
    others = [Run.rater_id.not_in(session.scalars(sitters).all())] if round_.kind == EXAM else []
    recordings, classes = sorted({item.recording_id for item in items}), all_classes(session)
    evidence = read_evidence(session, scope.unblinded(), recordings, only=others, spread=None)
    decided, votes = decide(evidence, classes), evidence.votes
    votes, by_id = votes.select(votes.qualified == 1), {each.id: each for each in classes}
    experts = session.scalars(select(ComparedExpert).join(RoundItem).where(of_round))
    expert_of = {each.item_id: each.rater_id for each in experts}
    rows = decided.rows_at(evidence.positions((i.recording_id, i.segment_index) for i in items))
    keys = {}
    for item, row in zip(items, rows.tolist(), strict=True):
        if row < 0 or decided.label[row] == NO_LABEL:
            continue
        cast = slice(*votes.start.searchsorted([decided.start[row], decided.start[row] + 1]))
        own = votes.class_id[cast][votes.rater_id[cast] == expert_of.get(item.id, 0)]
        counts = sorted(
            zip(classes, decided.counted[row].tolist(), strict=True), key=lambda c: -c[1]
        )
        keys[item.id] = ItemKey(
            label=classes[decided.label[row]],
            votes={each.name: count for each, count in counts if count},
            # With fewer than two colleagues left, the expert would be scored against themselves.
            compared=by_id[int(own[0])] if len(own) and decided.counted[row].sum() > 2 else None,
        )
    return keys


def blind_elsewhere(session: Session, rater_ids: Sequence[int]) -> Blindfold:
    """What these raters' open blind rounds of votes hide, which no practice may show."""
    items = select(RoundItem.recording_id, RoundItem.segment_index).join(Assignment).join(Round)
    items = items.where(Round.state == RoundState.OPEN, Round.blind, Round.kind.not_in(QUIZ_KINDS))
    rows = session.execute(items.where(Assignment.rater_id.in_(rater_ids)))
    read = (
        select(Recording.id).join(Reading, Reading.patient_id == Recording.patient_id).join(Round)
    )
    read = read.where(Round.state == RoundState.OPEN, Round.blind, Reading.rater_id.in_(rater_ids))
    return Blindfold(((name, index) for name, index in rows.all()), session.scalars(read))
