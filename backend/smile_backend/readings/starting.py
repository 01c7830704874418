"""Starting a `read` round, and the job that prepares its windows."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import READ, Reading
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Purpose, Round, RoundItem
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import Account, Rater, Standing
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import UNFINISHED, Job
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Model
from smile_backend.patients.episodes import scored_files
from smile_backend.patients.timing import patient_recordings, patient_time
from smile_backend.readings.lookup import open_reading
from smile_backend.readings.schemas import NewReading
from smile_backend.recordings.tables import Patient
from smile_core.descriptors import check_names
from smile_core.errors import ConflictError, InvalidError, NotFoundError
from smile_core.patient_time import ValidTime
from smile_core.store import new_token
from smile_workers.reading.groundwork import prepare


def check_reading(session: Session, scope: Scope, asked: NewReading, raters: Sequence[int]) -> None:
    patient_recordings(session, scope, asked.patient)
    if asked.hide_model and not asked.blind:
        raise InvalidError("Only a blind reading can hide the model. Make it blind, or show it.")
    if not (asked.proposals or asked.blind):
        raise InvalidError(
            "Only a blind reading can withhold proposals. Make it blind, or show them."
        )
    for rater_id in raters:
        rater = session.get_one(Account, rater_id)
        if not session.scalar(
            select(Patient.id).filter_by(id=asked.patient).where(Scope(rater).patients)
        ):
            raise InvalidError(
                f"{rater.name} is not granted the site of {asked.patient}. "
                "Name another rater, or have an admin grant it."
            )
        if reading := open_reading(session, scope, asked.patient, rater_id):
            raise ConflictError(
                f"{rater.name} is reading {asked.patient} already, in "
                f"round {reading.round_id}. Wait for their signature, or close that round."
            )


def start_readings(
    session: Session, scope: Scope, asked: NewReading, raters: Sequence[int], alone: bool = False
) -> list[Reading]:
    """They are in the raters' queues at once, and ready when their job has run."""
    check_reading(session, scope, asked, raters)
    settings: dict[str, Any] = {"votes": len(raters), "part": None, "notes": []}
    settings |= {"hide_model": asked.hide_model, "alone": alone}
    settings |= {"descriptors": list(check_names(asked.descriptors)), "proposals": asked.proposals}
    session.add(round_ := Round(kind=READ, blind=asked.blind, settings=settings))
    session.flush()
    readings = [Reading(round_id=round_.id, rater_id=r, patient_id=asked.patient) for r in raters]
    session.add_all(readings)
    record(session, scope.account, "reading.start", str(round_.id))
    _enqueue(session, round_.id, scope.account)
    return readings


def start_alone(session: Session, scope: Scope, asked: NewReading) -> Reading:
    """A second request gives the reading that is open."""
    if reading := open_reading(session, scope, asked.patient, scope.rater.id):
        return reading
    return start_readings(session, scope, asked, [scope.rater.id], alone=True)[0]


def prepare_again(session: Session, reading: Reading, account: Account) -> None:
    """After its job has failed, or a repair has dropped its files."""
    job = session.get(Job, reading.job_id or 0)
    if reading.token is None and not (job and job.state in UNFINISHED):
        _enqueue(session, reading.round_id, account)


def _enqueue(session: Session, round_id: int, account: Account | None) -> None:
    job = enqueue(session, "reading-start", {"round": round_id}, account)
    for reading in _readings(session, round_id):
        reading.job_id = job.id


def run(context: JobContext) -> dict[str, Any]:
    if "started" in context.checkpoint:
        return dict(context.checkpoint["started"])
    round_id, token = context.arguments["round"], new_token()
    with context.home.read() as session:
        readings, settings = _readings(session, round_id), session.get_one(Round, round_id).settings
        time = patient_time(context.store, session, EVERYTHING, readings[0].patient_id)
        model = _model_of(session, settings, time)
        scored = scored_files(session, model, time) if model else [False] * len(time.files)
        notes = _notes(session, readings, [] if settings["hide_model"] else scored)
    context.report(0.0, "Choosing the windows")
    stored = model.stored if model and any(scored) else None
    if not (windows := context.run(prepare, context.store, token, time.files, stored, scored)):
        raise InvalidError("This patient's files hold no signal to read. Choose another patient.")
    with context.write() as session:
        readings, round_ = _readings(session, round_id), session.get_one(Round, round_id)
        round_.settings = settings | {
            "notes": notes,
            "model": model.id if model and stored else None,
        }
        for reading in readings:
            reading.token = token
        if not session.scalar(select(RoundItem.id).filter_by(round_id=round_id).limit(1)):
            _add_windows(session, readings, windows)
        started = {"round": round_id, "items": len(windows), "notes": notes}
        context.checkpoint["started"] = started | {"readings": [each.id for each in readings]}
    return dict(context.checkpoint["started"])


def _model_of(session: Session, settings: dict[str, Any], time: ValidTime) -> Model | None:
    """One that is prepared again keeps the model of its start, if that has its predictions."""
    if settings["hide_model"]:
        return None
    first = session.get(Model, settings.get("model") or 0)
    return first if first and any(scored_files(session, first, time)) else current_model(session)


def _readings(session: Session, round_id: int) -> Sequence[Reading]:
    if found := session.scalars(select(Reading).filter_by(round_id=round_id)).all():
        return found
    raise NotFoundError(f"The patient of round {round_id} has been erased.")


def _notes(session: Session, readings: Sequence[Reading], scored: Sequence[bool]) -> list[str]:
    others = select(Rater.name).where(Rater.standing != Standing.QUALIFIED).order_by(Rater.name)
    names = session.scalars(others.where(Rater.id.in_([each.rater_id for each in readings]))).all()
    uncounted = (
        f"Not qualified when the round started: {', '.join(names)}. "
        "Only qualified raters' readings count."
    )
    unscored = (
        f"No model had scored {scored.count(False)} of the {len(scored)} files, "
        "so the timeline starts empty there."
    )
    return [unscored] * (not all(scored)) + [uncounted] * bool(names)


def _add_windows(
    session: Session, readings: Sequence[Reading], windows: Sequence[tuple[str, int]]
) -> None:
    shared = {"round_id": readings[0].round_id, "purpose": Purpose.SINGLE}
    items = [RoundItem(recording_id=name, segment_index=at, **shared) for name, at in windows]
    session.add_all(items)
    session.flush()
    session.add_all(
        Assignment(item_id=item.id, rater_id=reading.rater_id, position=position)
        for position, item in enumerate(items)
        for reading in readings
    )
