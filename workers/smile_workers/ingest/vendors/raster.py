"""Samples that lie in a file as a plain array, which is how nearly every vendor stores them.

MNE and wfdb want a file on a local disk. Reading by byte ranges serves a bucket and an upload too.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from smile_core.arrays import Floats, Ints
from smile_core.errors import InvalidError
from smile_core.store import Store
from smile_workers.ingest.sources import ChunkWriter, Source, inflated

_READ_BYTES = 2**22


@dataclass(frozen=True)
class Scaling:
    """A signal is (stored - zero) * gain."""

    gain: float = 1.0
    zero: float = 0.0
    samples_per_record: int = 1


@dataclass(frozen=True, kw_only=True)
class RasterLayout:
    dtype: str
    signals: Sequence[Scaling]
    block_offset: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    """In bytes, of each block of records that lie end to end."""
    block_first: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    signal_bytes: int | None = None
    """From one signal to the next, if each is stored whole and they are not interleaved."""
    missing: int | None = None
    """The stored value that stands for no sample."""
    deflated: tuple[int, int] | None = None
    """Where a zlib stream starts and the size of its content, to which the offsets then refer."""
    seek_records: int = 0

    def cursor(self, file: BinaryIO, signals: Sequence[int]) -> "_RasterCursor":
        file = inflated(file, *self.deflated) if self.deflated else file
        return _RasterCursor(self, file, signals)


class _RasterCursor:
    def __init__(self, layout: RasterLayout, file: BinaryIO, signals: Sequence[int]) -> None:
        self._layout, self._file, self._signals = layout, file, signals
        self._dtype = np.dtype(layout.dtype)
        self._columns = [0, *accumulate(each.samples_per_record for each in layout.signals)]

    def read(self, first: int, count: int) -> list[Floats]:
        layout, size = self._layout, self._dtype.itemsize
        if layout.signal_bytes is not None:
            start = int(layout.block_offset[0]) + first * size
            return [
                self._scaled(at, self._stored(start + at * layout.signal_bytes, count))
                for at in self._signals
            ]
        columns, width = self._columns, self._columns[-1]
        values = [
            np.empty((count, columns[at + 1] - columns[at]), np.float32) for at in self._signals
        ]
        done = 0
        while done < count:
            block = int(np.searchsorted(layout.block_first, first + done, "right")) - 1
            rows = min(count - done, max(_READ_BYTES // (width * size), 1))
            if block + 1 < len(layout.block_first):
                rows = min(rows, int(layout.block_first[block + 1]) - first - done)
            skipped = (first + done - int(layout.block_first[block])) * width * size
            stored = self._stored(int(layout.block_offset[block]) + skipped, rows * width)
            for at, target in zip(self._signals, values, strict=True):
                part = stored.reshape(rows, width)[:, columns[at] : columns[at + 1]]
                target[done : done + rows] = self._scaled(at, part)
            done += rows
        return [each.ravel() for each in values]

    def _stored(self, offset: int, count: int) -> NDArray[Any]:
        self._file.seek(offset)
        raw = self._file.read(count * self._dtype.itemsize)
        if len(raw) < count * self._dtype.itemsize:
            raise InvalidError("The file ends before its last sample. Copy or export it again.")
        return np.frombuffer(raw, self._dtype)

    def _scaled(self, signal: int, stored: NDArray[Any]) -> Floats:
        scaling = self._layout.signals[signal]
        values: Floats = ((stored - np.float64(scaling.zero)) * scaling.gain).astype(np.float32)
        if self._layout.missing is not None:
            values[stored == self._layout.missing] = np.nan
        return values


def whole_records(size: int, record_bytes: int, stated: int | None, warnings: list[str]) -> int:
    """How many of the records that a header promises lie in `size` bytes."""
    records, spare = divmod(max(size, 0), record_bytes)
    if stated and records < stated:
        warnings.append(
            f"The header promises {stated:,} samples, but the file holds {records:,}, which are "
            "kept. It may have been cut off, or not closed by the recorder."
        )
    elif stated and records > stated:
        warnings.append(
            f"The file holds {records:,} samples, of which the header's {stated:,} are read. "
            "Check that the two files belong together."
        )
    elif spare and not stated:
        warnings.append(
            "The file ends in the middle of a sample, so it may have been cut off, or belong to "
            "another header. The whole samples are kept."
        )
    return min(records, stated or records)


def raster_copy(store: Store, scratch: str, pieces: Iterable[NDArray[Any]]) -> Source:
    """`(records, columns)` pieces of a file that cannot be read by ranges, stored as `<f4`."""
    writer = ChunkWriter(store, scratch)
    for piece in pieces:
        writer.write(piece.astype("<f4").tobytes())
    return writer.finish()
