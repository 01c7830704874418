"""What all the votes together say of each stretch, by Gaussian-process regression.

A vote counts for other stretches as far as they are alike. So one rater's slip is outweighed by
the votes around it, where spreading that vote alone would multiply it.
"""

from dataclasses import dataclass, replace

import numpy as np

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_workers.selection.candidates import NONE
from smile_workers.selection.teaching.likeness import likeness, sharpened
from smile_workers.selection.teaching.pool import Pool

VOTE_VARIANCE = 2.5
"""Of one vote, in units of a stretch's variance before any vote."""

_MOST_VOTES = 5  # Of one stretch. Past that they are the same raters again.
_UNTESTED_TRUST = 0.6
_MOST_TRUST = 0.8
_RATERS_RIGHT = 0.6  # The slope of raters' votes on a model that is never wrong.
_SHARPENINGS = 2
_COMMON_CLASS_HANDICAP = 0.4  # Regression pulls the rare classes toward the common one.
_LEAST_MARGIN = 0.05
_LEAST_LIKENESS = 0.3
_FEWEST_VOTED = 5  # Stretches of a part. With fewer, nothing could outweigh a slip.


@dataclass(frozen=True)
class Beliefs:
    label: Ints
    margin: Doubles
    """How far that class leads the second, about as a share of votes."""
    traits: Floats
    """By which the stretches were compared."""


def vote_covariance(votes: Floats, traits: Floats) -> tuple[Ints, Floats, Floats]:
    """The voted rows, the covariance of their shares of votes, and their likeness to all rows."""
    count = votes.sum(1)
    voted = np.flatnonzero(count)
    alike = likeness(traits[voted], traits)
    noise = VOTE_VARIANCE / np.minimum(count[voted], _MOST_VOTES)
    return voted, alike[:, voted] + np.diag(noise), alike


def believe(pool: Pool, fresh: Bools | None = None) -> Beliefs:
    """The pool is of one part. The model has not learned from the votes on the `fresh` rows."""
    fresh = np.zeros(len(pool), bool) if fresh is None else fresh
    beliefs = _regress(pool, pool.traits, fresh)
    for _ in range(_SHARPENINGS):
        beliefs = _regress(pool, sharpened(pool.traits, beliefs.label, pool.worth), fresh)
    return beliefs


def _regress(pool: Pool, traits: Floats, fresh: Bools) -> Beliefs:
    voted, covariance, alike = vote_covariance(pool.votes, traits)
    shares = pool.votes[voted] / pool.votes[voted].sum(1, keepdims=True)
    usual = (shares.sum(0) + 1) / (len(voted) + len(pool.classes))
    foretold = pool.probabilities - usual * pool.probabilities.sum(1, keepdims=True)
    precision = np.linalg.inv(covariance)
    of_votes, of_model = precision @ (shares - usual), precision @ foretold[voted]
    left_out = (fresh[voted] / precision.diagonal())[:, None]
    trust = _trust(of_votes * left_out, of_model * left_out)
    scores = trust * foretold + alike.T @ (of_votes - trust * of_model)
    scores = scores.astype(np.float64) + (1 - _COMMON_CLASS_HANDICAP) * usual
    ranked = np.sort(scores, axis=1)
    return Beliefs(scores.argmax(1), ranked[:, -1] - ranked[:, -2], traits)


def _trust(of_votes: Floats, of_model: Floats) -> float:
    """How much the model foretells of what the other votes leave unexplained in the fresh ones.

    A model that only repeats those other votes earns none.
    """
    agreeing = (of_votes * of_model).sum() / _RATERS_RIGHT + _UNTESTED_TRUST
    return float(np.clip(agreeing / (np.square(of_model).sum() + 1), 0, _MOST_TRUST))


@dataclass(frozen=True)
class Spreading:
    """A row a stretch."""

    weighed: Bools
    """An item of its part has a consensus."""
    label: Ints
    """`NONE` if the belief is close or has few votes behind it, or the stretch's own differ."""
    source: Ints
    """The row of the item whose consensus it takes, or `NONE`."""


def spreading_from(pool: Pool, items: Ints, votes: Floats, consensus: Ints) -> Spreading:
    """`items` are rows, with their `votes` and `consensus` in the round.

    A stretch takes its label from the most alike item of its part with that consensus, and takes
    none if no such item is alike.
    """
    pool = replace(pool, votes=pool.votes.copy())
    pool.votes[items] += votes
    said, label, source = np.full((3, len(pool)), NONE)
    said[items] = consensus
    for part in np.unique(pool.part[said != NONE]):
        rows = np.flatnonzero(pool.part == part)
        own = pool.select(rows)
        beliefs, centres = believe(own, np.isin(rows, items)), np.flatnonzero(said[rows] != NONE)
        alike = likeness(beliefs.traits, beliefs.traits[centres])
        alike *= beliefs.label[:, None] == said[rows[centres]]
        alike[centres, np.arange(len(centres))] *= 2  # An item leads its own stretch, even a twin.
        label[rows] = np.where(_is_firm(own, beliefs), beliefs.label, NONE)
        takes = (label[rows] != NONE) & (alike.max(1) >= _LEAST_LIKENESS)
        source[rows[takes]] = rows[centres[alike.argmax(1)[takes]]]
    return Spreading(np.isin(pool.part, pool.part[said != NONE]), label, source)


def _is_firm(pool: Pool, beliefs: Beliefs) -> Bools:
    voted = pool.votes.any(1)
    supported = voted | (voted.sum() >= _FEWEST_VOTED)
    unopposed = pool.votes[np.arange(len(pool)), beliefs.label] == pool.votes.max(1)
    return np.asarray(supported & unopposed & (beliefs.margin >= _LEAST_MARGIN))
