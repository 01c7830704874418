"""More like this: the nearest representatives from other patients.

The map picks the recordings to search, and the features then rank all of their stretches. In a
home with few recordings, that is every one.
"""

import heapq
from collections.abc import Iterator

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import Blindfold
from smile_backend.access.scope import Scope
from smile_backend.home import Home
from smile_backend.map.atlas import Atlas, reading_map
from smile_backend.map.schemas import Neighbour
from smile_backend.map.service import locate
from smile_backend.map.tiles import hidden
from smile_backend.models.lookup import current_model, scoring_of
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording
from smile_core.arrays import Floats
from smile_core.errors import ConflictError, ForbiddenError
from smile_core.keys import patient_of, segment_key
from smile_core.predictions import read_model_features, read_representative_probabilities
from smile_core.stretches import read_spectral_features, read_stretches
from smile_workers.map.quadtree import tile_of
from smile_workers.map.shards import Columns

SEARCHED_RECORDINGS = 100


def find_similar(home: Home, scope: Scope, key: str, count: int) -> list[Neighbour]:
    def read(session: Session, atlas: Atlas) -> list[Neighbour]:
        recording, index = Scope(scope.account).segment(session, key)  # It may be of any cohort.
        if atlas.number_of(recording) is None:
            raise ConflictError(f"{recording.id} is not on the map yet. Try again once it is.")
        blind = scope.blindfold(session)
        if (located := locate(atlas, blind, recording, index)) is None:
            raise ForbiddenError(
                "Segments like this one would give away its class. Ask after your blind round."
            )
        position, point = located
        nearby = _nearby_recordings(atlas.within(session, scope), point, recording.patient_id)
        rows = session.scalars(select(Recording).where(Recording.id.in_(nearby), scope.recordings))
        others = [row for row in rows if atlas.number_of(row) is not None]
        own, *theirs = _features(home, session, [recording, *others], position)
        found = (
            neighbour
            for other, features in zip(others, theirs, strict=True)
            for neighbour in _nearest(atlas, blind, other, features - own[position], count)
        )
        return heapq.nsmallest(count, found, key=lambda one: (one.distance, one.segment))

    return reading_map(home, read)


def _nearby_recordings(atlas: Atlas, point: Columns, patient: str) -> list[str]:
    """Other patients' recordings, from the point's deepest tile outward."""
    present = (atlas.members[number].id for number in np.flatnonzero(atlas.present).tolist())
    others = {name: None for name in present if patient_of(name) != patient}
    if len(others) <= SEARCHED_RECORDINGS:
        return list(others)
    x, y = point["x"][0], point["y"][0]
    found: dict[str, None] = {}
    for zoom in range(atlas.max_zoom, -1, -1):
        tile = atlas.tile(zoom, *tile_of(x, y, zoom))
        members = tile["member"][np.argsort(np.hypot(tile["x"] - x, tile["y"] - y))]
        names = (atlas.members[number].id for number in members.tolist())
        found |= dict.fromkeys(name for name in names if name in others)
        if len(found) >= SEARCHED_RECORDINGS:
            break
    return list(found)[:SEARCHED_RECORDINGS]


def _features(
    home: Home, session: Session, recordings: list[Recording], position: int
) -> list[Floats]:
    """The current model's if it has scored all the recordings, else the spectral ones."""
    model = current_model(session)
    if model and model.stored.embedding_width:
        own, *theirs = (_embeddings(home, session, model, row) for row in recordings)
        if np.isfinite(own[position]).all() and any(np.isfinite(each).any() for each in theirs):
            return [own, *theirs]
    elif model and all(scoring_of(session, model, row) for row in recordings):
        return [read_model_features(home.store, row.stored, model.stored) for row in recordings]
    return [read_spectral_features(home.store, row.stored) for row in recordings]


def _embeddings(home: Home, session: Session, model: Model, recording: Recording) -> Floats:
    """An outside model's, with NaN for the stretches that it does not cover."""
    width, place = model.stored.embedding_width or 0, (home.store, recording.stored, model.stored)
    if not scoring_of(session, model, recording):
        return np.full((recording.stretches, width), np.nan, np.float32)
    covered = np.isfinite(read_representative_probabilities(*place)[:, :1])
    return np.where(covered, read_model_features(*place)[:, :width], np.float32("nan"))


def _nearest(
    atlas: Atlas, blind: Blindfold, recording: Recording, offsets: Floats, count: int
) -> Iterator[Neighbour]:
    stretches = read_stretches(atlas.store, recording.stored)
    member = np.full(len(stretches.first), atlas.numbers[recording.id])
    points = {"member": member, "first": stretches.first, "length": stretches.length}
    distances = np.linalg.norm(offsets, axis=1)
    allowed = np.flatnonzero(
        stretches.usable & np.isfinite(distances) & ~hidden(atlas, blind, points)
    )
    nearest = allowed[np.argsort(distances[allowed])[:count]]
    for index, distance in zip(stretches.representative[nearest], distances[nearest], strict=True):
        yield Neighbour(segment=segment_key(recording.id, index), distance=distance)
