"""What a rule chooses from, and what it returns."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from enum import Enum, auto

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Bools, Doubles, Floats, Ints

NONE = -1
"""In an array of classes or clusters: there is none."""


@dataclass(frozen=True)
class Candidates:
    """A row a segment with usable signal."""

    recording: Ints
    index: Ints
    before: Ints
    after: Ints
    """The segments of its stretch on either side. 0 if one of them must not be asked."""
    patient: Ints
    part: Ints
    label: Ints
    """The top class of its training target, or `NONE`."""
    voted: Bools
    """That target comes from votes, and not from a spread label."""
    askable: Bools
    """False where a rater of the round has judged it. It can still be a cluster's member."""
    probabilities: Floats
    """`(candidates, classes)`. Without a model they are all equal."""
    features: Floats
    """`(candidates, features)`, compared by Euclidean distance."""

    def __len__(self) -> int:
        return len(self.index)

    @property
    def predicted(self) -> Ints:
        return np.asarray(self.probabilities.argmax(axis=1), np.int64)

    def select(self, rows: Bools | Ints) -> "Candidates":
        return Candidates(*(getattr(self, field.name)[rows] for field in fields(self)))

    @staticmethod
    def join(pieces: Sequence["Candidates"]) -> "Candidates":
        columns = ([getattr(piece, field.name) for piece in pieces] for field in fields(Candidates))
        return Candidates(*map(np.concatenate, columns))


@dataclass(frozen=True)
class ItemSelection:
    """Items and members are rows of the candidates. Item `i` is the centre of cluster `i`."""

    items: Ints
    item_step: Ints
    """`(items,)`: it lies this many segments from its row, in the same stretch."""
    cluster: Ints
    """`(items,)`, or `NONE` for an item that stands alone."""
    check: Bools
    """`(items,)`: a member drawn to check its cluster's spread label, and not the centre."""
    members: Ints
    """Those that are not items."""
    member_step: Ints
    member_cluster: Ints

    @staticmethod
    def alone(items: Ints) -> "ItemSelection":
        nothing = np.zeros(0, np.int64)
        steps, clusters = np.zeros(len(items), np.int64), np.full(len(items), NONE)
        return ItemSelection(items, steps, clusters, steps != 0, nothing, nothing, nothing)


@dataclass(frozen=True)
class Recipe:
    """The switches of selection. The defaults are the product's."""

    spread: bool = True
    balance: bool = True
    """Even out the items over predicted classes and patients."""
    check_share: float = 0.1
    """The share of the items that check spreading."""
    max_members: int | None = 200
    """A label spreads to at most this many members of a cluster, nearest first."""
    same_patient: bool = True
    """Only the centre's patient has members. Others' are too often of another class."""
    along_stretch: int = 4
    """So many segments, evenly spaced through the centre's own stretch, are members too."""


PAPER_RECIPE = Recipe(
    balance=False, check_share=0.0, max_members=None, same_patient=False, along_stretch=0
)
"""Section 6.2 of the Smile paper: k-means in each group, and every member takes the label."""


class Population(Enum):
    REPRESENTATIVES = auto()
    LABELED = auto()
    ANY_SEGMENT = auto()
    """An even sample of all segments."""


@dataclass(frozen=True)
class Rule:
    choose: Callable[[Candidates, int, Recipe, Generator], ItemSelection]
    """At most the given number of items, and fewer only if fewer candidates qualify."""
    population: Population
    chance: Callable[[Candidates], Doubles]
    """Each candidate's weight in the draw of a large home's shortlist. Zero keeps it out."""
    strata: Callable[[Candidates], Ints] | None
    """Groups that get equal room on the shortlist. With none, the draw is left unbalanced."""
