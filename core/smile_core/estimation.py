"""Prediction-powered inference (Angelopoulos et al., Science 2023) of the share of each class.

Segments are put in cells by the model's top class and its doubt, and drawn with more chance where
it doubts. docs/methods.md has the formulas.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from smile_core.arrays import Floats, Ints

Doubles = NDArray[np.float64]

DOUBT_EDGES = np.array([0.02, 0.05, 0.1, 0.2, 0.35, 0.5])
"""Of the Gini impurity, 1 - sum of p², which is the squared residual that the model expects."""
EVEN_SHARE = 0.75
"""Of the draws, spread evenly, since a model can be sure and wrong."""
_LEVELS = len(DOUBT_EDGES) + 1
_Z = 1.959964


def cells_of(probabilities: Floats) -> Ints:
    """From `(segments, classes)`. Neighbouring cells are alike."""
    doubt = 1 - np.einsum("ij,ij->i", probabilities, probabilities)
    return np.asarray(probabilities.argmax(axis=1) * _LEVELS + np.searchsorted(DOUBT_EDGES, doubt))


def cell_count(classes: int) -> int:
    return classes * _LEVELS


def chances(counts: Ints, size: int, even_share: float = EVEN_SHARE) -> Doubles:
    """For each cell, a segment's chance of being among `size` draws. None is zero.

    Neyman's allocation for the residual that the model expects, mixed with an even one as in
    active inference (Zrnic and Candès 2024).
    """
    edges = np.concatenate([[0], DOUBT_EDGES, [0.8]])
    spread = np.resize(np.sqrt((edges[1:] + edges[:-1]) / 2), len(counts))
    wanted = even_share / counts.sum() + (1 - even_share) * spread / (counts @ spread)
    certain = np.zeros(len(counts), bool)
    while (rest := counts[~certain] @ wanted[~certain]) > 0:
        chance = np.where(certain, 1, wanted * (size - counts[certain].sum()) / rest)
        if not (over := chance > 1).any():
            return chance
        certain |= over
    return np.ones(len(counts))


def draw(counts: Ints, chance: Doubles, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Each draw's cell, and its rank among that cell's segments. No segment is drawn twice.

    The cells' sizes are rounded systematically (Madow 1949), which keeps each chance exact.
    """
    reach = np.floor(np.cumsum(counts * chance).round(9) + rng.random()).astype(np.int64)
    sizes = np.diff(reach, prepend=0)
    ranks = [rng.choice(counts[at], sizes[at], replace=False) for at in np.flatnonzero(sizes)]
    return np.repeat(np.arange(len(counts)), sizes), np.concatenate([np.zeros(0, int), *ranks])


@dataclass(frozen=True)
class PoweredShares:
    """A value for each column of the votes."""

    share: Doubles
    """Not yet held between 0 and 1."""
    variance: Doubles
    missed: Doubles
    """The weight of a vote where the model says no, and so of a miss that the sample lacks."""
    false: Doubles
    """The same where it says yes."""

    @property
    def estimate(self) -> Doubles:
        return self.share.clip(0, 1)

    @property
    def interval(self) -> Doubles:
        """`(2, columns)`, at 95%."""
        low = self.estimate - _reach(self.variance, self.false)
        return np.stack([low, self.estimate + _reach(self.variance, self.missed)]).clip(0, 1)

    def growth_to_halve(self) -> Doubles:
        """How many times the votes would halve each interval, if they went on as so far."""
        wanted = np.diff(self.interval, axis=0)[0] / 2
        low, high = np.ones(len(wanted)), np.full(len(wanted), 1e4)
        for _ in range(30):
            times = np.sqrt(low * high)
            later = PoweredShares(
                self.share, self.variance / times, self.missed / times, self.false / times
            )
            enough = np.diff(later.interval, axis=0)[0] <= wanted
            low, high = np.where(enough, low, times), np.where(enough, times, high)
        return high


def powered_shares(
    model_mean: Doubles, predicted: Doubles, voted: Doubles, chance: Doubles, cell: Ints
) -> PoweredShares:
    """From `(items, columns)` probabilities and shares of votes, of two items or more."""
    order = np.argsort(cell, kind="stable")
    predicted, residual = predicted[order], (voted - predicted)[order]
    weight = (1 / chance[order] / (1 / chance).sum())[:, None]
    correction = (weight * residual).sum(axis=0)
    # Successive differences (Wolter 2007), since the draw is stratified along the cells.
    steps = np.diff(weight * (residual - correction), axis=0)
    variance = (steps**2).sum(axis=0) * len(order) / (2 * len(steps))
    missed = _unseen(weight, 1 - predicted, 1 - model_mean)
    false = _unseen(weight, predicted, model_mean)
    return PoweredShares(model_mean + correction, variance, missed, false)


def weighted_scores(predicted: Doubles, voted: Doubles, chance: Doubles) -> tuple[float, float]:
    """The accuracy and macro F1 of the top class, against votes that weigh 1 / chance."""
    called = np.eye(predicted.shape[1])[predicted.argmax(axis=1)]
    confusion = (voted / chance[:, None]).T @ called
    both = confusion.sum(axis=0) + confusion.sum(axis=1)
    f1 = 2 * confusion.diagonal()[both > 0] / both[both > 0]
    return float(confusion.trace() / confusion.sum()), float(f1.mean())


def _unseen(weight: Doubles, room: Doubles, mean_room: Doubles) -> Doubles:
    """The weighted residual of one more vote against the model. `room` is how wrong it can be.

    A rare call may have no answered item at all. What the sample lacks of the model's mean is
    unchecked, so the interval reaches over it, as far as the rule of three allows.
    """
    weighed = weight * (room + 1e-9)
    unchecked = np.minimum((mean_room - weighed.sum(axis=0)) / 2, (weight**2).sum())
    return np.asarray(np.maximum((weighed**2).sum(axis=0) / weighed.sum(axis=0), unchecked))


def _reach(variance: Doubles, unseen: Doubles) -> Doubles:
    """As if one more vote had gone against the model, like the gamma interval of Fay and Feuer
    (1997). With no residual at all, this is the rule of three."""
    return unseen + _Z * np.sqrt(variance + unseen**2)
