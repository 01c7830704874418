"""NumPy arrays as Arrow columns, and back.

What an import needs goes by buffers. Arrow's own conversions load pandas wherever it is installed,
which takes as long as storing an hour of EEG.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from smile_core.arrays import Bools, Floats

_VALUES_AT_ONCE = 2**18


def flat_column(values: NDArray[Any], missing: Bools | None = None) -> pa.Array:
    """Numbers or booleans of any shape, one after another, with nulls where `missing` is set."""
    flat = np.ascontiguousarray(values).ravel()
    present = _bits(~missing) if missing is not None and missing.any() else None
    content = _bits(flat) if flat.dtype == bool else pa.py_buffer(flat)
    return pa.Array.from_buffers(pa.from_numpy_dtype(flat.dtype), len(flat), [present, content])


def text_column(texts: Sequence[str]) -> pa.Array:
    encoded = [text.encode() for text in texts]
    offsets = np.cumsum([0, *map(len, encoded)], dtype=np.int32)
    buffers = pa.py_buffer(offsets), pa.py_buffer(b"".join(encoded))
    return pa.StringArray.from_buffers(len(encoded), *buffers)


def values_of(column: pa.Array) -> NDArray[Any]:
    """A column of numbers, read-only. If it has nulls, it comes as floats with NaN for them."""
    if not len(column):
        return np.empty(0, column.type.to_pandas_dtype())
    present, content = column.buffers()
    rows = slice(column.offset, column.offset + len(column))
    values = np.frombuffer(content, column.type.to_pandas_dtype(), rows.stop)[rows]
    values.flags.writeable = False
    if not column.null_count:
        return values
    bits = np.unpackbits(np.frombuffer(present, np.uint8), count=rows.stop, bitorder="little")
    return np.where(bits[rows].view(bool), values, np.float32("nan"))


def array_of(column: pa.ChunkedArray) -> NDArray[Any]:
    """`values_of` a table's column, which may also be of booleans that have no nulls."""
    whole = column.combine_chunks()
    if not (len(whole) and pa.types.is_boolean(whole.type)):
        return values_of(whole)
    packed, stop = np.frombuffer(whole.buffers()[1], np.uint8), whole.offset + len(whole)
    return np.unpackbits(packed, count=stop, bitorder="little")[whole.offset :].view(bool)


def list_column(rows: NDArray[Any], missing: Bools | None = None) -> pa.Array:
    """One list a row of `(rows, width)`, with nulls where `missing` is set."""
    count, width = rows.shape
    offsets = flat_column(np.arange(count + 1, dtype=np.int32) * width)
    return pa.ListArray.from_arrays(offsets, flat_column(rows, missing))


def matrix(column: pa.ChunkedArray) -> Floats:
    """`(rows, width)` from a column of equally long lists, with NaN for null."""
    lists = column.combine_chunks()
    if len(lists) and pa.types.is_list(lists.type):  # `flatten` would load `pyarrow.compute`.
        values = _list_values(lists)
    else:
        values = lists.flatten().to_numpy(zero_copy_only=False)
    rows: Floats = values.astype(np.float32).reshape(len(column), -1 if len(column) else 0)
    return rows


def quantised_column(rows: Floats, steps_per_unit: int, dtype: type[np.integer]) -> pa.Array:
    """`list_column` in whole steps. What is not finite, or does not fit `dtype`, is null."""
    steps, limit = rows * np.float32(steps_per_unit), float(np.iinfo(dtype).max)
    np.rint(steps, out=steps)
    if -limit < steps.min(initial=0) and steps.max(initial=0) < limit:
        return list_column(steps.astype(dtype))
    missing = ~(np.abs(steps) < limit)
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
        steps = _list_values(pa.concat_arrays(chunks))
        np.divide(steps.reshape(part.shape), steps_per_unit, out=part, dtype=np.float32)


def _list_values(lists: pa.ListArray) -> NDArray[Any]:
    offsets = values_of(lists.offsets)
    return values_of(lists.values)[offsets[0] : offsets[-1]]


def _bits(flags: Bools) -> pa.Buffer:
    return pa.py_buffer(np.packbits(flags, bitorder="little"))
