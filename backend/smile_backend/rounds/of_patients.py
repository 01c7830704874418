"""What sets apart the start of a round on one patient: readings, their differences, an estimate."""

from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import READ
from smile_backend.access.scope import Scope
from smile_backend.patients.timing import patient_recordings
from smile_backend.readings.comparing import latest_pair, pair_of
from smile_backend.readings.schemas import NewReading
from smile_backend.readings.starting import check_reading
from smile_backend.rounds.estimates.drawing import check_estimate
from smile_backend.rounds.estimates.tables import ESTIMATE
from smile_backend.rounds.request import RoundPlan, RoundRequest
from smile_core.errors import InvalidError


def on_patient(session: Session, scope: Scope, plan: RoundPlan, request: RoundRequest) -> RoundPlan:
    """The plan of another kind is left as it is."""
    patient = (request.patient or "").strip().lower()
    if request.hide_model and plan.kind != READ:
        raise InvalidError("Only a read round hides the model apart. Make this one blind instead.")
    if request.readings and plan.kind != "adjudicate":
        raise InvalidError("Only an adjudicate round takes two readings. Leave them out.")
    if plan.kind == READ:
        if not patient:
            raise InvalidError("A read round needs its patient. Give their id (--patient).")
        if request.size or request.part or request.votes not in (None, len(plan.rater_ids)):
            raise InvalidError(
                "Each rater reads the whole patient. Leave out the size, the votes and the part."
            )
        plan = plan.model_copy(update={"patient": patient, "hide_model": request.hide_model})
        check_reading(session, scope, reading_asked(plan), plan.rater_ids)
    elif plan.kind == "adjudicate" and (patient or request.readings):
        if patient:
            patient_recordings(session, scope, patient)
        pair = pair_of(session, scope, request.readings or latest_pair(session, scope, patient))
        if patient not in ("", pair[0].patient_id):
            raise InvalidError(f"Those readings are not of {patient}. Leave the patient out.")
        plan = plan.model_copy(update={"readings": [each.id for each in pair]})
    elif plan.kind == ESTIMATE:
        plan = plan.model_copy(update={"patient": patient})
        check_estimate(session, scope, plan)
    elif patient:
        raise InvalidError(f"A {plan.kind} round is not of one patient. Leave the patient out.")
    return plan


def reading_asked(plan: RoundPlan) -> NewReading:
    chosen = {"patient", "blind", "hide_model", "descriptors", "proposals"}
    return NewReading.model_validate(plan.model_dump(mode="json", include=chosen))
