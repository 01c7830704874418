"""The map as a reader holds it: the shards, and where each recording lies in them."""

import json
import math
import threading
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from sqlalchemy import bindparam, func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.tables import AuditEntry
from smile_backend.home import Home
from smile_backend.map.ranges import first_row_from, read_rows
from smile_backend.map.tables import MapLayout, Shard
from smile_backend.recordings.attributes import last_change
from smile_backend.recordings.tables import DELETION, REPLACEMENT, Recording
from smile_core.arrays import Bools, Ints
from smile_core.errors import DamagedError
from smile_core.store import Store
from smile_workers.map import quadtree, shards
from smile_workers.map.shards import Columns, ShardMember

T = TypeVar("T")

# Only points too close to be told apart at the deepest zoom can fill a range this long.
MAX_RANGE_POINTS = 2 * quadtree.TILE_CELLS
# The levels down to this one hold at most 262,144 points, so stay in the cache.
_DEEPEST_BORROWED = 3
_KEPT_COHORTS = 256

# Looking for deleted and replaced recordings reads them all, so the audit log says when to look.
_LAST_ENTRY = select(func.max(AuditEntry.id))
_NEWS = select(
    func.max(AuditEntry.id),
    func.count().filter((AuditEntry.action == DELETION) | (AuditEntry.action == REPLACEMENT)),
).where(AuditEntry.id > bindparam("seen"))
# As one string, since a thread waits for the interpreter's lock again after every row.
_READINGS = select(func.aggregate_strings(Recording.id + "/" + Recording.revision, " ")).where(
    EVERYTHING.recordings
)
_COLOURINGS = select(Shard.token, Shard.colouring)


@dataclass(frozen=True)
class Atlas:
    """Recordings are numbered by their position in `members`."""

    store: Store
    stamp: str
    """Changes whenever a shard or its colour does."""
    shards: list[tuple[Shard, int]]
    """Each with the number of its first member."""
    members: list[ShardMember]
    json_ids: NDArray[np.bytes_]
    """The members' ids, each in quotes and with a comma, since a tile names thousands of them."""
    numbers: dict[str, int]
    rows: list[tuple[Shard, int]]
    """For each member, its shard and its first row in order of time."""
    present: Bools
    """False for a member that has since been deleted or replaced, or is outside the scope."""
    checked_through: int
    """The last entry of the audit log that `present` takes into account."""
    sizes: Ints
    """Each member's points."""
    deeper: int = 0
    """How many levels further down a tile must reach to be as full as the whole home's."""

    def within(self, session: Session, scope: Scope) -> "Atlas":
        if not scope.cohort:
            return self
        inside, deeper = _members_within(session, self, scope)
        return replace(self, present=self.present & inside, deeper=deeper)

    @property
    def max_zoom(self) -> int:
        return max((shard.max_zoom for shard, _ in self.shards), default=0)

    @property
    def classes(self) -> list[str]:
        return max((shard.classes for shard, _ in self.shards), key=len, default=[])

    def number_of(self, recording: Recording) -> int | None:
        """None unless the recording is on the map as it is now."""
        number = self.numbers.get(recording.id)
        is_placed = number is not None and self.members[number].revision == recording.revision
        return number if is_placed else None

    def stretches(self, number: int, start: int, stop: int) -> Columns:
        """`first`, `length`, `x` and `y` for some of one recording's stretches."""
        shard, row = self.rows[number]
        return read_rows(self.store, shards.points_path(shard.folder), row + start, row + stop)

    def tile(self, zoom: int, column: int, row: int) -> Columns:
        """The same columns for a tile's points, with `member`, `predicted` and `uncertainty`."""
        pieces = [_NO_POINTS]
        ranges = quadtree.tile_ranges(
            zoom, column, row, max(min(self.deeper, _DEEPEST_BORROWED - zoom), 0)
        )
        for shard, first_member in self.shards:
            path = shards.tiles_path(shard.folder)
            for level, (low, high) in enumerate(ranges[: shard.max_zoom + 1]):
                start, stop = (first_row_from(self.store, path, code) for code in (low, high))
                if start < stop:
                    rows = (start, min(stop, start + MAX_RANGE_POINTS * 4 ** max(level - zoom, 0)))
                    piece = read_rows(self.store, path, *rows)
                    piece |= read_rows(self.store, shards.colours_path(shard.colours_folder), *rows)
                    pieces.append(piece | {"member": piece["member"] + first_member})
        points = shards.joined(pieces)
        present = self.present[points["member"]]
        return points if present.all() else shards.chosen(points, present)


_NO_POINTS: Columns = {
    "x": np.empty(0, np.float32),
    "y": np.empty(0, np.float32),
    "member": np.empty(0, np.int32),
    "first": np.empty(0, np.int32),
    "length": np.empty(0, np.uint16),
    "predicted": np.empty(0, np.uint8),
    "uncertainty": np.empty(0, np.uint8),
}
_atlases: WeakKeyDictionary[Home, Atlas] = WeakKeyDictionary()
_loading = threading.Lock()
_cohorts: dict[object, tuple[Bools, int]] = {}


def reading_map(home: Home, read: Callable[[Session, Atlas], T]) -> T:
    """Call `read` on a snapshot, and again if an update removed that snapshot's files meanwhile."""
    while True:
        with home.read() as session:
            stamp = _stamp(session)
            try:
                return read(session, _atlas(home, session, stamp))
            except DamagedError:
                with home.read() as later:
                    if _stamp(later) == stamp:
                        raise


def layout_of(session: Session) -> MapLayout | None:
    return session.scalar(select(MapLayout))


def _members_within(session: Session, atlas: Atlas, scope: Scope) -> tuple[Bools, int]:
    """Which they are, and `Atlas.deeper`. Each level has four times the points of the one above."""
    key = atlas.stamp, scope.cohort, last_change(session)
    if (kept := _cohorts.get(key)) is None:
        ids = select(func.aggregate_strings(Recording.id, " ")).where(scope.ever_held)
        names = atlas.numbers.keys() & (session.scalar(ids) or "").split(" ")
        inside = np.zeros(len(atlas.members), bool)
        inside[[atlas.numbers[name] for name in names]] = True
        own = int(atlas.sizes[inside].sum())
        kept = inside, round(math.log(atlas.sizes.sum() / own, 4)) if own else 0
        if len(_cohorts) >= _KEPT_COHORTS:
            _cohorts.clear()
        _cohorts[key] = kept
    return kept


def _stamp(session: Session) -> str:
    rows = session.connection().execute(_COLOURINGS)
    return " ".join(sorted(f"{token}-{colouring}" for token, colouring in rows))


def _atlas(home: Home, session: Session, stamp: str) -> Atlas:
    with _loading:
        atlas = _atlases.get(home)
        if atlas is None or atlas.stamp != stamp:
            atlas = _checked(session, _load(home.store, session, stamp))
        else:
            atlas = _caught_up(session, atlas)
        _atlases[home] = atlas
        return atlas


def _load(store: Store, session: Session, stamp: str) -> Atlas:
    numbered, rows = [], []
    members: list[ShardMember] = []
    for shard in session.scalars(select(Shard).order_by(Shard.points.desc(), Shard.token)):
        numbered.append((shard, len(members)))
        row = 0
        for member in shards.read_members(store, shard.folder):
            members.append(member)
            rows.append((shard, row))
            row += member.points
    numbers = {member.id: number for number, member in enumerate(members)}
    ids = np.array([f"{json.dumps(member.id)}," for member in members], np.bytes_)
    sizes = np.array([member.points for member in members], np.int64)
    return Atlas(store, stamp, numbered, members, ids, numbers, rows, np.empty(0, bool), 0, sizes)


def _caught_up(session: Session, atlas: Atlas) -> Atlas:
    last, departures = session.connection().execute(_NEWS, {"seen": atlas.checked_through}).one()
    if departures:
        return _checked(session, atlas)
    return replace(atlas, checked_through=last) if last else atlas


def _checked(session: Session, atlas: Atlas) -> Atlas:
    readings = session.scalar(_READINGS) or ""
    visible = set(readings.split(" "))
    present = [f"{member.id}/{member.revision}" in visible for member in atlas.members]
    last = session.scalar(_LAST_ENTRY) or 0
    return replace(atlas, present=np.array(present, bool), checked_through=last)
