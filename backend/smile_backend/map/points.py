"""Every point of the map, for export."""

from collections.abc import Iterator
from functools import partial

import numpy as np
import pyarrow as pa
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.home import Home
from smile_backend.map.atlas import Atlas, layout_of, reading_map
from smile_backend.map.inventory import Inventory, take_inventory
from smile_core.errors import ConflictError
from smile_core.keys import segment_key
from smile_core.predictions import read_representative_probabilities
from smile_workers.map.shards import NO_VALUE, ShardMember, colours_of

POINT_SCHEMA = pa.schema(
    {
        "segment": pa.string(),
        "x": pa.float32(),
        "y": pa.float32(),
        "predicted": pa.string(),
        "first": pa.int64(),
        "length": pa.int64(),
    }
)
_RECORDINGS_PER_READ = 100


def iter_points(home: Home, scope: Scope) -> Iterator[pa.RecordBatch]:
    """A batch a recording, in the order of the keys. `predicted` is null where there is none."""
    with home.read() as session:
        inventory, layout = take_inventory(session, scope), layout_of(session)
    if layout is None:
        return
    members = list(inventory.recordings)
    for start in range(0, len(members), _RECORDINGS_PER_READ):
        some = members[start : start + _RECORDINGS_PER_READ]
        yield from reading_map(home, partial(_batches, layout.token, inventory, some))


def _batches(
    token: str, inventory: Inventory, members: list[ShardMember], session: Session, atlas: Atlas
) -> list[pa.RecordBatch]:
    layout = layout_of(session)
    if layout is None or layout.token != token:
        raise ConflictError("The map was refitted while it was being read. Try again.")
    numbers = ((member, atlas.numbers.get(member.id)) for member in members)
    return [
        _batch(atlas, inventory, number)
        for member, number in numbers
        if number is not None and atlas.members[number] == member
    ]


def _batch(atlas: Atlas, inventory: Inventory, number: int) -> pa.RecordBatch:
    member = atlas.members[number]
    points = atlas.stretches(number, 0, member.points)
    indices = points["first"] + points["length"] // 2
    columns = {
        **points,
        "segment": [segment_key(member.id, index) for index in indices.tolist()],
        "predicted": _predicted(atlas, inventory, member),
    }
    return pa.record_batch([columns[name] for name in POINT_SCHEMA.names], schema=POINT_SCHEMA)


def _predicted(atlas: Atlas, inventory: Inventory, member: ShardMember) -> pa.Array:
    if inventory.model is None or member.id not in inventory.scored:
        return pa.nulls(member.points, pa.string())
    model, recording = inventory.model.stored, inventory.recordings[member]
    probabilities = read_representative_probabilities(atlas.store, recording, model)
    predicted = colours_of(probabilities)["predicted"]
    positions = pa.array(predicted.astype(np.int32), mask=predicted == NO_VALUE)
    return pa.array(model.classes).take(positions)
