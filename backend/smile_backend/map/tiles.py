"""A tile as one reader may see it, and its bytes."""

import json
import struct
from weakref import WeakKeyDictionary

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.blinding import Blindfold
from smile_backend.access.scope import Scope
from smile_backend.classes.service import all_classes
from smile_backend.home import Home
from smile_backend.map.atlas import Atlas, reading_map
from smile_backend.map.consensus import consensus_of
from smile_core.arrays import Bools, Ints
from smile_core.errors import NotFoundError
from smile_core.intervals import RECORDING_STRIDE, Intervals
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
_laid_out: WeakKeyDictionary[Blindfold, tuple[str, Intervals]] = WeakKeyDictionary()


def read_tile(home: Home, scope: Scope, zoom: int, column: int, row: int) -> bytes:
    if max(column, row) >= 2**zoom:
        raise NotFoundError(
            f"There is no tile {zoom}/{column}/{row}. At this zoom, x and y end at {2**zoom - 1}."
        )

    def read(session: Session, atlas: Atlas) -> bytes:
        points = _thinned(atlas, atlas.within(session, scope).tile(zoom, column, row), zoom)
        if blind := scope.blindfold(session):
            points = chosen(points, ~hidden(atlas, blind, points))
        members, points["recording"] = np.unique(points["member"], return_inverse=True)
        recordings = atlas.json_ids[members].tobytes().replace(b"\0", b"").removesuffix(b",")
        classes = all_classes(session)
        points["consensus"] = consensus_of(home, session, atlas, points, classes)
        names = [label_class.name for label_class in classes]
        return _encoded(points, recordings, model_classes=atlas.classes, classes=names)

    return reading_map(home, read)


def hidden(atlas: Atlas, blind: Blindfold, points: Columns) -> Bools:
    """The points whose stretch reaches into what a blind round hides.

    They leave the rater's map altogether, since even a grey point has the class of those around it.
    """
    if not blind:
        return np.zeros(len(points["first"]), bool)
    stamp, ranges = _laid_out.get(blind, ("", None))
    if ranges is None or stamp != atlas.stamp:
        _laid_out[blind] = atlas.stamp, (ranges := blind.end_to_end(atlas.numbers))
    start: Ints = points["member"].astype(np.int64) * RECORDING_STRIDE + points["first"]
    return ranges.overlaps(start, start + points["length"])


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
