"""Chance-corrected agreement. Each is None where it is undefined, as when one class has it all."""

from collections.abc import Iterator

import numpy as np

from smile_core.agreement.ballots import Ballots
from smile_core.arrays import Bools, Ints


def fleiss_kappa(counts: Ints, votes: int, weight: Ints | None = None) -> float | None:
    """Fleiss (1971), over the rows of `(segments, classes)` that have exactly this many votes."""
    counts, weight = _rows(counts, weight, counts.sum(axis=1) == votes)
    if votes < 2 or not len(counts):
        return None
    totals, agreeing = weight @ counts, (counts * (counts - 1)).sum(axis=1)
    observed = weight @ agreeing / (weight.sum() * votes * (votes - 1))
    return _chance_corrected(observed, ((totals / totals.sum()) ** 2).sum())


def krippendorff_alpha(counts: Ints, weight: Ints | None = None) -> float | None:
    """Nominal, over the rows of `(segments, classes)` that have two or more votes."""
    counts, weight = _rows(counts, weight, counts.sum(axis=1) >= 2)
    if not len(counts):
        return None
    totals, total = weight @ counts, weight @ counts.sum(axis=1)
    observed = ((counts * (counts - 1)).sum(axis=1) / (counts.sum(axis=1) - 1)) @ weight / total
    return _chance_corrected(observed, (totals * (totals - 1)).sum() / (total * (total - 1)))


def cohen_kappas(ballots: Ballots) -> Iterator[tuple[int, int, int, float | None]]:
    """For each pair of raters who share a segment: the two, how many they share, and their κ."""
    classes, raters = ballots.classes, ballots.raters
    for first in np.unique(ballots.rater).tolist():
        said = np.full(len(ballots.counts), -1)
        own = ballots.rater == first
        said[ballots.segment[own]] = ballots.label[own]
        said = said[ballots.segment]
        shared = (said >= 0) & (ballots.rater > first)
        cells = (ballots.rater[shared] * classes + said[shared]) * classes + ballots.label[shared]
        tables = np.bincount(cells, ballots.weight[ballots.segment[shared]], raters * classes**2)
        tables = tables.reshape(-1, classes, classes)
        for second in np.flatnonzero(tables.any(axis=(1, 2))).tolist():
            table, total = tables[second], int(tables[second].sum())
            chance = table.sum(axis=0) @ table.sum(axis=1) / total**2
            yield first, second, total, _chance_corrected(table.trace() / total, chance)


def _rows(counts: Ints, weight: Ints | None, wanted: Bools) -> tuple[Ints, Ints]:
    """With their frequency weights."""
    return counts[wanted], np.ones(wanted.sum(), np.int64) if weight is None else weight[wanted]


def _chance_corrected(observed: float, chance: float) -> float | None:
    """(observed - chance) / (1 - chance), the form of all three coefficients."""
    return None if chance >= 1 else float((observed - chance) / (1 - chance))
