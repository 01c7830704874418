"""A quiz's results, its close, and qualifying those who passed an exam."""

from collections import Counter
from collections.abc import Sequence

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.quiz_tables import EXAM, QUIZ_KINDS, HandIn
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round, RoundState
from smile_backend.accounts.raters import group_named
from smile_backend.accounts.roles import Role
from smile_backend.accounts.standing import Standing
from smile_backend.api import Schema
from smile_backend.classes.tables import LabelClass
from smile_backend.raters.service import set_standing
from smile_backend.rounds.quizzes.keys import ItemKey, is_right, keys_of
from smile_backend.rounds.quizzes.sheets import Sheet, sheets_of, waiting_items
from smile_backend.schema import now
from smile_core.errors import ConflictError, NotFoundError
from smile_workers.selection.spreading import wilson_interval

_Marked = tuple[LabelClass | None, LabelClass]
"""An answer, if there is one, and the right one."""


class ShareRight(Schema):
    right: int
    items: int
    share: float
    interval: list[float]
    """Wilson's, at 95%."""


class ClassResult(Schema):
    label: str
    score: ShareRight
    experts: ShareRight | None
    mistaken_for: dict[str, int]


class RaterResult(Schema):
    name: str
    standing: Standing
    answered: int
    finished: bool
    """Until an exam is handed in or closed, it has no score."""
    score: ShareRight | None = None
    """In an exam an item with no answer is wrong. Practice counts the first answers given."""
    experts: ShareRight | None = None
    """On each item, one expert who had no say in its choice, against the others."""
    passed: bool | None = None
    classes: list[ClassResult]


class QuizResults(Schema):
    round: int
    kind: str
    pass_share: float | None
    items: int
    unscored: int
    """Items that no longer have a decision, as after a change of standing."""
    raters: list[RaterResult]
    """A clinician gets their own result only."""


def results_of(session: Session, scope: Scope, round_: Round) -> QuizResults:
    sheets = sheets_of(session, scope, round_, None if scope.may(Role.ML) else scope.rater_id)
    if not (sheets or scope.may(Role.ML)):
        raise NotFoundError(f"You have no round {round_.id}. Your queue lists those that you have.")
    if round_.kind not in QUIZ_KINDS:
        raise ConflictError(f"Round {round_.id} is neither practice nor an exam. See its report.")
    items = sheets[0].items if sheets else []
    keys = keys_of(session, scope, round_, items)
    handed_in = set(session.scalars(select(HandIn.rater_id).filter_by(round_id=round_.id)))
    return QuizResults(
        round=round_.id,
        kind=round_.kind,
        pass_share=round_.settings["pass_share"],
        items=len(items),
        unscored=len(items) - len(keys),
        raters=[_result(round_, sheet, keys, sheet.rater.id in handed_in) for sheet in sheets],
    )


def close_quiz(session: Session, scope: Scope, round_: Round) -> QuizResults:
    """It ends the quiz for every rater, and does nothing else."""
    round_.state, round_.closed_at = RoundState.CLOSED, round_.closed_at or now()
    return results_of(session, scope, round_)


def qualify(session: Session, scope: Scope, round_: Round, name: str) -> None:
    group, results = group_named(session, name), results_of(session, scope, round_)
    result = next((each for each in results.raters if each.name == group.name), None)
    if not (round_.kind == EXAM and result and result.passed and result.score):
        raise ConflictError(
            f"{group.name} has not passed an exam in round {round_.id}. "
            "To qualify them all the same, change their standing on the Accounts page."
        )
    reason = f", with {result.score.right} of {result.score.items} right in round {round_.id}"
    set_standing(session, group, Standing.QUALIFIED, scope.account, reason)


def _result(round_: Round, sheet: Sheet, keys: dict[int, ItemKey], handed_in: bool) -> RaterResult:
    is_exam, is_closed = round_.kind == EXAM, round_.state == RoundState.CLOSED
    answers = sheet.last if is_exam else sheet.first
    result = RaterResult(
        name=sheet.rater.name,
        standing=Standing(sheet.rater.standing),
        answered=len(answers),
        finished=is_closed or (handed_in if is_exam else not waiting_items(sheet, keys)),
        classes=[],
    )
    if is_exam and not result.finished:
        return result
    own = [(answers.get(at), key.label) for at, key in keys.items() if is_exam or at in answers]
    experts = [(key.compared, key.label) for key in keys.values() if key.compared]
    result.score, result.experts = _share(own), _share(experts)
    if result.score and result.finished and (least := round_.settings["pass_share"]):
        result.passed = result.score.right / len(keys) >= least
    for label in sorted({label for _, label in own}, key=lambda label: label.id):
        of_class = [pair for pair in own if pair[1] is label]
        wrong = Counter(said.name for said, _ in of_class if said and not is_right(said, label))
        result.classes.append(
            ClassResult(
                label=label.name,
                score=_share_of(of_class),
                experts=_share([pair for pair in experts if pair[1] is label]),
                mistaken_for=dict(wrong.most_common()),
            )
        )
    return result


def _share(marked: Sequence[_Marked]) -> ShareRight | None:
    return _share_of(marked) if marked else None


def _share_of(marked: Sequence[_Marked]) -> ShareRight:
    right, items = sum(bool(said and is_right(said, key)) for said, key in marked), len(marked)
    interval = list(wilson_interval(right, items))
    return ShareRight(right=right, items=items, share=right / items, interval=interval)
