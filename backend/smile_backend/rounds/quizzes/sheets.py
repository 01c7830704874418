"""Each rater's items and answers in a quiz, and what they are asked next."""

from dataclasses import dataclass, field

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.quiz_tables import EXAM, PRACTICE, HandIn, QuizAnswer
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import Rater
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.labels.answers import STANDS, own_item
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.lookup import item_exists
from smile_backend.rounds.quizzes.keys import ItemKey, blind_elsewhere, is_right, keys_of
from smile_backend.rounds.schemas import RaterProgress
from smile_core.errors import ConflictError, NotFoundError
from smile_core.keys import segment_key

RETURN_AFTER_ITEMS = 4
"""Enough others in between that the rater must read a missed item again."""
MOST_ATTEMPTS = 3


@dataclass(frozen=True)
class Sheet:
    rater: Rater
    items: list[RoundItem] = field(default_factory=list)
    """In the order of the queue."""
    skipped: set[int] = field(default_factory=set)
    answers: list[tuple[int, LabelClass]] = field(default_factory=list)
    """Item ids and classes, in the order given."""

    @property
    def first(self) -> dict[int, LabelClass]:
        return dict(reversed(self.answers))

    @property
    def last(self) -> dict[int, LabelClass]:
        return dict(self.answers)

    def attempts(self, item_id: int) -> int:
        return sum(answered == item_id for answered, _ in self.answers)


class ClassDefinition(Schema):
    name: str
    definition: str


class Feedback(Schema):
    """On the caller's last answer to an item of a practice round."""

    answer: ClassDefinition
    experts: ClassDefinition | None
    """The decision. Null if there is none any more, or a blind round of the caller's hides it."""
    right: bool | None
    votes: dict[str, int]
    """The qualified raters' votes by class."""
    comes_back: bool


def sheets_of(
    session: Session, scope: Scope, round_: Round, rater_id: int | None = None
) -> list[Sheet]:
    """In the order of the raters' names."""
    own = [RoundItem.round_id == round_.id, item_exists(scope)]
    own += [Rater.id == rater_id] if rater_id else []
    dealt = select(Rater, RoundItem, Assignment.skipped_at).join_from(RoundItem, Assignment)
    dealt = dealt.join(Recording).join(Rater, Rater.id == Assignment.rater_id).where(*own)
    sheets: dict[int, Sheet] = {}
    for rater, item, skipped_at in session.execute(dealt.order_by(Assignment.position)):
        sheet = sheets.setdefault(rater.id, Sheet(rater))
        sheet.items.append(item)
        sheet.skipped.update([item.id] if skipped_at else [])
    given = select(Rater.id, RoundItem.id, QuizAnswer.class_id).join_from(QuizAnswer, RoundItem)
    given = given.join(Recording).join(Rater, Rater.id == QuizAnswer.rater_id).where(*own, STANDS)
    classes = {each.id: each for each in all_classes(session)}
    for who, item_id, class_id in session.execute(given.order_by(QuizAnswer.sequence)):
        sheets[who].answers.append((item_id, classes[class_id]))
    return sorted(sheets.values(), key=lambda sheet: sheet.rater.folded_name)


def quiz_progress(
    session: Session, scope: Scope, round_: Round, rater_id: int | None
) -> list[RaterProgress]:
    return [
        RaterProgress(
            name=sheet.rater.name,
            items=len(sheet.items),
            answered=len(sheet.last),
            skipped=len(sheet.skipped - sheet.last.keys()),
        )
        for sheet in sheets_of(session, scope, round_, rater_id)
    ]


def own_answers(session: Session, scope: Scope, round_: Round) -> dict[str, str]:
    """The caller's last answers, by key."""
    sheet = _own_sheet(session, scope, round_)
    last = sheet.last
    return {_key(item): last[item.id].name for item in sheet.items if item.id in last}


def still_to_ask(session: Session, scope: Scope, round_: Round) -> list[str]:
    """The keys of the caller's items, the next one first."""
    sheet = _own_sheet(session, scope, round_)
    last, keys = sheet.last, {}
    if round_.kind == PRACTICE:
        keys = _shown_keys(session, scope, round_, [i for i in sheet.items if i.id in last])
    return [_key(item) for item in waiting_items(sheet, keys)]


def waiting_items(sheet: Sheet, keys: dict[int, ItemKey]) -> list[RoundItem]:
    """An item that was missed by these keys comes back after a few others, or at the end."""
    last, turn = sheet.last, {item_id: at for at, (item_id, _) in enumerate(sheet.answers)}
    left = [item for item in sheet.items if item.id not in sheet.skipped]
    missed = [i for i in left if i.id in last and _comes_back(sheet, i.id, last[i.id], keys)]
    missed.sort(key=lambda item: turn[item.id])
    due = sum(len(sheet.answers) - turn[item.id] > RETURN_AFTER_ITEMS for item in missed)
    return [*missed[:due], *(item for item in left if item.id not in last), *missed[due:]]


def feedback_on(session: Session, scope: Scope, round_: Round, segment: str) -> Feedback:
    sheet = _own_sheet(session, scope, round_)
    if round_.kind != PRACTICE:
        raise ConflictError(f"Only practice shows answers, and round {round_.id} is no practice.")
    item = session.get_one(RoundItem, own_item(session, scope, round_.id, segment))
    if (answer := sheet.last.get(item.id)) is None:
        raise ConflictError(f"You have not answered {segment} yet. Answer it first.")
    keys = _shown_keys(session, scope, round_, [item])
    key = keys.get(item.id)
    return Feedback(
        answer=ClassDefinition.model_validate(answer),
        experts=ClassDefinition.model_validate(key.label) if key else None,
        right=is_right(answer, key.label) if key else None,
        votes=key.votes if key else {},
        comes_back=item.id not in sheet.skipped and _comes_back(sheet, item.id, answer, keys),
    )


def hand_in(session: Session, scope: Scope, round_: Round) -> None:
    """Doing it again changes nothing."""
    _own_sheet(session, scope, round_)
    if round_.kind != EXAM:
        raise ConflictError(f"Round {round_.id} is no exam, so there is nothing to hand in.")
    if not session.get(HandIn, (round_.id, scope.rater.id)):
        session.add(HandIn(round_id=round_.id, rater_id=scope.rater.id))
        record(session, scope.rater, "round.hand-in", str(round_.id))


def _own_sheet(session: Session, scope: Scope, round_: Round) -> Sheet:
    for sheet in sheets_of(session, scope, round_, scope.rater.id):
        return sheet
    raise NotFoundError(f"You have no items in round {round_.id}. Your queue lists your rounds.")


def _comes_back(sheet: Sheet, item_id: int, answer: LabelClass, keys: dict[int, ItemKey]) -> bool:
    is_missed = item_id in keys and not is_right(answer, keys[item_id].label)
    return is_missed and sheet.attempts(item_id) < MOST_ATTEMPTS


def _shown_keys(
    session: Session, scope: Scope, round_: Round, items: list[RoundItem]
) -> dict[int, ItemKey]:
    blindfold = blind_elsewhere(session, [scope.rater.id])
    shown = [i for i in items if not blindfold.hides_segment(i.recording_id, i.segment_index)]
    return keys_of(session, scope, round_, shown)


def _key(item: RoundItem) -> str:
    return segment_key(item.recording_id, item.segment_index)
