"""The contents of Parquet's data pages: levels that say where rows and nulls are, then values."""

from collections.abc import Iterable, Sequence
from functools import cache

import numpy as np
from numpy.typing import NDArray

from smile_core.arrays import Bools
from smile_core.encoding.deltas import delta_pages, packed
from smile_core.encoding.thrift import unsigned

_NULL, _PRESENT = 2, 3  # Definition levels, in an optional list of optional values.
_MOST_RUNS = 500  # More take more room than two bits a value.


def text_page(texts: Sequence[str]) -> bytes:
    return _sized(_runs([(len(texts), 1)])) + b"".join(_sized(text.encode()) for text in texts)


def list_pages(values: NDArray[np.int32], missing: Bools | None) -> list[bytes]:
    """From `(pages, rows, width)`, where the width is a multiple of eight."""
    pages, rows, width = values.shape
    flat, counts = values.reshape(pages, -1), np.full(pages, rows * width)
    nulls = [_sized(_runs([(rows * width, _PRESENT)]))] * pages
    if missing is not None:
        flat, missing = flat.copy(), missing.reshape(pages, -1)
        for page in np.flatnonzero(missing.any(axis=1)).tolist():
            kept = flat[page, ~missing[page]]
            flat[page, : len(kept)], flat[page, len(kept) :] = kept, kept[-1] if len(kept) else 0
            counts[page], nulls[page] = len(kept), _sized(_definitions(missing[page]))
    lists = _repetitions(rows, width)
    return [b"".join([lists, *rest]) for rest in zip(nulls, delta_pages(flat, counts), strict=True)]


@cache
def _repetitions(rows: int, width: int) -> bytes:
    return _sized(_runs([(1, 0), (width - 1, 1)]) * rows)


def _definitions(missing: Bools) -> bytes:
    levels = np.where(missing, _NULL, _PRESENT).astype(np.uint32)
    starts = np.flatnonzero(np.diff(levels, prepend=0))
    if len(starts) > _MOST_RUNS:
        return unsigned(len(levels) // 8 << 1 | 1) + packed(levels, 2).tobytes()
    lengths = np.diff(starts, append=len(levels))
    return _runs(zip(lengths.tolist(), levels[starts].tolist(), strict=True))


def _runs(runs: Iterable[tuple[int, int]]) -> bytes:
    return b"".join(unsigned(length << 1) + bytes([level]) for length, level in runs)


def _sized(content: bytes) -> bytes:
    return len(content).to_bytes(4, "little") + content
