"""Two-dimensional arrays as Arrow list columns, and back."""

from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from smile_core.arrays import Bools, Floats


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


def fill(rows: Floats, column: pa.ChunkedArray, steps_per_unit: int) -> None:
    """Write a quantised column into `(rows, width)`, with NaN for null."""
    first = 0
    for chunk in column.chunks:
        part = rows[first : first + len(chunk)]
        steps = chunk.flatten().to_numpy(zero_copy_only=False).reshape(part.shape)
        np.divide(steps, steps_per_unit, out=part, dtype=np.float32)
        first += len(chunk)
    if first != len(rows):
        raise ValueError(f"A column of {first} rows cannot fill {len(rows)}.")
