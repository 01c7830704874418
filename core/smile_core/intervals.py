"""Sets of segments as sorted intervals, so that work grows with the runs and not their length.

Several recordings are laid end to end: a segment's position is its recording's number times
`RECORDING_STRIDE`, plus its index.
"""

from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Bools, Ints

RECORDING_STRIDE = 2**21
"""Over twice the longest recording, so that no interval reaches from one into the next."""


@dataclass(frozen=True)
class Intervals:
    """Half-open, in order, and none overlapping another."""

    start: Ints
    stop: Ints

    @classmethod
    def union_of(cls, start: Ints, stop: Ints) -> "Intervals":
        order = np.argsort(start, kind="stable")
        start, reach = start[order], np.maximum.accumulate(stop[order])
        begins = np.ones(len(start), bool)
        begins[1:] = start[1:] > reach[:-1]
        return cls(start[begins], reach[np.roll(begins, -1)])

    def __len__(self) -> int:
        return len(self.start)

    @property
    def length(self) -> int:
        return int((self.stop - self.start).sum())

    def lengths_within(self, start: Ints, stop: Ints) -> Ints:
        """How much of them lies in each of the ranges given."""
        if not len(self):
            return np.zeros(len(start), np.int64)
        totals = np.cumsum(self.stop - self.start)
        ends = np.stack([start, stop])
        last = (np.searchsorted(self.start, ends, side="right") - 1).clip(0)
        before = totals[last] - self.stop[last] + ends.clip(self.start[last], self.stop[last])
        return np.asarray(before[1] - before[0])

    def intersection(self, other: "Intervals") -> "Intervals":
        first = np.searchsorted(other.stop, self.start, side="right")
        own, theirs = expand(first, np.maximum(first, np.searchsorted(other.start, self.stop)))
        start = np.maximum(self.start[own], other.start[theirs])
        return Intervals(start, np.minimum(self.stop[own], other.stop[theirs]))

    def overlaps(self, start: Ints, stop: Ints) -> Bools:
        """For each of the ranges given."""
        if not len(self):
            return np.zeros(len(start), bool)
        following = np.searchsorted(self.stop, start, side="right")
        return (following < len(self)) & (self.start.take(following, mode="clip") < stop)

    def holding(self, positions: Ints) -> Ints:
        """The number of the interval that holds each position, or -1."""
        if not len(self):
            return np.full(len(positions), -1)
        last = np.searchsorted(self.start, positions, side="right") - 1
        return np.where(positions < self.stop[last], last, -1)


NO_INTERVALS = Intervals(np.zeros(0, np.int64), np.zeros(0, np.int64))


def expand(start: Ints, stop: Ints) -> tuple[Ints, Ints]:
    """Every position in the ranges: the number of its range, and the position."""
    lengths = stop - start
    owner = np.repeat(np.arange(len(start)), lengths)
    return owner, np.arange(len(owner)) + (start - np.cumsum(lengths) + lengths)[owner]


def join_equal(start: Ints, stop: Ints, *values: Ints | Bools) -> tuple[Ints, Ints]:
    """Run-length encode ranges in order. Returns each run's first row, and its stop."""
    begins = np.ones(len(start), bool)
    begins[1:] = start[1:] != stop[:-1]
    for each in values:
        begins[1:] |= each[1:] != each[:-1]
    return np.flatnonzero(begins), stop[np.roll(begins, -1)]


def distinct(values: Ints) -> Ints:
    """As `np.unique`, which hashes, and is slow on millions."""
    ordered = np.sort(values)
    return ordered[last_of_equals(ordered)]


def last_of_equals(*keys: Ints) -> Bools:
    """In rows sorted by the keys, the last of each group."""
    is_last = np.ones(len(keys[0]), bool)
    is_last[:-1] = np.logical_or.reduce([key[1:] != key[:-1] for key in keys])
    return is_last
