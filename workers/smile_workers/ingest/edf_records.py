"""Reading the records of an EDF or BDF file."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import accumulate
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from smile_core.arrays import Floats
from smile_core.errors import InvalidError
from smile_workers.ingest.edf_header import EdfSignal

_READ_BYTES = 4 * 2**20


@dataclass(frozen=True)
class EdfLayout:
    data_offset: int
    sample_bytes: int
    signals: list[EdfSignal]
    seek_records: int = 0

    def cursor(self, file: BinaryIO, signals: Sequence[int]) -> "_EdfCursor":
        return _EdfCursor(self, file, signals)


class _EdfCursor:
    def __init__(self, layout: EdfLayout, file: BinaryIO, signals: Sequence[int]) -> None:
        self._layout, self._file = layout, file
        widths = (signal.samples_per_record * layout.sample_bytes for signal in layout.signals)
        edges = [0, *accumulate(widths)]
        self._record_bytes = edges[-1]
        self._signals = [layout.signals[position] for position in signals]
        self._columns = [slice(edges[position], edges[position + 1]) for position in signals]

    def read(self, first: int, count: int) -> list[Floats]:
        values = [np.empty((count, s.samples_per_record), np.float32) for s in self._signals]
        for at, parts in self.blocks(first, count):
            for signal, raw, target in zip(self._signals, parts, values, strict=True):
                target[at : at + len(raw)] = self._digital(raw) * (signal.gain or 0) + signal.offset
        return [signal.ravel() for signal in values]

    def blocks(self, first: int, count: int) -> Iterator[tuple[int, list[NDArray[np.uint8]]]]:
        """A few records at a time: their position, and `(records, bytes)` of each signal."""
        self._file.seek(self._layout.data_offset + first * self._record_bytes)
        step = max(_READ_BYTES // self._record_bytes, 1)
        for at in range(0, count, step):
            wanted = min(step, count - at) * self._record_bytes
            content = self._file.read(wanted)
            if len(content) < wanted:
                raise InvalidError("The file shrank while it was being read. Import it again.")
            records = np.frombuffer(content, np.uint8).reshape(-1, self._record_bytes)
            yield at, [records[:, columns] for columns in self._columns]

    def _digital(self, raw: NDArray[np.uint8]) -> NDArray[np.signedinteger]:
        if self._layout.sample_bytes == 2:
            return raw.view("<i2")
        widened = np.zeros((len(raw), raw.shape[1] // 3, 4), np.uint8)
        widened[..., 1:] = raw.reshape(len(raw), -1, 3)
        digital: NDArray[np.int32] = widened.view("<i4")[..., 0] >> 8
        return digital
