"""Closing a round, in steps that each commit whole and are never done twice.

1. The request fixes the last label row that counts, so later votes cannot change the result.
   If the job is cancelled or fails before the next step, the round takes votes again.
2. The job writes the spread labels, the round's state and its figures in one transaction.
3. It fine-tunes the current model, or scores it for an audit, and adds the scores to the report.
"""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.quiz_tables import QUIZ_KINDS
from smile_backend.access.reading_tables import READ
from smile_backend.access.tables import Round, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import Account
from smile_backend.jobs import service as jobs
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.labels.appending import add_spread, last_sequence
from smile_backend.labels.tables import Flag
from smile_backend.models.lookup import current_model
from smile_backend.models.schemas import Scores
from smile_backend.models.tables import Model
from smile_backend.models.training import NothingToLearnError, train
from smile_backend.readings.signing import close_readings
from smile_backend.rounds.estimates.results import estimate_at_close
from smile_backend.rounds.kinds import ROUND_KINDS, Goal
from smile_backend.rounds.lookup import get_round
from smile_backend.rounds.measuring import as_trained, measure_close
from smile_backend.rounds.outcome import outcome_of
from smile_backend.rounds.quizzes.results import close_quiz
from smile_backend.rounds.schemas import CloseRequest, RoundReport, RoundScores
from smile_backend.rounds.superseding import note_round_change, supersede
from smile_backend.rounds.wording import method_notes
from smile_backend.schema import now
from smile_core.agreement.consensus import ConsensusMethod
from smile_core.errors import ConflictError, DamagedError


def request_close(
    session: Session, round_id: int, request: CloseRequest, account: Account | None = None
) -> Job:
    """Asking again gives the same job, and sets it going again if it had stopped."""
    round_ = get_round(session, round_id)
    arguments = {"round": round_id, **request.model_dump(mode="json")}
    if round_.close_job_id is None:
        job = jobs.enqueue(session, "round-close", arguments, account)
        round_.close_job_id, round_.labels_through = job.id, last_sequence(session)
        record(session, account, "round.close", str(round_id))
        return job
    job = session.get_one(Job, round_.close_job_id)
    if round_.takes_votes:  # The earlier request came to nothing.
        job.arguments, job.account_id = arguments, account.id if account else None
        job.sites = account.sites if account else None
        record(session, account, "round.close", str(round_id))
    if job.arguments["consensus"] != request.consensus:
        raise ConflictError(
            f"Round {round_id} was closed by {job.arguments['consensus']} consensus. "
            "Reopen it to close it another way."
        )
    if job.state in (JobState.FAILED, JobState.CANCELLED):
        jobs.retry(job)
    return job


def follow_job(session: Session, job: Job) -> None:
    """A round is closing only while a job is at work on it."""
    round_ = session.get(Round, job.arguments["round"])
    if round_ and round_.close_job_id == job.id and round_.state == RoundState.OPEN:
        round_.labels_through = last_sequence(session) if job.state in UNFINISHED else None


def run(context: JobContext) -> dict[str, Any]:
    with context.home.read() as session:
        round_ = _own_round(session, context)
    if round_.kind == READ:
        with context.write() as session:
            return dict(close_readings(session, _own_round(session, context)))
    if round_.kind in QUIZ_KINDS:
        with context.write() as session:
            results = close_quiz(session, EVERYTHING, _own_round(session, context))
        return results.model_dump(mode="json")
    report = RoundReport.model_validate(round_.report or _apply_votes(context, round_))
    report = report.model_copy(update=_model_fields(context, round_, report))
    with context.write() as session:
        _own_round(session, context).report = result = report.model_dump(mode="json")
    return result


def _own_round(session: Session, context: JobContext) -> Round:
    round_ = get_round(session, context.arguments["round"])
    if round_.close_job_id != context.job_id:
        raise ConflictError(f"Round {round_.id} has been reopened since. Close it again.")
    return round_


def _apply_votes(context: JobContext, round_: Round) -> RoundReport:
    context.report(0.0, "Applying the votes")
    method = ConsensusMethod(context.arguments["consensus"])
    with context.home.read() as session:
        outcome = outcome_of(
            session, EVERYTHING, context.store, round_, round_.labels_through or 0, method
        )
        before, estimate = as_trained(current_model(session)), estimate_at_close(session, round_)
    if context.sites is not None:  # Those scores are of every site's patients.
        before = RoundScores(model=before.model)
    figures = outcome.figures.model_dump() | {"estimate": estimate}
    figures |= {"notes": method_notes(method), "pending": True}
    report = RoundReport(round=round_.id, consensus=method, before=before, **figures)
    with context.write() as session:
        round_ = _own_round(session, context)
        round_.state, round_.closed_at = RoundState.CLOSED, now()
        round_.report = report.model_dump(mode="json")
        supersede(session, round_, outcome.superseded)
        add_spread(session, round_.id, round_.closed_at, outcome.spread_rows)
        note_round_change(session, round_)
        if ROUND_KINDS[round_.kind].resolves_flags:
            _resolve_flags(session, round_, set(outcome.decided))
    return report


def _resolve_flags(session: Session, round_: Round, decided: set[tuple[str, int]]) -> None:
    """Only those raised before the round began: its raters may have asked for more help."""
    flags = select(Flag).where(Flag.resolved_at.is_(None), Flag.time <= round_.created_at)
    for flag in session.scalars(flags):
        if (flag.recording_id, flag.segment_index) in decided:
            flag.resolved_at = round_.closed_at


def _model_fields(context: JobContext, round_: Round, report: RoundReport) -> dict[str, Any]:
    model, notes = _fine_tune(context, report)
    fields: dict[str, Any] = {}
    if model:
        baseline = Scores.model_validate(model.scores).baseline
        fields = dict(as_trained(model))
        fields |= {"baseline": baseline, "current": model.made_current_at is not None}
    audits = ROUND_KINDS[round_.kind].goals == (Goal.MEASURE,) and report.votes > 0
    if model or audits:
        try:
            measured, remarks = measure_close(context, report.before.model, model, audits)
        except DamagedError as error:
            measured, remarks = {}, [f"The model in use could not be scored. {error}"]
        fields, notes = fields | measured, notes + remarks
    return fields | {"notes": notes + method_notes(report.consensus), "pending": False}


def _fine_tune(context: JobContext, report: RoundReport) -> tuple[Model | None, list[str]]:
    """The new model, if any, and notes for the report."""
    if not context.arguments["train"]:
        return None, ["No model was trained, as was asked."]
    if context.sites is not None:
        return None, ["No model was trained, since that takes an account with every site."]
    if not report.votes:
        return None, ["No model was trained, since the round has no votes."]
    try:
        model = train(context)
    except NothingToLearnError as error:
        return None, [f"No model was trained. {error}"]
    rejected = (
        f"Model {model.id} was rejected: it is worse on validation patients, "
        "so the current model stays."
    )
    return model, [] if model.made_current_at else [rejected]
