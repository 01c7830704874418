"""A tile as one reader may see it, and its bytes."""

import json
import struct

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.blinding import Blindfold, blindfold
from smile_backend.classes.service import all_classes
from smile_backend.home import Home
from smile_backend.map.atlas import Atlas, reading_map
from smile_backend.map.consensus import RECORDING_STRIDE, consensus_of
from smile_core.arrays import Bools, Ints
from smile_core.errors import NotFoundError
from smile_workers.map import quadtree
from smile_workers.map.shards import Columns, chosen

_WIRE_TYPES = {
    "x": "<f4",
    "y": "<f4",
    "recording": "<u4",
    "first": "<u4",
    "length": "<u2",
    "predicted": "u1",
    "uncertainty": "u1",
    "consensus": "u1",
}
# One shard's share of a tile stays under this, but several together may not.
_CROWDED_POINTS = 2 * quadtree.TILE_CELLS


def read_tile(home: Home, rater_id: int, zoom: int, column: int, row: int) -> bytes:
    if max(column, row) >= 2**zoom:
        raise NotFoundError(
            f"There is no tile {zoom}/{column}/{row}. At this zoom, x and y end at {2**zoom - 1}."
        )

    def read(session: Session, atlas: Atlas) -> bytes:
        points = _thinned(atlas, atlas.tile(zoom, column, row), zoom)
        if (blind := blindfold(session, rater_id)).items:
            points = chosen(points, ~hidden(atlas, blind, points))
        members, points["recording"] = np.unique(points["member"], return_inverse=True)
        recordings = atlas.json_ids[members].tobytes().replace(b"\0", b"").removesuffix(b",")
        classes = all_classes(session)
        class_ids = [label_class.id for label_class in classes]
        points["consensus"] = consensus_of(home, session, atlas, points, class_ids)
        names = [label_class.name for label_class in classes]
        return _encoded(points, recordings, model_classes=atlas.classes, classes=names)

    return reading_map(home, read)


def hidden(atlas: Atlas, blind: Blindfold, points: Columns) -> Bools:
    """The points whose stretch reaches into what a blind round hides.

    They leave the rater's map altogether, since even a grey point has the class of those around it.
    """
    numbered = sorted((atlas.numbers[name], name) for name in blind.items if name in atlas.numbers)
    if not numbered:
        return np.zeros(len(points["first"]), bool)
    # With the recordings laid end to end, one search serves all of them.
    items = [number * RECORDING_STRIDE + blind.items[name] for number, name in numbered]
    end_to_end = Blindfold({"": np.concatenate(items)})
    first: Ints = points["member"].astype(np.int64) * RECORDING_STRIDE + points["first"]
    return end_to_end.hides("", first) | end_to_end.hides("", first + points["length"] - 1)


def _thinned(atlas: Atlas, points: Columns, zoom: int) -> Columns:
    if zoom >= atlas.max_zoom or len(points["x"]) <= _CROWDED_POINTS:
        return points
    return chosen(
        points, quadtree.cell_winners(points["x"], points["y"], points["predicted"], zoom)
    )


def _encoded(points: Columns, recordings: bytes, **names: list[str]) -> bytes:
    others = json.dumps({"points": len(points["x"]), **names}, separators=(",", ":")).encode()
    header = b'%b,"recordings":[%b]}' % (others.removesuffix(b"}"), recordings)
    header += b" " * (-len(header) % 4)  # A browser reads typed arrays only at aligned offsets.
    columns = (points[name].astype(dtype).tobytes() for name, dtype in _WIRE_TYPES.items())
    return b"".join([struct.pack("<I", len(header)), header, *columns])
