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

_LENGTH_SCALE = 1.0
_NOISE = 0.1
_MOST_ANSWERS_A_CELL = 2.0
_FLOOR = 0.02
_OWN_POWER = 0.5
_CHANGE_NATS = 5.0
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
        counts = np.zeros(self._mean.shape)
        np.add.at(counts, (answered[rows], self._cell[rows]), 1)
        used = self._mean.any(axis=1) | counts.any(axis=1)
        used[pinned[pinned != NO_CLASS]] = True
        used[self._counts_as.index("other")] = True
        classes = np.flatnonzero(used)
        shares = self._posterior(counts)[classes].take(self._cell, axis=1)
        shares *= self._own[classes]
        shares /= shares.sum(axis=0)
        reached = np.append(np.isin(self._cluster, self._cluster[self._cell[rows]]), False)
        shares[:, ~(self._scored | reached[self._cell])] = np.nan
        own = np.append(np.cumsum(used) - 1, NO_CLASS)[pinned]
        names = [self._counts_as[each] for each in classes]
        path = decode(shares.T, names, self._begins, own, _CHANGE_NATS)
        doubt = 1 - np.take_along_axis(shares, path[None], axis=0)[0]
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


def places_to_check(
    filled: Filled, checked: Bools, seen: Bools, counts_as: Sequence[str], begins: Bools
) -> tuple[Ints, int]:
    """The rows to visit, and how many of them, at the front, are seizures or doubtful.

    There is one in each episode that is not checked, and one in each doubtful stretch of
    background. Each group is in the order of the time that is expected to be wrong.
    """
    labels = filled.labels
    if not len(labels):
        return np.zeros(0, np.int64), 0
    kind = np.array([*counts_as, "other"])
    is_pattern = (kind != "other")[labels]
    wanted = ~checked & (is_pattern | (moving_mean(filled.doubt, HALF_WINDOW) > _DOUBTFUL))
    part = np.where(wanted, labels, NO_CLASS)
    start = np.flatnonzero(begins | (np.diff(part, prepend=NO_CLASS - 1) != 0))
    length = np.diff(start, append=len(labels))
    wrong = np.add.reduceat(filled.doubt, start)
    is_due = (part[start] != NO_CLASS) & (is_pattern[start] | ~np.logical_or.reduceat(seen, start))
    is_due &= is_pattern[start] | (length > 2 * HALF_WINDOW)
    is_first = ((kind == "seizure")[labels[start]] | (wrong > _DOUBTFUL * length)) & is_due
    order = np.lexsort((-wrong, ~is_first))
    return (start + length // 2)[order[is_due[order]]], int(is_first.sum())
