"""`list`: the segments that someone names."""

from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.jobs.context import JobContext
from smile_backend.rounds.choosing.choice import Item, RoundChoice
from smile_backend.rounds.request import RoundPlan
from smile_core.targets import Targets


def choose(context: JobContext, plan: RoundPlan, _targets: Targets) -> RoundChoice:
    with context.home.read() as session:
        items = listed_items(session, EVERYTHING, plan)
    left_out = len(items) - plan.size
    notes = [f"The list is longer than the size: its last {left_out} segments were left out."]
    notes = notes if left_out > 0 else []
    if plan.scope.cohort and (outside := len(plan.segments) - len(items)):
        notes.append(f"Listed segments of patients outside its cohort or sites: {outside:,}.")
    return RoundChoice(items[: plan.size], notes=notes)


def listed_items(session: Session, scope: Scope, plan: RoundPlan) -> list[Item]:
    """Refuses a key that names no segment."""
    parts = plan.scope.patient_parts(session)
    segments = [scope.segment(session, key) for key in plan.segments]
    return [
        Item(recording.id, index)
        for recording, index in segments
        if recording.patient_id in parts and plan.part in (None, parts[recording.patient_id])
    ]
