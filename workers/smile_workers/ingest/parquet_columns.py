"""Reading the columns of a Parquet file in batches, whatever its row groups."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import accumulate
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from smile_core.arrays import Floats
from smile_core.columns import values_of
from smile_core.errors import InvalidError, TooLargeError
from smile_core.parquet_pages import BoundedParquet
from smile_workers.ingest.contents import printable
from smile_workers.ingest.time_finding import HEAD_ROWS

_BATCH_ROWS = 2**15
_BUFFER_BYTES = 2**18  # Without a buffer, Arrow loads a whole row group of a column.
_OVERLAP_ROWS = 2 * _BATCH_ROWS
_MOST_CELL_BYTES = 256


@dataclass(frozen=True)
class ParquetLayout:
    seek_records: int

    def cursor(self, file: BinaryIO, signals: Sequence[int]) -> "_ParquetCursor":
        return _ParquetCursor(file, signals)


class _ParquetCursor:
    """Keeps its place, because Parquet can be entered only at the start of a row group."""

    def __init__(self, file: BinaryIO, signals: Sequence[int]) -> None:
        with decoding():
            self._table = open_table(file)
            self._starts = [0, *accumulate(rows_by_group(self._table))]
        self._signals = signals
        self._batches: Iterator[list[pa.Array]] = iter(())
        self._held: list[tuple[int, list[pa.Array]]] = []
        self._next = -1

    def read(self, first: int, count: int) -> list[Floats]:
        group = bisect_right(self._starts, first) - 1
        if not self._held or first < self._held[0][0] or self._starts[group] > self._next:
            self._batches = column_batches(self._table, self._signals, group)
            self._held, self._next = [], self._starts[group]
        values = [np.empty(count, np.float32) for _ in self._signals]
        with decoding():
            for start, columns in self._covering(first, first + count):
                low, high = max(first, start), min(first + count, start + len(columns[0]))
                for target, column in zip(values, columns, strict=True):
                    if low < high:
                        target[low - first : high - first] = numbers(
                            column[low - start : high - start]
                        )
        return values

    def _covering(self, first: int, stop: int) -> Iterator[tuple[int, list[pa.Array]]]:
        yield from self._held
        while self._next < stop:
            columns = next(self._batches, None)
            if columns is None:
                raise pa.ArrowInvalid("it has fewer rows than its footer says")
            # The next read may start a little before the end of this one.
            self._held = [held for held in self._held if held[0] >= self._next - _OVERLAP_ROWS]
            self._held.append((self._next, columns))
            self._next += len(columns[0])
            if self._next > first:
                yield self._held[-1]


def head(table: BoundedParquet, position: int) -> pa.Array:
    """A column's first values, or none if they are too large to be times or rates."""
    pieces, rows = [], 0
    try:
        for (piece,) in column_batches(table, [position], 0):
            pieces.append(piece)
            if (rows := rows + len(piece)) >= HEAD_ROWS:
                break
    except TooLargeError:
        pieces = []
    return pa.concat_arrays(pieces)[:HEAD_ROWS] if pieces else pa.nulls(0)


def open_table(file: BinaryIO) -> BoundedParquet:
    return BoundedParquet(file, "The file", buffer_size=_BUFFER_BYTES)


def rows_by_group(table: BoundedParquet) -> list[int]:
    rows = [table.metadata.row_group(group).num_rows for group in range(table.num_row_groups)]
    if min(rows, default=0) < 0 or sum(rows) != table.metadata.num_rows:
        raise pa.ArrowInvalid("its counts of rows disagree")
    return rows


def leaf(table: BoundedParquet, position: int) -> int:
    """A flat column's number in the file, where a nested column before it counts as several."""
    names = table.schema_arrow.names
    leaves = [at for at, path in enumerate(table.reader.column_paths) if path == [names[position]]]
    repeat = names[:position].count(names[position])
    if repeat >= len(leaves):
        raise pa.ArrowInvalid("its columns do not match its schema")
    return int(leaves[repeat])


def column_batches(
    table: BoundedParquet, positions: Sequence[int], first_group: int
) -> Iterator[list[pa.Array]]:
    leaves = [leaf(table, position) for position in positions]
    for group in range(first_group, table.num_row_groups):
        for batch in table.group_batches(group, leaves, _BATCH_ROWS):
            yield [_short(*each) for each in zip(batch.schema.names, batch.columns, strict=True)]


def _short(name: str, cells: pa.Array) -> pa.Array:
    if pa.types.is_dictionary(cells.type):
        cells = cells.dictionary_decode()
    if cells.nbytes > _MOST_CELL_BYTES * len(cells):
        raise TooLargeError(
            f"The column `{printable(name)[:60]}` has cells of over {_MOST_CELL_BYTES} bytes, so "
            "it holds neither samples nor times. Remove or rename it."
        )
    return cells


def numbers(column: pa.Array) -> Floats:
    if not pa.types.is_floating(column.type):
        column = column.cast(pa.float64(), safe=False)
    return values_of(column)


@contextmanager
def decoding() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        cause = printable(str(error).partition("\n")[0])[:120].rstrip(".")
        raise InvalidError(
            f"The Parquet file is damaged or cut off ({cause}). Copy or export it again."
        ) from None
