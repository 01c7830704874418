"""Parquet with a column a channel and a row a sample."""

import re
from dataclasses import replace
from functools import partial
from typing import BinaryIO

import numpy as np
import pyarrow as pa

from smile_core.electrodes import SCALP
from smile_core.keys import RATE_HZ
from smile_core.parquet_pages import BoundedParquet
from smile_workers.ingest.channels import name_signals
from smile_workers.ingest.columns import column_signal, electrode_columns, refuse_other_table
from smile_workers.ingest.contents import (
    Contents,
    ReadOptions,
    Signal,
    listed,
    printable,
)
from smile_workers.ingest.limits import check_columns, check_duration
from smile_workers.ingest.parquet_columns import (
    ParquetLayout,
    column_batches,
    decoding,
    head,
    leaf,
    numbers,
    open_table,
    rows_by_group,
)
from smile_workers.ingest.sources import Source
from smile_workers.ingest.stated_rates import is_rate_heading, plausible, rate_in_metadata
from smile_workers.ingest.time_column import Timing, stated_timeline, table_timing
from smile_workers.ingest.time_finding import find_time_column, is_certainly_time

_FAST_HZ = 2048  # No clinical EEG lasts for weeks at more.
_HMS_COLUMNS = [*map(str.title, SCALP), "EKG"]


def read_parquet(file: BinaryIO, source: Source, options: ReadOptions) -> Contents:
    with decoding():
        table = open_table(file)
        schema, group_rows = table.schema_arrow, rows_by_group(table)
        check_columns(len(schema), options)
        electrodes = electrode_columns(schema.names, options.channels)
        time = find_time_column(schema, electrodes, partial(head, table))
        # A few bytes can claim billions of rows, so they are counted before any is read.
        check_duration(
            stated_timeline(sum(group_rows), options.rate_hz if time is None else _FAST_HZ)
        )
        signals = [_signal(table, at, at == time, options) for at in range(len(schema))]
        if _is_from_hms(source, schema):
            signals = [replace(signal, unit="uV") for signal in signals]
        if not electrodes:
            numeric = [_is_numeric(field.type) for field in schema]
            refuse_other_table(schema.names, numeric, sum(group_rows))
        timing = _timing(table, time, options.rate_hz)
    return Contents(
        source=source,
        layout=ParquetLayout(max(group_rows, default=0)),
        signals=signals,
        timeline=timing.timeline,
        start=timing.start,
        simulated=(schema.metadata or {}).get(b"smile.simulated") == b"true",
        warnings=timing.warnings,
    )


def _timing(table: BoundedParquet, time: int | None, rate_hz: float | None) -> Timing:
    rows = table.metadata.num_rows
    if time is not None:
        field = table.schema_arrow.field(time)
        batches = (columns[0] for columns in column_batches(table, [time], 0))
        timing = table_timing(field.name, batches, rows, rate_hz)
        if is_certainly_time(field):
            return timing
        measured_hz = float(1 / timing.timeline.record_s)
        # The column was only guessed to be the time, so the user's word counts for more.
        if not rate_hz or abs(measured_hz / rate_hz - 1) < 1e-3:
            name = listed([printable(field.name)])
            timing.warnings.append(f"The column `{name}` is read as time: {measured_hz:g} Hz.")
            return timing
    stated_hz = None if rate_hz else _stated_rate_hz(table)
    message = f"The file states a rate of {stated_hz or 0:g} Hz, which is used."
    warnings = [message] if stated_hz not in (None, RATE_HZ) else []
    return Timing(stated_timeline(rows, rate_hz or stated_hz), warnings=warnings)


def _stated_rate_hz(table: BoundedParquet) -> float | None:
    for at, field in enumerate(table.schema_arrow):
        if is_rate_heading(field.name) and _is_numeric(field.type):
            values = numbers(head(table, at))
            if len(rates_hz := np.unique(values[np.isfinite(values)])) == 1:
                return plausible(float(str(rates_hz[0])))
    return rate_in_metadata(table.schema_arrow)


def _is_from_hms(source: Source, schema: pa.Schema) -> bool:
    """That set is in microvolts, even where a file is all artifact or nearly flat."""
    return bool(re.fullmatch(r"\d+\.parquet", source.file_name)) and schema.names == _HMS_COLUMNS


def _signal(table: BoundedParquet, position: int, is_time: bool, options: ReadOptions) -> Signal:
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


def _is_empty(table: BoundedParquet, position: int) -> bool:
    """Whether a column is null or NaN throughout. Only a doubtful one is read."""
    if not table.num_row_groups:
        return False
    known = table.metadata.row_group(0).column(leaf(table, position)).statistics
    if known is not None and known.has_min_max and known.min_raw == known.min_raw:  # Not NaN.
        return False
    batches = column_batches(table, [position], 0)
    return all(np.isnan(numbers(columns[0])).all() for columns in batches)
