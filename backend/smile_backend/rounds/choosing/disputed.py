"""`adjudicate`: flagged segments, then ties, then the most evenly split votes."""

from collections.abc import Iterator

from sqlalchemy import case, exists, func, select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round, RoundItem, RoundState
from smile_backend.jobs.context import JobContext
from smile_backend.labels.tables import Flag, Label
from smile_backend.labels.votes import votes
from smile_backend.recordings.lookup import all_recordings, patient_parts
from smile_backend.rounds.choosing.choice import Item, RoundChoice
from smile_backend.rounds.request import RoundPlan
from smile_core.keys import HALF_WINDOW
from smile_core.targets import Targets


def choose(context: JobContext, plan: RoundPlan, _targets: Targets) -> RoundChoice:
    with context.home.read() as session:
        parts = patient_parts(session)
        lengths = {
            recording.id: recording.segments
            for recording in all_recordings(session)
            if plan.part in (None, parts[recording.patient_id])
        }
        waiting = select(RoundItem.recording_id, RoundItem.segment_index).join(Round)
        waiting = waiting.where(Round.state == RoundState.OPEN, Round.kind == plan.kind)
        covered = {(recording, index) for recording, index in session.execute(waiting)}
        items: list[Item] = []
        for recording, index, reach in _disputed(session, plan.kind):
            if index < lengths.get(recording, 0) and (recording, index) not in covered:
                items.append(Item(recording, index))
                covered.update((recording, index + step) for step in range(-reach, reach + 1))
            if len(items) == plan.size:
                break
    return RoundChoice(items)


def _disputed(session: Session, kind: str) -> Iterator[tuple[str, int, int]]:
    """Each segment, and how many on either side need not be asked once it is."""
    flags = select(Flag.recording_id, Flag.segment_index)
    flags = flags.where(Flag.resolved_at.is_(None)).order_by(Flag.time, Flag.id)
    for recording, index in session.execute(flags).all():
        yield recording, index, 0
    for recording, index in _split(session, kind):
        yield recording, index, HALF_WINDOW


def _split(session: Session, kind: str) -> list[tuple[str, int]]:
    """Segments whose votes differ, and that no adjudication has looked at since the last one."""
    cast = votes().subquery()
    segment = (cast.c.recording_id, cast.c.segment_index)
    count = func.count()
    by_class = select(
        *segment,
        count.label("votes"),
        func.max(cast.c.sequence).label("latest"),
        func.rank().over(partition_by=segment, order_by=count.desc()).label("place"),
    ).group_by(*segment, cast.c.class_id)
    tallies = by_class.subquery()
    split = select(
        tallies.c.recording_id,
        tallies.c.segment_index,
        func.sum(case((tallies.c.place == 1, 1), else_=0)).label("leaders"),
        (1.0 * func.max(tallies.c.votes) / func.sum(tallies.c.votes)).label("top_share"),
        func.max(tallies.c.latest).label("latest"),
    ).group_by(tallies.c.recording_id, tallies.c.segment_index)
    found = split.having(func.count() > 1).subquery()
    adjudicated = exists().where(
        Round.kind == kind,
        Round.labels_through >= found.c.latest,
        Label.round_id == Round.id,
        Label.recording_id == found.c.recording_id,
        Label.segment_index == found.c.segment_index,
    )
    rows = select(found.c.recording_id, found.c.segment_index).where(~adjudicated)
    order = ((found.c.leaders > 1).desc(), found.c.top_share, found.c.latest)
    return [(recording, index) for recording, index in session.execute(rows.order_by(*order))]
