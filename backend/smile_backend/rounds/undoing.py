"""Taking back a close, its spread labels, or an unanswered round. Votes are never touched."""

from sqlalchemy import ColumnElement, select, update
from sqlalchemy.orm import Session

from smile_backend.access.quiz_tables import QUIZ_KINDS, QuizAnswer
from smile_backend.access.reading_tables import Reading
from smile_backend.access.tables import Round, RoundItem, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import Account
from smile_backend.classes.service import all_classes
from smile_backend.jobs import service as jobs
from smile_backend.jobs.tables import UNFINISHED, Job
from smile_backend.labels.answers import STANDS
from smile_backend.labels.decisions import decide
from smile_backend.labels.tables import Flag, Run, SpreadLabel
from smile_backend.labels.votes import read_evidence
from smile_backend.models.lookup import current_model
from smile_backend.models.registry import use_model
from smile_backend.models.schemas import Scores
from smile_backend.rounds.effect import deciding_spread
from smile_backend.rounds.lookup import get_round
from smile_backend.rounds.superseding import note_round_change, restore
from smile_backend.schema import now
from smile_core.errors import ConflictError, NotFoundError


def withdraw(
    session: Session, round_id: int, cluster: int | None = None, account: Account | None = None
) -> int:
    """Withdraw a cluster's spread labels, or all of the round's, and bar their segments.

    Returns how many were decisions, as the preview counts them.
    """
    if (round_ := get_round(session, round_id)).state != RoundState.CLOSED:
        raise ConflictError(f"Round {round_id} is not closed, so it has spread nothing yet.")
    count = _deciding(session, round_id, cluster)
    if not _withdraw(session, round_id, cluster, barred=True) and cluster is not None:
        raise NotFoundError(
            f"Round {round_id} has no spread label left in cluster {cluster}. "
            "Its preview lists the clusters."
        )
    note_round_change(session, round_)
    record(session, account, "round.withdraw", _subject(round_id, cluster))
    return count


def allow(
    session: Session, round_id: int, cluster: int | None = None, account: Account | None = None
) -> int:
    """Let closes spread to withdrawn segments again. Returns how many there were."""
    get_round(session, round_id)
    rows = update(SpreadLabel).where(*_of(round_id, cluster), SpreadLabel.barred)
    if not (count := session.connection().execute(rows.values(barred=False)).rowcount):
        where = "" if cluster is None else f" in cluster {cluster}"
        raise NotFoundError(
            f"Round {round_id} bars no segment{where}. Its preview shows the withdrawn clusters."
        )
    record(session, account, "round.allow", _subject(round_id, cluster))
    return count


def delete(session: Session, round_id: int, account: Account | None = None) -> None:
    round_ = get_round(session, round_id)
    own = [Run.round_id == round_id]
    if len(read_evidence(session, EVERYTHING, None, only=own, spread=None).votes):
        raise ConflictError(
            f"Round {round_id} has votes, so it cannot be deleted. Close it instead."
        )
    if session.scalar(
        select(Reading.id).filter_by(round_id=round_id).where(Reading.signed_through > 0)
    ):
        raise ConflictError(f"Round {round_id} has a signed reading, so it cannot be deleted.")
    answers = select(QuizAnswer).join(RoundItem).where(RoundItem.round_id == round_id, STANDS)
    if session.scalar(select(answers.exists())):
        raise ConflictError(
            f"Round {round_id} has answers, so it cannot be deleted. Close it instead."
        )
    closing = session.get(Job, round_.close_job_id or 0)
    if (closing and closing.state in UNFINISHED) or (round_.report and round_.report["votes"]):
        raise ConflictError(f"Round {round_id} has a close to undo. Reopen it, then delete it.")
    round_.state = RoundState.DELETED
    round_.closed_at = round_.labels_through = round_.close_job_id = round_.report = None
    round_.members_token = None
    record(session, account, "round.delete", str(round_id))


def reopen(session: Session, round_id: int, account: Account | None = None) -> Job | None:
    """If the model that the close trained is current, the one before it is restored by a job."""
    round_ = get_round(session, round_id)
    if round_.close_job_id is None and round_.state == RoundState.CLOSED:
        raise ConflictError(
            f"Round {round_id} was ended by its readers. Each can reopen their own."
        )
    if round_.close_job_id is None:
        raise ConflictError(f"Round {round_id} is open, so there is no close to undo.")
    if round_.kind in QUIZ_KINDS:
        raise ConflictError(
            f"Round {round_id} has shown its results. Start another {round_.kind} round."
        )
    closing = session.get_one(Job, round_.close_job_id)
    if closing.state in UNFINISHED:
        jobs.cancel(closing)
    _withdraw(session, round_id, None, barred=False)
    note_round_change(session, round_)
    restore(session, round_)
    if round_.closed_at:
        resolved = update(Flag).where(Flag.resolved_at == round_.closed_at)
        session.execute(resolved.values(resolved_at=None))
    round_.state = RoundState.OPEN
    round_.closed_at = round_.labels_through = round_.close_job_id = round_.report = None
    record(session, account, "round.reopen", str(round_id))
    current = current_model(session)
    if current is None or current.id != closing.checkpoint.get("trained_model"):
        return None
    earlier = Scores.model_validate(current.scores).rival_id
    return use_model(session, earlier, account) if earlier else None


def _withdraw(session: Session, round_id: int, cluster: int | None, barred: bool) -> int:
    # The superseded too, or reopening the round that superseded them would bring them back.
    when = SpreadLabel.withdrawn_at
    left = when.is_(None) | when.in_(select(Round.closed_at))
    rows = update(SpreadLabel).where(*_of(round_id, cluster), left)
    return session.connection().execute(rows.values(withdrawn_at=now(), barred=barred)).rowcount


def _deciding(session: Session, round_id: int, cluster: int | None) -> int:
    reached = select(SpreadLabel.recording_id).where(*_of(round_id, cluster)).distinct()
    evidence = read_evidence(session, EVERYTHING, sorted(session.scalars(reached)))
    rows = deciding_spread(evidence, decide(evidence, all_classes(session)), round_id)
    return len(rows) if cluster is None else int((rows.cluster == cluster).sum())


def _of(round_id: int, cluster: int | None) -> list[ColumnElement[bool]]:
    own = [SpreadLabel.round_id == round_id]
    return own if cluster is None else [*own, SpreadLabel.cluster == cluster]


def _subject(round_id: int, cluster: int | None) -> str:
    return str(round_id) if cluster is None else f"{round_id} cluster {cluster}"
