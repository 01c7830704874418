"""Each rater against the consensus of the others."""

import numpy as np

from smile_core.agreement.ballots import Ballots
from smile_core.agreement.consensus import NO_CONSENSUS, leader
from smile_core.arrays import Ints

_LEANING_RATIO = 1.2
_LEANING_Z = 2.0


def consensus_of_others(ballots: Ballots) -> Ints:
    """For each vote, the consensus of the other votes on its segment."""
    others = ballots.counts[ballots.segment]
    others[np.arange(len(ballots)), ballots.label] -= 1
    return leader(others)


def confusions(ballots: Ballots) -> Ints:
    """`(raters, the others' class, the rater's class)`."""
    others, classes = consensus_of_others(ballots), ballots.classes
    cells, kept = (
        (ballots.rater * classes + others) * classes + ballots.label,
        others != NO_CONSENSUS,
    )
    weight = ballots.weight[ballots.segment[kept]]
    tallies = np.bincount(cells[kept], weight, ballots.raters * classes**2)
    return tallies.astype(np.int64).reshape(ballots.raters, classes, classes)


def leanings(confusion: Ints) -> Ints:
    """For each class: 1 if the rater over-calls it, -1 if they under-call it, else 0.

    The counts must differ by a fifth, and by more than chance would make them (McNemar's test).
    """
    called, due = confusion.sum(axis=0), confusion.sum(axis=1)
    discordant = called + due - 2 * confusion.diagonal()
    clear = np.abs(called - due) > _LEANING_Z * np.sqrt(discordant)
    large = np.maximum(called, due) >= _LEANING_RATIO * np.minimum(called, due)
    return np.asarray(np.sign(called - due) * (clear & large), np.int64)
