"""What sets the start of a quiz apart from that of another round."""

from smile_backend.access.quiz_tables import EXAM, QUIZ_KINDS
from smile_backend.rounds.request import RoundPlan, RoundRequest
from smile_core.classes import Part
from smile_core.errors import InvalidError

EXAM_PASS_SHARE = 0.8


def as_quiz(plan: RoundPlan, request: RoundRequest) -> RoundPlan:
    """The plan of another kind is left as it is."""
    if plan.kind not in QUIZ_KINDS:
        if request.pass_share is not None:
            raise InvalidError(f"A {plan.kind} round has no pass mark. Leave it out.")
        return plan
    if request.part not in (None, Part.TRAINING):
        raise InvalidError(
            "Practice and exams use training patients only, since the votes on the others score "
            "the models. Leave the part out."
        )
    if request.blind is False:
        raise InvalidError("Practice and exams must hide their answers. Leave the round blind.")
    if request.votes not in (None, len(plan.rater_ids)):
        raise InvalidError(
            "In practice and exams every rater gets every item. Leave the votes out."
        )
    pass_share = request.pass_share or (EXAM_PASS_SHARE if plan.kind == EXAM else None)
    fixed = {"part": Part.TRAINING, "votes": len(plan.rater_ids), "pass_share": pass_share}
    return plan.model_copy(update=fixed)
