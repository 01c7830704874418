"""Routes for practice and exams. Their answers are sent as a round's labels are."""

from fastapi import APIRouter

from smile_backend.access.callers import AdminScope, ClinicianScope
from smile_backend.api import Line, RowId, SegmentKey, StrictSchema
from smile_backend.dependencies import HomeDep
from smile_backend.rounds.lookup import get_round
from smile_backend.rounds.quizzes import results, sheets

router = APIRouter(prefix="/rounds/{round_id}", tags=["rounds"])


class QualifyRequest(StrictSchema):
    rater: Line


@router.get("/feedback/{segment}")
def get_feedback(
    home: HomeDep, scope: ClinicianScope, round_id: RowId, segment: SegmentKey
) -> sheets.Feedback:
    """How the experts voted on an item of a practice round, once the caller has answered it."""
    with home.read() as session:
        return sheets.feedback_on(session, scope, get_round(session, round_id, scope), segment)


@router.post("/hand-in", status_code=204)
def hand_in_exam(home: HomeDep, scope: ClinicianScope, round_id: RowId) -> None:
    """Ends the caller's exam. Its answers are then fixed, and its result is shown."""
    with home.write() as session:
        sheets.hand_in(session, scope, get_round(session, round_id, scope))


@router.get("/results")
def get_quiz_results(home: HomeDep, scope: ClinicianScope, round_id: RowId) -> results.QuizResults:
    with home.read() as session:
        return results.results_of(session, scope, get_round(session, round_id, scope))


@router.post("/qualify", status_code=204)
def qualify_rater(home: HomeDep, scope: AdminScope, round_id: RowId, body: QualifyRequest) -> None:
    """Qualify a rater who passed this exam."""
    with home.write() as session:
        results.qualify(session, scope, get_round(session, round_id, scope), body.rater)
