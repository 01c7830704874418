"""The pool of stretches that a `teach` round queries from. The store keeps it for the close."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_core.columns import list_column, matrix
from smile_core.keys import WINDOW_SEGMENTS
from smile_core.store import Store
from smile_workers.selection.members import round_folder

_LONGEST_SEGMENTS = 90
_MOST_MEMBERS = 8
USUAL_NOISE_RATE = 0.4
"""Of experts who match the majority 65% of the time. It serves until the votes can tell."""


@dataclass(frozen=True)
class Pool:
    """A row a stretch."""

    classes: tuple[str, ...]
    recording: NDArray[np.str_]
    first: Ints
    length: Ints
    patient: Ints
    part: Ints
    askable: Bools
    """Nobody has voted in it, and no open round asks about it."""
    probabilities: Floats
    """`(stretches, classes)`. Without a model they are all 0."""
    votes: Floats
    """`(stretches, classes)`: those cast anywhere in it."""
    features: Floats
    """`(stretches, features)`, compared by Euclidean distance."""
    number: Ints
    """What the round's items and members call it, and the number of the cluster around it."""
    noise_rate: float = field(default=USUAL_NOISE_RATE, kw_only=True)
    """The raters' label-noise rate ε, as `label_noise_rate` gave it when the round began."""

    def __len__(self) -> int:
        return len(self.first)

    @property
    def sample_weight(self) -> Doubles:
        """Each stretch's length in segments, capped at three minutes."""
        return np.minimum(self.length, _LONGEST_SEGMENTS).astype(np.float64)

    @property
    def representative(self) -> Ints:
        return self.first + self.length // 2

    def members(self) -> tuple[Ints, Ints]:
        """The row and index of segments evenly spaced through each stretch, a window apart."""
        count = np.clip(self.length // WINDOW_SEGMENTS, 1, _MOST_MEMBERS)
        row = np.repeat(np.arange(len(self)), count)
        place = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)
        return row, self.first[row] + (2 * place + 1) * self.length[row] // (2 * count[row])

    def select(self, rows: Bools | Ints) -> "Pool":
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def with_classes(self, classes: tuple[str, ...]) -> "Pool":
        """An admin may add a class while the round is open."""
        moves = np.equal.outer(np.array(self.classes), np.array(classes)).astype(np.float32)
        probabilities, votes = self.probabilities @ moves, self.votes @ moves
        return replace(self, classes=classes, probabilities=probabilities, votes=votes)

    @staticmethod
    def join(pieces: Sequence["Pool"]) -> "Pool":
        columns = (np.concatenate([getattr(each, name) for each in pieces]) for name in _COLUMNS)
        return Pool(pieces[0].classes, *columns, noise_rate=pieces[0].noise_rate)


_COLUMNS = [each.name for each in fields(Pool)[1:-1]]
_MATRICES = ("probabilities", "votes", "features")
_STORED_NAMES = {"features": "traits"}
"""The columns that the store's format 1 calls otherwise."""


def write_pool(store: Store, token: str, pool: Pool) -> None:
    columns = {
        _STORED_NAMES.get(name, name): (list_column if name in _MATRICES else pa.array)(
            getattr(pool, name)
        )
        for name in _COLUMNS
    }
    metadata = {"smile.classes": json.dumps(pool.classes), "smile.noise_rate": str(pool.noise_rate)}
    table = pa.table(columns, metadata=metadata)
    store.write_table(pool_path(token), table)


def read_pool(store: Store, token: str) -> Pool:
    table = store.read_table(pool_path(token))
    columns: Iterator[NDArray[Any]] = (
        matrix(table[_STORED_NAMES.get(name, name)])
        if name in _MATRICES
        else np.array(table[name].to_pylist())
        for name in _COLUMNS
    )
    metadata = table.schema.metadata
    pool = Pool(tuple(json.loads(metadata[b"smile.classes"])), *columns)
    return replace(pool, noise_rate=float(metadata.get(b"smile.noise_rate", USUAL_NOISE_RATE)))


def pool_path(token: str) -> str:
    return f"{round_folder(token)}/pool.parquet"
