"""Votes as arrays."""

from collections.abc import Hashable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from smile_core.arrays import Bools, Ints

T = TypeVar("T", bound=Hashable)


@dataclass(frozen=True)
class Ballots:
    """A row a vote, and at most one for a rater and a segment. All are numbered from 0."""

    segment: Ints
    rater: Ints
    label: Ints
    classes: int
    copies: Ints | None = None
    """How many segments with the very same votes each one stands for, if not one."""

    def __len__(self) -> int:
        return len(self.label)

    @cached_property
    def counts(self) -> Ints:
        """`(segments, classes)`."""
        segments = int(self.segment.max(initial=-1)) + 1
        cells = self.segment * self.classes + self.label
        counts = np.bincount(cells, minlength=segments * self.classes)
        return counts.reshape(segments, self.classes)

    @cached_property
    def weight(self) -> Ints:
        """`(segments,)`: the frequency weights."""
        segments = len(self.counts)
        return np.ones(segments, np.int64) if self.copies is None else self.copies[:segments]

    @property
    def raters(self) -> int:
        return int(self.rater.max(initial=-1)) + 1

    def select(self, rows: Bools) -> "Ballots":
        return replace(
            self, segment=self.segment[rows], rater=self.rater[rows], label=self.label[rows]
        )

    def compared(self) -> "Ballots":
        """The segments with two or more votes, numbered anew."""
        kept = self.select(self.counts.sum(axis=1)[self.segment] >= 2)
        numbers, segment = np.unique(kept.segment, return_inverse=True)
        return replace(kept, segment=segment, copies=self.weight[numbers])


def numbered(values: Iterable[T]) -> tuple[Ints, list[T]]:
    """A number for each value, and the distinct values in the order of their numbers."""
    numbers: dict[T, int] = {}
    codes = np.fromiter((numbers.setdefault(value, len(numbers)) for value in values), np.int64)
    return codes, list(numbers)


def independent(ballots: Ballots, judgement: Ints) -> Bools:
    """The votes that are left when a judgement over many segments counts once.

    Segments on which the very same judgements say the very same things are one case, and only
    the first of them is kept.
    """
    opinions, opinion = np.unique(judgement * ballots.classes + ballots.label, return_inverse=True)
    marks = np.random.default_rng(0).integers(0, 2**64, len(opinions), np.uint64)
    signature = np.zeros(len(ballots.counts), np.uint64)
    np.add.at(signature, ballots.segment, marks[opinion])
    _, first = np.unique(signature, return_index=True)
    return np.isin(ballots.segment, first)
