"""Parquet with a column a channel and a row a sample."""

import re
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from smile_core.arrays import Floats
from smile_core.electrodes import SCALP
from smile_core.errors import InvalidError
from smile_workers.ingest.channels import name_signals
from smile_workers.ingest.columns import column_signal, refuse_other_table
from smile_workers.ingest.contents import (
    Contents,
    ReadOptions,
    Signal,
    printable,
)
from smile_workers.ingest.limits import check_columns, check_duration
from smile_workers.ingest.sources import Source
from smile_workers.ingest.time_column import find_time_column, stated_timeline, table_timing

_BATCH_ROWS = 2**15
_BUFFER_BYTES = 2**18  # Without a buffer, Arrow loads a whole row group of a column.
_FAST_HZ = 2048  # No clinical EEG lasts for weeks at more.
_OVERLAP_ROWS = 2 * _BATCH_ROWS
_HMS_COLUMNS = [*map(str.title, SCALP), "EKG"]


@dataclass(frozen=True)
class ParquetLayout:
    seek_records: int

    def cursor(self, file: BinaryIO, signals: Sequence[int]) -> "_Cursor":
        return _Cursor(file, signals)


class _Cursor:
    """Keeps its place, because Parquet can be entered only at the start of a row group."""

    def __init__(self, file: BinaryIO, signals: Sequence[int]) -> None:
        with _decoding():
            self._table = _open(file)
            self._starts = [0, *accumulate(_group_rows(self._table))]
        self._signals = signals
        self._batches: Iterator[list[pa.Array]] = iter(())
        self._held: list[tuple[int, list[pa.Array]]] = []
        self._next = -1

    def read(self, first: int, count: int) -> list[Floats]:
        group = bisect_right(self._starts, first) - 1
        if not self._held or first < self._held[0][0] or self._starts[group] > self._next:
            self._batches = _columns(self._table, self._signals, group)
            self._held, self._next = [], self._starts[group]
        values = [np.empty(count, np.float32) for _ in self._signals]
        with _decoding():
            for start, columns in self._covering(first, first + count):
                low, high = max(first, start), min(first + count, start + len(columns[0]))
                for target, column in zip(values, columns, strict=True):
                    if low < high:
                        target[low - first : high - first] = _numbers(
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


def read_parquet(file: BinaryIO, source: Source, options: ReadOptions) -> Contents:
    with _decoding():
        table = _open(file)
        schema, group_rows = table.schema_arrow, _group_rows(table)
        check_columns(len(schema), options)
        time = find_time_column(schema)
        # A few bytes can claim billions of rows, so they are counted before any is read.
        check_duration(
            stated_timeline(sum(group_rows), options.rate_hz if time is None else _FAST_HZ)
        )
        signals = [_signal(table, at, at == time, options) for at in range(len(schema))]
        if _is_from_hms(source, schema):
            signals = [replace(signal, unit="uV") for signal in signals]
        if not name_signals([signal.label for signal in signals], options.channels):
            numeric = [_is_numeric(field.type) for field in schema]
            refuse_other_table(schema.names, numeric, sum(group_rows))
        timing = table_timing(
            None if time is None else schema.names[time],
            (columns[0] for columns in _columns(table, [time or 0], 0)),
            sum(group_rows),
            options.rate_hz,
        )
    return Contents(
        source=source,
        layout=ParquetLayout(max(group_rows, default=0)),
        signals=signals,
        timeline=timing.timeline,
        start=timing.start,
        simulated=(schema.metadata or {}).get(b"smile.simulated") == b"true",
        warnings=timing.warnings,
    )


def _is_from_hms(source: Source, schema: pa.Schema) -> bool:
    """That set is in microvolts, even where a file is all artifact or nearly flat."""
    return bool(re.fullmatch(r"\d+\.parquet", source.file_name)) and schema.names == _HMS_COLUMNS


def _open(file: BinaryIO) -> pq.ParquetFile:
    return pq.ParquetFile(
        file, buffer_size=_BUFFER_BYTES, pre_buffer=False, page_checksum_verification=True
    )


def _group_rows(table: pq.ParquetFile) -> list[int]:
    rows = [table.metadata.row_group(group).num_rows for group in range(table.num_row_groups)]
    if min(rows, default=0) < 0 or sum(rows) != table.metadata.num_rows:
        raise pa.ArrowInvalid("its counts of rows disagree")
    return rows


def _leaf(table: pq.ParquetFile, position: int) -> int:
    """A flat column's number in the file, where a nested column before it counts as several."""
    names = table.schema_arrow.names
    leaves = [at for at, path in enumerate(table.reader.column_paths) if path == [names[position]]]
    repeat = names[:position].count(names[position])
    if repeat >= len(leaves):
        raise pa.ArrowInvalid("its columns do not match its schema")
    return int(leaves[repeat])


def _columns(
    table: pq.ParquetFile, positions: Sequence[int], first_group: int
) -> Iterator[list[pa.Array]]:
    # By number and not by name, since a name may be repeated or hold a dot.
    leaves = [_leaf(table, position) for position in positions]
    for group in range(first_group, table.num_row_groups):
        batches = table.reader.iter_batches(_BATCH_ROWS, [group], leaves, use_threads=False)
        yield from (batch.columns for batch in batches)


def _signal(table: pq.ParquetFile, position: int, is_time: bool, options: ReadOptions) -> Signal:
    field = table.schema_arrow.field(position)
    if is_time or re.fullmatch(r"__index_level_\d+__", field.name):
        return Signal("")
    label, unit = column_signal(printable(field.name), options.channels)
    fault = None
    if not _is_numeric(field.type):
        fault = "does not hold numbers"
    elif name_signals([label], options.channels) and _is_empty(table, position):
        fault = "has no values"
    return Signal(label, unit, fault=fault)


def _is_numeric(kind: pa.DataType) -> bool:
    return bool(
        pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
    )


def _is_empty(table: pq.ParquetFile, position: int) -> bool:
    """Whether a column is null or NaN throughout. Only a doubtful one is read."""
    if not table.num_row_groups:
        return False
    known = table.metadata.row_group(0).column(_leaf(table, position)).statistics
    if known is not None and known.has_min_max and known.min_raw == known.min_raw:  # Not NaN.
        return False
    batches = _columns(table, [position], 0)
    return all(np.isnan(_numbers(columns[0])).all() for columns in batches)


def _numbers(column: pa.Array) -> Floats:
    if not pa.types.is_floating(column.type):
        column = column.cast(pa.float64(), safe=False)
    numbers: Floats = column.to_numpy(zero_copy_only=False)
    return numbers


@contextmanager
def _decoding() -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeDecodeError) as error:
        cause = printable(str(error).partition("\n")[0])[:120].rstrip(".")
        raise InvalidError(
            f"The Parquet file is damaged or cut off ({cause}). Copy or export it again."
        ) from None
