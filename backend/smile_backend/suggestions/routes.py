"""Routes for the next likely seizure and the next doubtful segment."""

from fastapi import APIRouter

from smile_backend.access.callers import ClinicianScope
from smile_backend.api import Line
from smile_backend.dependencies import HomeDep
from smile_backend.suggestions import service
from smile_backend.suggestions.service import SuggestionOffer, Suggestions

router = APIRouter(prefix="/suggestions", tags=["suggestions"])


@router.get("/{recording}")
def get_suggestion_offer(home: HomeDep, scope: ClinicianScope, recording: Line) -> SuggestionOffer:
    return service.offer(home, scope, recording)


@router.post("/{recording}")
def suggest_segments(home: HomeDep, scope: ClinicianScope, recording: Line) -> Suggestions:
    """Refit the `features` model to the caller's own labels in the recording."""
    return service.suggest(home, scope, recording)


@router.post("/{recording}/preparation", status_code=204)
def prepare_suggestions(home: HomeDep, scope: ClinicianScope, recording: Line) -> None:
    """Have a long recording measured ahead of the first refit."""
    service.prepare(home, scope, recording)
