"""Rounds with their progress, and the preview of a close."""

from sqlalchemy import func, select
from sqlalchemy.orm import Session

from smile_backend.access.quiz_tables import QUIZ_KINDS
from smile_backend.access.reading_tables import READ, Reading
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.accounts.tables import Rater
from smile_backend.labels.answers import is_open_for
from smile_backend.labels.appending import last_sequence
from smile_backend.readings.lookup import known_readings
from smile_backend.readings.showing import describe_reading, windows_of
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.lookup import (
    answers_in,
    get_round,
    is_theirs,
    item_exists,
    known_round,
    may_follow_close,
)
from smile_backend.rounds.outcome import outcome_of
from smile_backend.rounds.quizzes.sheets import quiz_progress
from smile_backend.rounds.schemas import (
    ClosePreview,
    OwnRound,
    RaterProgress,
    RoundFigures,
    RoundOut,
    RoundReport,
    RoundScores,
    RoundStage,
)
from smile_backend.rounds.wording import method_notes
from smile_core.agreement.consensus import ConsensusMethod
from smile_core.errors import ConflictError, ForbiddenError
from smile_core.intervals import Intervals
from smile_core.keys import parse_key
from smile_core.store import Store

_NOT_DELETED = Round.state != RoundState.DELETED


def all_rounds(session: Session, scope: Scope) -> list[RoundOut]:
    """The latest first."""
    rounds = session.scalars(
        select(Round).where(_NOT_DELETED, known_round(scope)).order_by(Round.id.desc())
    )
    return [describe(session, scope, round_) for round_ in rounds.all()]


def describe(session: Session, scope: Scope, round_: Round) -> RoundOut:
    items = select(func.count()).select_from(RoundItem).join(Recording)
    closing = RoundStage.OPEN if round_.takes_votes else RoundStage.CLOSING
    whole, follows = is_theirs(session, scope, round_), may_follow_close(session, scope, round_)
    report = RoundReport.model_validate(round_.report) if round_.report and whole else None
    return RoundOut(
        id=round_.id,
        kind=round_.kind,
        stage=RoundStage.CLOSED if round_.state == RoundState.CLOSED else closing,
        blind=round_.blind,
        items=session.scalar(items.where(RoundItem.round_id == round_.id, item_exists(scope))) or 0,
        votes=round_.settings["votes"],
        part=round_.settings["part"],
        where=round_.settings.get("where", []) if whole else [],
        partial=not whole,
        notes=round_.settings["notes"] if whole else [],
        created_at=round_.created_at,
        closed_at=round_.closed_at,
        close_job=round_.close_job_id if follows else None,
        raters=_progress(session, scope, round_),
        report=report if follows or report is None else _without_scores(report),
    )


def _without_scores(report: RoundReport) -> RoundReport:
    own = report.model_dump(include={*RoundFigures.model_fields, "round", "consensus"})
    note = "The models' scores are of every site's patients, so are not shown to you."
    return RoundReport(**own, before=RoundScores(), notes=[note, *method_notes(report.consensus)])


def own_rounds(session: Session, scope: Scope) -> list[OwnRound]:
    """Open ones first, then the latest."""
    rater_id = scope.rater.id
    own = select(RoundItem.round_id).join(Assignment).where(Assignment.rater_id == rater_id)
    is_own = Round.id.in_(own) | Round.id.in_(select(Reading.round_id).filter_by(rater_id=rater_id))
    rounds = session.scalars(select(Round).where(is_own, _NOT_DELETED, known_round(scope))).all()
    return [
        OwnRound(
            id=round_.id,
            kind=round_.kind,
            open=is_open_for(session, round_, rater_id),
            blind=round_.blind,
            created_at=round_.created_at,
            **progress.model_dump(exclude={"name"}),
        )
        for round_ in sorted(rounds, key=lambda round_: (not round_.takes_votes, -round_.id))
        for progress in _progress(session, scope, round_, rater_id)
    ]


def preview(
    session: Session,
    store: Store,
    round_id: int,
    method: ConsensusMethod,
    scope: Scope,
) -> ClosePreview:
    """A closed round is shown by the method that closed it."""
    round_ = get_round(session, round_id, scope)
    if round_.kind == READ:
        raise ConflictError(f"Closing round {round_id} changes no label. Its readers sign instead.")
    if round_.kind in QUIZ_KINDS:
        raise ConflictError(f"Closing round {round_id} changes no label. See its results instead.")
    blind = scope.blindfold(session)
    sealed = round_.blind and round_.state == RoundState.OPEN
    if scope.account and sealed and _progress(session, scope, round_, scope.rater.id):
        raise ForbiddenError(
            f"You rate in round {round_id}, which is blind, so you cannot preview its votes. "
            "Ask a colleague, or close it."
        )
    through = last_sequence(session) if round_.labels_through is None else round_.labels_through
    method = ConsensusMethod(round_.report["consensus"]) if round_.report else method
    outcome = outcome_of(session, scope, store, round_, through, method)
    clusters = [
        cluster
        for cluster in outcome.clusters
        if not blind.hides_segment(*parse_key(cluster.centre))
    ]
    return ClosePreview(
        figures=outcome.figures,
        clusters=clusters,
        overruled=[o for o in outcome.overruled if not blind.hides_segment(*parse_key(o.segment))],
        notes=method_notes(method),
    )


def _reading_progress(session: Session, scope: Scope, reading: Reading) -> RaterProgress:
    shown, windows = describe_reading(session, reading), windows_of(session, scope, reading)
    return RaterProgress(
        name=shown.rater,
        reading=shown,
        items=len(windows),
        answered=sum(each.label is not None for each in windows),
        skipped=sum(each.skipped for each in windows),
    )


def _progress(
    session: Session, scope: Scope, round_: Round, rater_id: int | None = None
) -> list[RaterProgress]:
    if round_.kind in QUIZ_KINDS:
        return quiz_progress(session, scope, round_, rater_id)
    if round_.kind == READ:
        readings = known_readings(scope).where(Reading.round_id == round_.id)
        readings = readings.where(Reading.rater_id == rater_id) if rater_id else readings
        return [_reading_progress(session, scope, each) for each in session.scalars(readings).all()]
    answers = answers_in(session, scope, round_.id, round_.labels_through, rater_id)
    votes = answers.votes
    dealt = select(Assignment.rater_id).join(RoundItem).join(Recording)
    dealt = dealt.where(RoundItem.round_id == round_.id, item_exists(scope))
    dealt = dealt.where(Assignment.rater_id == rater_id) if rater_id else dealt
    skips = dealt.add_columns(RoundItem.recording_id, RoundItem.segment_index)
    skipped = session.execute(skips.where(Assignment.skipped_at.is_not(None))).all()
    counts = dealt.join(Rater, Rater.id == Assignment.rater_id).add_columns(
        Rater.name, func.count()
    )
    found = []
    for own_id, name, items in session.execute(counts.group_by(Assignment.rater_id, Rater.name)):
        own = votes.select(votes.rater_id == own_id)
        passed = answers.positions((at, index) for by, at, index in skipped if by == own_id)
        left = int((Intervals(own.start, own.stop).holding(passed) < 0).sum())
        answered = int((own.stop - own.start).sum())
        found.append(RaterProgress(name=name, items=items, answered=answered, skipped=left))
    return sorted(found, key=lambda progress: progress.name.casefold())
