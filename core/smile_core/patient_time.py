"""A patient's time: their files on one clock, the part of it that counts, and episodes in it.

A *position* counts segments from the start of the first file, gaps included. Admissions may lie
years apart, so no array has a row a position: those with a row a segment follow `ValidTime`.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from smile_core.arrays import Bools, Ints
from smile_core.intervals import Intervals, expand
from smile_core.keys import SEGMENT_S, UNKNOWN_START
from smile_core.recording import StoredRecording

_SEGMENT = timedelta(seconds=SEGMENT_S)
_UNDATED_APART_SEGMENTS = 30
_Value = TypeVar("_Value", bound=np.generic)


@dataclass(frozen=True)
class LaidFile:
    recording: StoredRecording
    start: datetime
    """The recorder's own clock."""
    first: int
    """The position of its first segment."""
    dated: bool
    """If not, its place among the others is made up."""

    @property
    def stop(self) -> int:
        return self.first + self.recording.segments


def lay_out(recordings: Iterable[tuple[StoredRecording, datetime]]) -> tuple[LaidFile, ...]:
    """In order of position. Each is placed by its own start, so that no rounding adds up.

    Files without a date cannot be known to overlap. They follow the others a minute apart, but
    for one whose time of day goes on from the last.
    """
    ordered = sorted(recordings, key=lambda each: (each[1], each[0].id))
    uses = Counter(start for _, start in ordered)

    def is_dated(start: datetime) -> bool:
        # An anonymiser gives every file the same New Year's midnight.
        blanked = uses[start] > 1 and start == datetime(start.year, 1, 1)
        return start.date() != UNKNOWN_START.date() and not blanked

    dated = [each for each in ordered if is_dated(each[1])]
    laid = [LaidFile(each, start, (start - dated[0][1]) // _SEGMENT, True) for each, start in dated]
    reach = max((file.stop for file in laid), default=-_UNDATED_APART_SEGMENTS)
    for recording, start in ordered:
        if not is_dated(start):
            last = laid[-1] if laid and not laid[-1].dated and laid[-1].start < start else None
            goes_on = last and abs((start - last.start) / _SEGMENT - last.recording.segments) < 1
            first = reach if goes_on else reach + _UNDATED_APART_SEGMENTS
            laid.append(LaidFile(recording, start, first, False))
            reach = laid[-1].stop
    return tuple(laid)


def covered(files: Sequence[LaidFile]) -> Intervals:
    """The positions that some file holds."""
    bounds = np.array([(file.first, file.stop) for file in files], np.int64).reshape(-1, 2)
    return Intervals.union_of(bounds[:, 0], bounds[:, 1])


@dataclass(frozen=True)
class Episodes:
    """Runs of one class, in order, from position `start` to before `stop`."""

    start: Ints
    stop: Ints
    label: Ints
    """A position in `classes`."""
    classes: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.start)

    def select(self, rows: Bools | Ints) -> "Episodes":
        return replace(self, start=self.start[rows], stop=self.stop[rows], label=self.label[rows])

    def labels_at(self, positions: Ints) -> Ints:
        """-1 outside every episode."""
        return np.append(self.label, -1)[Intervals(self.start, self.stop).holding(positions)]


@dataclass(frozen=True)
class ValidTime:
    """A row for each position with live signal, in order. Gaps and flat signal have none.

    Where files overlap, the row is that of the earliest file which has signal there.
    """

    files: tuple[LaidFile, ...]
    position: Ints
    file: Ints
    """A place in `files`."""

    @classmethod
    def of(cls, files: Sequence[LaidFile], live: Sequence[Bools]) -> "ValidTime":
        """`live` has a value for each segment of each file."""
        parts = [file.first + np.flatnonzero(own) for file, own in zip(files, live, strict=True)]
        position = np.concatenate([np.zeros(0, np.int64), *parts])
        number = np.repeat(np.arange(len(parts)), np.array([len(each) for each in parts], int))
        if (np.diff(position) <= 0).any():
            order = np.argsort(position, kind="stable")
            order = order[np.diff(position[order], prepend=-1) > 0]
            position, number = position[order], number[order]
        return cls(tuple(files), position, number)

    def __len__(self) -> int:
        return len(self.position)

    @cached_property
    def index(self) -> Ints:
        """Each row's segment in its file."""
        return self.position - np.array([file.first for file in self.files], np.int64)[self.file]

    @cached_property
    def begins(self) -> Bools:
        """Whether a row follows a gap.

        Files still adjoin over one lost segment, since the last of a file is often a partial one.
        """
        step = np.diff(self.position, prepend=-3)
        return np.asarray(step > 1 + (np.diff(self.file, prepend=-1) != 0))

    def rows_in(self, number: int) -> slice:
        """The rows within a file's span, whichever file they are of."""
        file = self.files[number]
        return slice(*np.searchsorted(self.position, (file.first, file.stop)).tolist())

    def rows_of(self, start: Ints, stop: Ints) -> tuple[Ints, Ints]:
        """Every row in some ranges of positions: the number of its range, and the row."""
        return expand(np.searchsorted(self.position, start), np.searchsorted(self.position, stop))

    def gather(
        self, by_file: Iterable[NDArray[Any] | None], into: NDArray[_Value]
    ) -> NDArray[_Value]:
        """Fill `(rows, ...)` from each file's `(segments, ...)`. None leaves its rows alone."""
        for number, values in enumerate(by_file):
            if values is not None:
                rows = self.rows_in(number)
                own = rows.start + np.flatnonzero(self.file[rows] == number)
                into[own] = values[self.index[own]]
        return into

    def episodes(self, labels: Ints, classes: Sequence[str]) -> Episodes:
        """From a class a row, which is negative where there is none."""
        starts = self.begins.copy()
        starts[1:] |= labels[1:] != labels[:-1]
        first, last = np.flatnonzero(starts), np.flatnonzero(np.roll(starts, -1))
        runs = Episodes(self.position[first], self.position[last] + 1, labels[first], (*classes,))
        return runs.select(runs.label >= 0)

    def runs(self, chosen: Bools) -> Intervals:
        """The chosen rows as ranges of positions."""
        found = self.episodes(chosen.astype(np.int64) - 1, ("chosen",))
        return Intervals(found.start, found.stop)

    def segments_at(self, positions: Ints) -> list[tuple[str, int]]:
        """The recording and index of positions that have a row."""
        rows = np.searchsorted(self.position, positions)
        places = zip(self.file[rows].tolist(), self.index[rows].tolist(), strict=True)
        return [(self.files[number].recording.id, index) for number, index in places]
