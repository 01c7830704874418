"""Filling a timeline from a reader's answers, and finding where to look next.

The answers correct the model by Gaussian-process regression on its residuals (Rasmussen and
Williams 2006, section 2.7), over the cells of like EEG. Viterbi then joins the segments.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.decoding import NO_CLASS, decode
from smile_core.keys import HALF_WINDOW
from smile_workers.reading.groundwork import Groundwork, moving_mean

# Chosen on the tuning patients of `benchmarks/read_patients`, where the result is flat around them.
_LENGTH_SCALE = 2.0
"""Of the exponential kernel, in features whose mean squared length is one."""
_NOISE = 0.03
_MOST_ANSWERS_A_CELL = 2.0
_FLOOR = 0.02
_OWN_POWER = 0.5
"""How far a segment's own prediction counts against its cell's."""
_DOUBTFUL = 0.3


@dataclass(frozen=True)
class Filled:
    labels: Ints
    """For each row, a class or `NO_CLASS`."""
    doubt: Floats
    """The chance that it is wrong. 0 where the reader has set it."""


class Filler:
    """All that does not depend on the answers. A class is a position in `counts_as`."""

    def __init__(self, groundwork: Groundwork, counts_as: Sequence[str], begins: Bools) -> None:
        self._counts_as, self._begins = list(counts_as), begins
        self._cell, self._cluster = groundwork.cell, groundwork.cluster
        cells, known = len(groundwork.features), np.isfinite(groundwork.prior).all(axis=1)
        self._scored = known & bool(groundwork.classes)
        # A row for what has no cell comes last, where `NO_CELL` finds it.
        self._mean = np.zeros((len(counts_as), cells + 1), np.float32)
        self._own = np.ones((len(counts_as), len(begins)), np.float32)
        """How a row's own prediction departs from its cell's."""
        cell = self._cell[self._scored]
        sizes = np.maximum(np.bincount(cell, minlength=cells + 1), 1)
        for name, column in zip(groundwork.classes, groundwork.prior[self._scored].T, strict=True):
            if name in counts_as:
                at = self._counts_as.index(name)
                self._mean[at] = np.bincount(cell, column, cells + 1) / sizes
                ratio = (column + _FLOOR) / (self._mean[at, cell] + _FLOOR)
                self._own[at, self._scored] = ratio**_OWN_POWER
        points = groundwork.features.astype(np.float64)
        squares = (points**2).sum(axis=1)
        distance = np.sqrt(np.maximum(squares[:, None] + squares - 2 * points @ points.T, 0))
        self._kernel = np.exp(-distance / _LENGTH_SCALE)

    def fill(self, answered: Ints, pinned: Ints) -> Filled:
        """Both have a class a row, or `NO_CLASS`: what was seen, and all that the reader set.

        Without a model, a cluster stays empty until it has an answer.
        """
        rows = np.flatnonzero((answered != NO_CLASS) & (self._cell >= 0))
        # The window of a segment beside an edge shows both classes, so it teaches neither.
        near = pinned.take(rows[:, None] + np.arange(-HALF_WINDOW, HALF_WINDOW + 1), mode="clip")
        rows = rows[((near == NO_CLASS) | (near == answered[rows, None])).all(axis=1)]
        counts = np.zeros_like(self._mean)
        np.add.at(counts, (answered[rows], self._cell[rows]), 1)
        used = np.asarray(self._mean.any(axis=1) | counts.any(axis=1))
        used[pinned[pinned != NO_CLASS]] = True
        used[self._counts_as.index("other")] = True
        classes = np.flatnonzero(used)
        shares = self._posterior(counts)[classes].take(self._cell, axis=1)
        for share, each in zip(shares, classes, strict=True):
            share *= self._own[each]
        shares /= shares.sum(axis=0)
        reached = np.append(np.isin(self._cluster, self._cluster[self._cell[rows]]), False)
        unscored = np.flatnonzero(~self._scored)
        shares[:, unscored[~reached[self._cell[unscored]]]] = np.nan
        own = np.append(np.cumsum(used) - 1, NO_CLASS)[pinned]
        names = [self._counts_as[each] for each in classes]
        path = decode(shares.T, names, self._begins, own)
        doubt = 1 - shares.take(path * len(path) + np.arange(len(path)))
        doubt[(pinned != NO_CLASS) | (path == NO_CLASS)] = 0
        return Filled(np.append(classes, NO_CLASS)[path], doubt)

    def _posterior(self, counts: Floats) -> Floats:
        """`(classes, cells + 1)`, above zero, from the answers in each."""
        totals, posterior = counts.sum(axis=0), self._mean.copy()
        if len(asked := np.flatnonzero(totals)):
            noise = _NOISE / np.minimum(totals[asked], _MOST_ANSWERS_A_CELL)
            residual = counts[:, asked] / totals[asked] - self._mean[:, asked]
            among = self._kernel[np.ix_(asked, asked)] + np.diag(noise)
            posterior[:, :-1] += np.linalg.solve(among, residual.T).T @ self._kernel[asked]
        return np.maximum(posterior, 0) + np.float32(_FLOOR)


@dataclass(frozen=True)
class Walk:
    """Ranges of rows to check, each of one class, in the order of the walk."""

    start: Ints
    stop: Ints
    urgent: int
    """How many, at the front, are seizures or doubtful."""


def walk_of(filled: Filled, checked: Bools, counts_as: Sequence[str], begins: Bools) -> Walk:
    """Each episode that is not checked, and each doubtful stretch of background.

    Seizures and doubtful ones come first. Each group is in the order of the time that is expected
    to be wrong.
    """
    labels, kind = filled.labels, np.array([*counts_as, "other"])
    if not len(labels):
        return Walk(labels, labels, 0)
    is_pattern = (kind != "other")[labels]
    is_doubtful = (moving_mean(filled.doubt, HALF_WINDOW) > _DOUBTFUL) & ~checked
    part = np.where(is_pattern | is_doubtful, labels, NO_CLASS)
    start = np.flatnonzero(begins | (np.diff(part, prepend=NO_CLASS - 1) != 0))
    length = np.diff(start, append=len(labels))
    wrong = np.add.reduceat(filled.doubt, start)
    # An episode that has grown a little since it was checked is not asked again.
    is_due = (part[start] != NO_CLASS) & (2 * np.add.reduceat(checked, start, dtype=int) < length)
    is_due &= is_pattern[start] | (length > 2 * HALF_WINDOW)
    is_urgent = ((kind == "seizure")[labels[start]] | (wrong > _DOUBTFUL * length)) & is_due
    order = np.lexsort((-wrong, ~is_urgent))
    order = order[is_due[order]]
    return Walk(start[order], (start + length)[order], int(is_urgent.sum()))
