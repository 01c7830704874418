"""A reading as its reader's screen shows it."""

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.reading_tables import Reading
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.accounts.tables import Rater
from smile_backend.classes.service import all_classes
from smile_backend.home import Home
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.labels.tables import Run
from smile_backend.labels.votes import read_evidence
from smile_backend.patients.episodes import WITHHELD, Classified, Decided
from smile_backend.patients.schemas import Spans
from smile_backend.patients.spans import labeled_spans, spans_of
from smile_backend.patients.timing import patient_time
from smile_backend.readings.lookup import own_reading
from smile_backend.readings.schemas import (
    ClassExtent,
    ReadingExtent,
    ReadingOut,
    ReadingStage,
    ReadingTimeline,
    ReadingWindow,
)
from smile_backend.readings.timelines import by_reading, draft_of
from smile_backend.recordings.tables import Recording
from smile_core.intervals import Intervals
from smile_core.keys import SEGMENT_S, segment_key
from smile_workers.reading.filling import Walk

_LOST = "Its files were lost."


def describe_reading(session: Session, reading: Reading) -> ReadingOut:
    round_, error = session.get_one(Round, reading.round_id), None
    stage = ReadingStage.OPEN
    if reading.signed_at:
        stage = ReadingStage.SIGNED
    elif reading.token is None:
        job = session.get(Job, reading.job_id or 0)
        is_running = job and job.state in UNFINISHED
        stage = ReadingStage.PREPARING if is_running else ReadingStage.UNPREPARED
        error = _LOST if job and job.state == JobState.DONE else job.error if job else None
    elif not round_.takes_votes:
        stage = ReadingStage.CLOSED
    return ReadingOut(
        id=reading.id,
        round=round_.id,
        patient=reading.patient_id,
        rater=session.get_one(Rater, reading.rater_id).name,
        stage=stage,
        error=error,
        blind=round_.blind,
        model=round_.settings.get("model"),
        descriptors=round_.settings.get("descriptors", []),
        alone=round_.settings["alone"],
        revised=reading.revised,
        round_open=round_.state == RoundState.OPEN,
        notes=round_.settings["notes"],
        signed_at=reading.signed_at,
    )


def reading_timeline(home: Home, scope: Scope, reading_id: int) -> ReadingTimeline:
    with home.read() as session:
        reading = own_reading(session, scope, reading_id)
        time = patient_time(home.store, session, scope, reading.patient_id)
        shown: Classified
        if reading.signed_at:
            shown = signed = by_reading(session, scope, reading, time)
            seen, checked, extent = signed.reviewed, np.zeros(len(time), bool), extent_of(signed)
            walk = Walk(np.zeros(0, np.int64), np.zeros(0, np.int64), 0)
        else:
            shown = draft = draft_of(home.store, session, scope, reading, time)
            seen, checked, extent = draft.seen, draft.checked, None
            walk = draft.walk()
        return ReadingTimeline(
            reading=describe_reading(session, reading),
            episodes=labeled_spans(shown),
            seen=spans_of(time, seen),
            checked=spans_of(time, checked),
            withheld=spans_of(time, shown.labels == WITHHELD),
            windows=windows_of(session, scope, reading),
            to_check=Spans(
                start=time.position[walk.start].tolist(),
                stop=(time.position[walk.stop - 1] + 1).tolist(),
            ),
            urgent=walk.urgent,
            extent=extent,
        )


def windows_of(session: Session, scope: Scope, reading: Reading) -> list[ReadingWindow]:
    items = select(RoundItem.recording_id, RoundItem.segment_index, Assignment.skipped_at)
    items = items.join_from(RoundItem, Assignment).join(Recording).order_by(Assignment.position)
    items = items.where(scope.recordings, RoundItem.segment_index < Recording.segments)
    mine = RoundItem.round_id == reading.round_id, Assignment.rater_id == reading.rater_id
    rows = session.execute(items.where(*mine)).all()
    own = [Run.round_id == reading.round_id, Run.rater_id == reading.rater_id]
    ids = sorted({row.recording_id for row in rows})
    evidence = read_evidence(session, scope.unblinded(), ids, only=own, spread=None)
    votes, names = evidence.votes, {each.id: each.name for each in all_classes(session)}
    held = Intervals(votes.start, votes.stop).holding(
        evidence.positions((r[0], r[1]) for r in rows)
    )
    return [
        ReadingWindow(
            segment=segment_key(name, index),
            label=names[votes.class_id[vote]] if vote >= 0 else None,
            skipped=vote < 0 and skipped_at is not None,
        )
        for (name, index, skipped_at), vote in zip(rows, held.tolist(), strict=True)
    ]


def extent_of(signed: Decided) -> ReadingExtent:
    labeled, count = signed.labels[signed.labels >= 0], len(signed.names)
    segments, episodes = (np.bincount(e, minlength=count) for e in (labeled, signed.episodes.label))
    seen = int(signed.reviewed.sum())
    return ReadingExtent(
        seen_s=seen * SEGMENT_S,
        accepted_s=(len(labeled) - seen) * SEGMENT_S,
        unlabeled_s=(len(signed.labels) - len(labeled)) * SEGMENT_S,
        classes=[
            ClassExtent(label=name, episodes=episodes[at], seconds=segments[at] * SEGMENT_S)
            for at, name in enumerate(signed.names)
            if segments[at]
        ],
    )
