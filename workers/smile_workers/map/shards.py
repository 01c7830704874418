"""A shard in the store: some recordings' points, once in order of time and once tile by tile.

Colour is a file of its own, in the order of the tiles, so that it can change while they stay.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from smile_core.arrays import Floats
from smile_core.store import Store
from smile_workers.map.quadtree import level_of, sort_codes

ROW_GROUP = 4096
NO_VALUE = 255
"""In a byte of colour: the point has no prediction."""
UNCERTAINTY_STEPS = 250

Columns = dict[str, NDArray[Any]]


class ShardMember(NamedTuple):
    """One reading of a recording, and how many points it has."""

    id: str
    revision: str
    points: int


@dataclass(frozen=True)
class Points:
    members: list[ShardMember]
    columns: Columns
    """`first`, `length`, `x` and `y`: a row a stretch, member after member."""


def joined(parts: Sequence[Columns]) -> Columns:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def chosen(columns: Columns, rows: NDArray[Any] | slice) -> Columns:
    return {name: values[rows] for name, values in columns.items()}


def as_columns(table: pa.Table) -> Columns:
    return {name: table[name].to_numpy() for name in table.column_names}


def members_path(folder: str) -> str:
    return f"{folder}/members.parquet"


def points_path(folder: str) -> str:
    return f"{folder}/points.parquet"


def tiles_path(folder: str) -> str:
    return f"{folder}/tiles.parquet"


def colours_path(folder: str) -> str:
    return f"{folder}/colours.parquet"


def write_points(store: Store, folder: str, points: Points) -> None:
    members = pa.Table.from_pylist([member._asdict() for member in points.members])
    store.write_table(members_path(folder), members)
    _write(store, points_path(folder), points.columns)


def read_members(store: Store, folder: str) -> list[ShardMember]:
    return [ShardMember(**row) for row in store.read_table(members_path(folder)).to_pylist()]


def gather_points(store: Store, folders: Sequence[str], keep: Collection[ShardMember]) -> Points:
    """The points of the members in `keep`, in the order of their ids."""
    pieces: dict[ShardMember, Columns] = {}
    for folder in folders:
        columns, start = as_columns(store.read_table(points_path(folder))), 0
        for member in read_members(store, folder):
            if member in keep:
                pieces[member] = chosen(columns, slice(start, start + member.points))
            start += member.points
    members = sorted(pieces)
    return Points(members, joined([pieces[member] for member in members]))


def write_tiles(store: Store, folder: str, points: Points, predicted: NDArray[np.uint8]) -> int:
    """Returns the deepest zoom level in use."""
    codes = sort_codes(points.columns["x"], points.columns["y"], predicted)
    rows = np.argsort(codes).astype(np.int32)
    sizes = [member.points for member in points.members]
    member = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    tiles = chosen({"code": codes, "member": member, **points.columns}, rows)
    _write(store, tiles_path(folder), {**tiles, "row": rows}, statistics=["code"])
    return level_of(int(codes.max()))


def colours_of(probabilities: Floats) -> Columns:
    """The likeliest class and the entropy as a share of the most possible, a byte each."""
    known = np.isfinite(probabilities).all(axis=1)
    shares = np.clip(np.nan_to_num(probabilities), 1e-12, 1)
    entropy = -(shares * np.log(shares)).sum(axis=1) / np.log(max(shares.shape[1], 2))
    steps = np.rint(np.minimum(entropy, 1) * UNCERTAINTY_STEPS)
    return {
        "predicted": np.where(known, shares.argmax(axis=1), NO_VALUE).astype(np.uint8),
        "uncertainty": np.where(known, steps, NO_VALUE).astype(np.uint8),
    }


def write_colours(store: Store, folder: str, shard_folder: str, colours: Columns) -> None:
    """`colours` is in order of time."""
    rows = store.read_table(tiles_path(shard_folder), ["row"])["row"].to_numpy()
    _write(store, colours_path(folder), chosen(colours, rows))


def _write(store: Store, path: str, columns: Columns, statistics: Sequence[str] = ()) -> None:
    store.write_table(
        path,
        pa.table(columns),
        row_group_size=ROW_GROUP,
        use_dictionary=False,
        write_statistics=list(statistics) or False,
    )
