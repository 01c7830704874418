"""Taking back a close, or only its spread labels. Votes are never touched."""

from sqlalchemy import select, update
from sqlalchemy.orm import Session

from smile_backend.access.quiz_tables import QUIZ_KINDS
from smile_backend.access.tables import Round, RoundState
from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import Account
from smile_backend.jobs import service as jobs
from smile_backend.jobs.tables import UNFINISHED, Job
from smile_backend.labels.tables import Flag, SpreadLabel
from smile_backend.models.lookup import current_model
from smile_backend.models.registry import use_model
from smile_backend.models.schemas import Scores
from smile_backend.rounds.lookup import get_round
from smile_backend.rounds.superseding import note_round_change, restore
from smile_backend.schema import now
from smile_core.errors import ConflictError, NotFoundError


def withdraw(
    session: Session, round_id: int, cluster: int | None = None, account: Account | None = None
) -> int:
    """Withdraw a cluster's spread labels, or all of the round's. Returns how many stood."""
    if (round_ := get_round(session, round_id)).state != RoundState.CLOSED:
        raise ConflictError(f"Round {round_id} is not closed, so it has spread nothing yet.")
    count = _withdraw(session, round_id, cluster)
    if cluster is not None and not count:
        raise NotFoundError(
            f"Round {round_id} has no spread label left in cluster {cluster}. "
            "Its preview lists the clusters."
        )
    note_round_change(session, round_)
    subject = str(round_id) if cluster is None else f"{round_id} cluster {cluster}"
    record(session, account, "round.withdraw", subject)
    return count


def reopen(session: Session, round_id: int, account: Account | None = None) -> Job | None:
    """If the model that the close trained is current, the one before it is restored by a job."""
    round_ = get_round(session, round_id)
    if round_.close_job_id is None:
        raise ConflictError(f"Round {round_id} is open, so there is no close to undo.")
    if round_.kind in QUIZ_KINDS:
        raise ConflictError(
            f"Round {round_id} has shown its results. Start another {round_.kind} round."
        )
    closing = session.get_one(Job, round_.close_job_id)
    if closing.state in UNFINISHED:
        jobs.cancel(closing)
    _withdraw(session, round_id, None)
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


def _withdraw(session: Session, round_id: int, cluster: int | None) -> int:
    rows = update(SpreadLabel).filter_by(round_id=round_id).values(withdrawn_at=now())
    if cluster is not None:
        rows = rows.filter_by(cluster=cluster)
    # Else reopening the round that superseded some of them would bring those back.
    session.connection().execute(rows.where(SpreadLabel.withdrawn_at.in_(select(Round.closed_at))))
    return session.connection().execute(rows.filter_by(withdrawn_at=None)).rowcount
