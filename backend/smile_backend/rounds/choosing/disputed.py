"""`adjudicate`: flagged segments, then ties, then the most evenly split votes.

Or, if two readings are named, the middle of each of their differences.
"""

from collections.abc import Iterator

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round, RoundItem, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.classes.service import all_classes
from smile_backend.jobs.context import JobContext
from smile_backend.labels.decisions import NO_LABEL, decide
from smile_backend.labels.tables import Flag
from smile_backend.labels.votes import in_batches, labeled_recordings, read_evidence
from smile_backend.readings.comparing import compare
from smile_backend.rounds.choosing.choice import Item, RoundChoice
from smile_backend.rounds.request import RoundPlan
from smile_core.errors import InvalidError
from smile_core.intervals import RECORDING_STRIDE
from smile_core.keys import HALF_WINDOW, parse_key
from smile_core.targets import Targets


def choose(context: JobContext, plan: RoundPlan, _targets: Targets) -> RoundChoice:
    with context.home.read() as session:
        parts = plan.scope.patient_parts(session)
        lengths = {
            recording.id: recording.segments
            for recording in plan.scope.all_recordings(session)
            if plan.part in (None, parts[recording.patient_id])
        }
        waiting = select(RoundItem.recording_id, RoundItem.segment_index).join(Round)
        waiting = waiting.where(Round.state == RoundState.OPEN, Round.kind == plan.kind)
        covered = {(recording, index) for recording, index in session.execute(waiting)}
        items: list[Item] = []
        asked = _differing(context, session, plan) if plan.readings else _disputed(session)
        for recording, index, reach in asked:
            if index < lengths.get(recording, 0) and (recording, index) not in covered:
                items.append(Item(recording, index))
                covered.update((recording, index + step) for step in range(-reach, reach + 1))
            if len(items) == plan.size:
                break
    if plan.readings and not items:
        raise InvalidError(
            "The two readings have no difference that is not adjudicated, or waiting in a round."
        )
    return RoundChoice(items)


def _differing(
    context: JobContext, session: Session, plan: RoundPlan
) -> Iterator[tuple[str, int, int]]:
    found = compare(context.store, session, EVERYTHING, plan.readings).differences
    places = [parse_key(each.segment) for each in found]
    evidence = read_evidence(session, EVERYTHING, sorted({name for name, _ in places}), spread=None)
    decided = decide(evidence, all_classes(session))
    settled = np.append(decided.adjudicated, False)[decided.rows_at(evidence.positions(places))]
    return ((*place, 0) for place, done in zip(places, settled, strict=True) if not done)


def _disputed(session: Session) -> Iterator[tuple[str, int, int]]:
    """Each segment, and how many on either side need not be asked once it is."""
    flags = select(Flag.recording_id, Flag.segment_index)
    flags = flags.where(Flag.resolved_at.is_(None)).order_by(Flag.time, Flag.id)
    for recording, index in session.execute(flags).all():
        yield recording, index, 0
    for recording, index in _split(session):
        yield recording, index, HALF_WINDOW


def _split(session: Session) -> Iterator[tuple[str, int]]:
    """Segments whose votes differ, and that no adjudication has looked at since the last one."""
    classes = all_classes(session)
    found: list[tuple[bool, float, int, str, int, int]] = []
    for ids in in_batches(labeled_recordings(session, EVERYTHING)):
        decided = decide(read_evidence(session, EVERYTHING, ids, spread=None), classes)
        split = decided.select(((decided.counted > 0).sum(axis=1) > 1) & ~decided.adjudicated)
        top_share = split.shares.max(axis=1, initial=0) / split.shares.sum(axis=1)
        number, first = np.divmod(split.start, RECORDING_STRIDE)
        order = (split.label != NO_LABEL, top_share, split.last_vote)
        place = (np.array(ids)[number], first, first + split.stop - split.start)
        found += zip(*(column.tolist() for column in (*order, *place)), strict=True)
    for *_, recording, start, stop in sorted(found):
        yield from ((recording, index) for index in range(start, stop))
