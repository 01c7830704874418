"""One class for each segment from its votes."""

from enum import StrEnum

import numpy as np

from smile_core.agreement.ballots import Ballots
from smile_core.arrays import Doubles, Floats, Ints

NO_CONSENSUS = -1

_MAX_ITERATIONS = 50
_TOLERANCE = 1e-4
# Each row of a rater's confusion matrix starts with this many votes, cast as all raters cast
# them, so that a rater with few votes is taken to be an average one.
_PRIOR_VOTES = 10.0


class ConsensusMethod(StrEnum):
    MAJORITY = "majority"
    DAWID_SKENE = "dawid-skene"


def consensus(ballots: Ballots, method: ConsensusMethod = ConsensusMethod.MAJORITY) -> Ints:
    """`(segments,)`, with `NO_CONSENSUS` for a tie and for a segment without votes."""
    return leader(ballots.counts if method == ConsensusMethod.MAJORITY else dawid_skene(ballots))


def leader(scores: Ints | Floats | Doubles) -> Ints:
    """The column that is highest by itself, for each row of `(segments, classes)`."""
    top = scores.max(axis=1, keepdims=True, initial=0)
    alone = (scores >= top - 1e-9).sum(axis=1) == 1
    if not alone.any():
        return np.full(len(scores), NO_CONSENSUS)
    return np.where(alone & (top[:, 0] > 0), scores.argmax(axis=1), NO_CONSENSUS)


def dawid_skene(ballots: Ballots) -> Doubles:
    """`(segments, classes)`: each class's posterior probability (Dawid and Skene 1979).

    EM alternates between the raters' confusion matrices and the posterior, which is proportional to
    the class prior × Π P(vote | class, rater). A class that nobody chose for a segment gets none,
    and a segment without votes is all zero.
    """
    counts = ballots.counts
    posterior: Doubles = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    if not len(ballots):
        return posterior
    # A lone vote agrees with itself, and would make its rater look flawless.
    evidence = (ballots.weight * (counts.sum(axis=1) >= 2))[:, None]
    cell = ballots.rater * ballots.classes + ballots.label
    for _ in range(_MAX_ITERATIONS):
        log_likelihood = np.log(_confusions(ballots, cell, posterior * evidence))
        logits = np.column_stack(
            [np.bincount(ballots.segment, row[cell], len(counts)) for row in log_likelihood]
        )
        logits += np.log((posterior * evidence).sum(axis=0) + 1)
        logits = np.where(counts > 0, logits, logits.min() - 1)
        odds = np.exp(logits - logits.max(axis=1, keepdims=True)) * (counts > 0)
        previous, posterior = posterior, odds / np.maximum(odds.sum(axis=1, keepdims=True), 1)
        if (
            np.average(np.abs(posterior - previous).mean(axis=1), weights=ballots.weight)
            < _TOLERANCE
        ):
            break
    return posterior


def _confusions(ballots: Ballots, cell: Ints, posterior: Doubles) -> Doubles:
    """The M-step, with a Dirichlet prior: P(vote | class, rater) as `(classes, raters × votes)`."""
    cells = ballots.raters * ballots.classes
    tallies = np.stack([np.bincount(cell, true[ballots.segment], cells) for true in posterior.T])
    tallies = tallies.reshape(ballots.classes, ballots.raters, ballots.classes)
    pooled = tallies.sum(axis=1) + np.eye(ballots.classes) + 1 / ballots.classes
    tallies = tallies + _PRIOR_VOTES * (pooled / pooled.sum(axis=1, keepdims=True))[:, None]
    confusions: Doubles = tallies / tallies.sum(axis=2, keepdims=True)
    return confusions.reshape(ballots.classes, cells)
