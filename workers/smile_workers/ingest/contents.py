"""What every reader says of its file, and what it is told."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from fractions import Fraction
from typing import BinaryIO, Protocol

import numpy as np

from smile_core.arrays import Floats, Ints
from smile_core.errors import InvalidError
from smile_core.keys import RATE_HZ
from smile_workers.ingest.sources import Source

MIN_RATE_HZ = 20
MAX_RATE_HZ = 100_000


class NotARecordingError(InvalidError):
    """The file is something else that a folder of recordings may hold, such as a label table."""


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    max_file_bytes: int
    max_channels: int
    channels: Mapping[str, str] = field(default_factory=dict)
    """From a name in the file to a channel, or to nothing if it is to be left out."""
    rate_hz: float | None = None
    unit: str | None = None
    class_names: frozenset[str] = frozenset()
    """In lower case."""


@dataclass(frozen=True)
class Signal:
    label: str
    unit: str = ""
    samples_per_record: int = 1
    fault: str | None = None
    """Why it cannot be read, as the end of a sentence that starts with its label."""


@dataclass(frozen=True)
class Annotation:
    onset_s: float
    duration_s: float | None
    text: str


@dataclass(frozen=True)
class Timeline:
    """When each record was taken. A table's record is a row. A run is records without a gap."""

    record_s: Fraction
    records: int
    run_first: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    run_onset: Ints = field(default_factory=lambda: np.zeros(1, np.int64))
    """In samples at 200 Hz."""

    def run_records(self, run: int) -> int:
        stop = self.run_first[run + 1] if run + 1 < len(self.run_first) else self.records
        return int(stop - self.run_first[run])

    def run_samples(self, run: int) -> int:
        """At 200 Hz."""
        return round(self.run_records(run) * self.record_s * RATE_HZ)

    @property
    def samples(self) -> int:
        """At 200 Hz, gaps included."""
        return int(self.run_onset[-1]) + self.run_samples(len(self.run_first) - 1)


class Cursor(Protocol):
    def read(self, first: int, count: int) -> list[Floats]:
        """These records of each signal, in the signal's own unit. It is quickest going forward."""


class Layout(Protocol):
    """How a file holds its samples. It is small, and travels to the workers."""

    @property
    def seek_records(self) -> int:
        """How many records may have to be decoded and dropped to reach one."""

    def cursor(self, file: BinaryIO, signals: Sequence[int]) -> Cursor: ...


@dataclass(frozen=True, kw_only=True)
class Contents:
    source: Source
    """What `layout` describes: the file itself, or a copy that is quicker to read."""
    layout: Layout
    signals: list[Signal]
    timeline: Timeline
    start: datetime | None = None
    states_units: bool = False
    """Whether the format has a field for the unit, so that an empty one deserves a warning."""
    simulated: bool = False
    patient_code: str | None = field(default=None, repr=False)
    """The header's record number. It is only compared, and never stored or shown."""
    patient_name: str | None = field(default=None, repr=False)
    """The header's name of the patient, likewise."""
    annotations: list[Annotation] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


def listed(names: Sequence[str], limit: int = 8) -> str:
    """Names for a message."""
    rest = f" and {len(names) - limit} more" if len(names) > limit else ""
    return ", ".join(name[:40] for name in names[:limit]) + rest


def decode(raw: bytes) -> str:
    """Text of a header or an annotation, which recorders write in whatever encoding they have."""
    try:
        text = raw.decode()
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return printable(text)


def printable(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text).strip()
