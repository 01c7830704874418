"""What the map holds, and where one segment lies on it."""

import hashlib

import numpy as np
from sqlalchemy import exists, select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import Blindfold
from smile_backend.access.scope import Scope
from smile_backend.home import Home
from smile_backend.jobs.tables import UNFINISHED, Job, JobState
from smile_backend.labels.appending import last_sequence
from smile_backend.labels.following import label_version
from smile_backend.map.atlas import Atlas, layout_of, reading_map
from smile_backend.map.schemas import MapOut, PointOut
from smile_backend.map.tiles import hidden
from smile_backend.models.lookup import current_model, scoring_of
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording
from smile_backend.viewer.pages import stretches_of
from smile_core.keys import segment_key
from smile_core.predictions import read_representative_probabilities
from smile_workers.map.shards import Columns


def describe_map(home: Home, scope: Scope) -> MapOut:
    def read(session: Session, atlas: Atlas) -> MapOut:
        layout, blind = layout_of(session), scope.blindfold(session)
        present = atlas.within(session, scope).present
        shown = np.packbits(present).tobytes()
        refreshing = exists().where(Job.kind == "refresh", Job.state.in_(UNFINISHED))
        updating, current = bool(session.scalar(select(refreshing))), current_model(session)
        tokens = {shard.model_token for shard, _ in atlas.shards}
        coloured_by = session.scalar(select(Model.id).where(Model.token.in_(tokens - {None})))
        return MapOut(
            layout=layout and layout.version,
            model=layout and layout.model_id,
            points=int(atlas.sizes[present].sum()),
            max_zoom=atlas.max_zoom,
            model_classes=atlas.classes,
            blind=any(present[atlas.numbers[name]] for name in atlas.numbers.keys() & blind.ranges),
            updating=updating,
            coloured_by=coloured_by,
            colours_outdated=coloured_by not in (None, current and current.id),
            stopped_job=None if updating or scope.sites is not None else _stopped_update(session),
            stamp=hashlib.sha256(repr((atlas.stamp, shown, blind.digest)).encode()).hexdigest()[
                :16
            ],
            labels_through=last_sequence(session),
            labels_version=label_version(session),
        )

    return reading_map(home, read)


def _stopped_update(session: Session) -> int | None:
    """A refit that came to nothing leaves the map no further behind than it was."""
    updates = select(Job).where(Job.kind == "refresh")
    stopped = updates.where(Job.state.in_((JobState.FAILED, JobState.CANCELLED)))
    for job in session.scalars(stopped.order_by(Job.finished_at.desc())).all():
        if not job.arguments.get("refit"):
            since = updates.where(Job.state == JobState.DONE, Job.finished_at > job.finished_at)
            return None if session.scalar(select(since.exists())) else job.id
    return None


def find_point(home: Home, scope: Scope, key: str) -> PointOut | None:
    def read(session: Session, atlas: Atlas) -> PointOut | None:
        recording, index = scope.segment(session, key)
        located = locate(atlas, scope.blindfold(session), recording, index)
        if located is None:
            return None
        position, point = located
        first, length = int(point["first"][0]), int(point["length"][0])
        return PointOut(
            segment=segment_key(recording.id, first + length // 2),
            x=point["x"][0],
            y=point["y"][0],
            first=first,
            length=length,
            probabilities=_probabilities(home, session, recording, position),
        )

    return reading_map(home, read)


def locate(
    atlas: Atlas, blind: Blindfold, recording: Recording, index: int
) -> tuple[int, Columns] | None:
    """The position of the stretch that holds a segment, and its point, if the rater may see one."""
    number = atlas.number_of(recording)
    if number is None:
        return None
    position = int(stretches_of(atlas.store, recording.stored).containing(np.array([index]))[0])
    point = atlas.stretches(number, position, position + 1) | {"member": np.array([number])}
    return None if hidden(atlas, blind, point)[0] else (position, point)


def _probabilities(
    home: Home, session: Session, recording: Recording, position: int
) -> dict[str, float] | None:
    model = current_model(session)
    if model is None or scoring_of(session, model, recording) is None:
        return None
    row = read_representative_probabilities(home.store, recording.stored, model.stored)[position]
    return dict(zip(model.classes, row.tolist(), strict=True)) if np.isfinite(row).all() else None
