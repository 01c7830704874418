"""Two-dimensional arrays as Arrow list columns, and back."""

import math
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from smile_core.arrays import Bools, Floats

_VALUES_AT_ONCE = 2**18


def list_column(rows: NDArray[Any], missing: Bools | None = None) -> pa.Array:
    """One list a row of `(rows, width)`, with nulls where `missing` is set."""
    count, width = rows.shape
    mask = missing.ravel() if missing is not None and missing.any() else None
    values = pa.array(np.ascontiguousarray(rows).ravel(), mask=mask)
    return pa.ListArray.from_arrays(np.arange(count + 1, dtype=np.int32) * width, values)


def matrix(column: pa.ChunkedArray) -> Floats:
    """`(rows, width)` from a column of equally long lists, with NaN for null."""
    values = column.combine_chunks().flatten().to_numpy(zero_copy_only=False)
    rows: Floats = values.astype(np.float32).reshape(len(column), -1 if len(column) else 0)
    return rows


def quantised_column(rows: Floats, steps_per_unit: int, dtype: type[np.integer]) -> pa.Array:
    """`list_column` in whole steps. What is not finite, or does not fit `dtype`, is null."""
    steps = np.rint(rows * np.float32(steps_per_unit))
    missing = ~(np.abs(steps) < float(np.iinfo(dtype).max))
    steps[missing] = 0
    return list_column(steps.astype(dtype), missing)


def fill(target: Floats, table: pa.Table, steps_per_unit: int) -> None:
    """Write quantised columns into `(columns, rows, width)`, with NaN for null.

    Short columns are converted together, since a server's thread waits for the interpreter's lock
    again after each call into Arrow or NumPy.
    """
    columns, together = table.columns, max(_VALUES_AT_ONCE // math.prod(target.shape[1:]), 1)
    for first in range(0, len(target), together):
        part = target[first : first + together]
        chunks = [chunk for column in columns[first : first + together] for chunk in column.chunks]
        steps = pa.concat_arrays(chunks).flatten().to_numpy(zero_copy_only=False)
        np.divide(steps.reshape(part.shape), steps_per_unit, out=part, dtype=np.float32)
