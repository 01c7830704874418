"""Choosing the stretches whose votes would settle the most doubt about the others."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Bools, Floats, Ints
from smile_core.keys import WINDOW_SEGMENTS
from smile_workers.selection.quotas import apportion
from smile_workers.selection.teaching.beliefs import (
    VOTE_VARIANCE,
    Beliefs,
    believe,
    vote_covariance,
)
from smile_workers.selection.teaching.likeness import likeness
from smile_workers.selection.teaching.pool import Pool

_CHECK_SHARE = 0.05
_FOCUS = 6.0  # On the stretches whose class is in doubt.
_EVENNESS = 0.25
_LONG_SEGMENTS = 2 * WINDOW_SEGMENTS  # A shorter stretch is often a change or an artifact.


@dataclass(frozen=True)
class Questions:
    """Rows of the pool. Each is asked about at its representative."""

    centres: Ints
    checks: Ints
    """Drawn in proportion to their members, so each counts as much as it would spread."""


def ask(pool: Pool, size: int, rng: Generator) -> Questions:
    size = min(size, int(pool.askable.sum()))
    places = size - int(np.ceil(_CHECK_SHARE * (size - 1)))
    long = pool.askable & (pool.length >= _LONG_SEGMENTS)
    askable = long if long.sum() >= places else pool.askable
    room = np.bincount(pool.part, askable).astype(np.int64)
    quotas = apportion(places, np.bincount(pool.part, pool.worth).astype(np.float64), room)
    chosen = [np.zeros(0, np.int64)]
    for part in np.flatnonzero(quotas):
        rows = np.flatnonzero(pool.part == part)
        chosen.append(rows[_most_telling(pool.select(rows), askable[rows], quotas[part])])
    centres = np.concatenate(chosen)
    chance = np.bincount(pool.members()[0], minlength=len(pool)) * pool.askable
    chance[centres] = 0
    if size == places:
        return Questions(centres, centres[:0])
    return Questions(centres, rng.choice(len(pool), size - places, False, chance / chance.sum()))


def _importance(pool: Pool, beliefs: Beliefs) -> Floats:
    """Long and doubtful stretches matter most. Classes and patients are evened out a little."""
    importance = pool.worth * np.exp(-_FOCUS * beliefs.margin)
    for group in (beliefs.label, pool.patient):
        importance /= np.bincount(group, importance)[group] ** _EVENNESS
    return np.asarray(importance / importance.max(), np.float32)


def _most_telling(pool: Pool, askable: Bools, count: int) -> Ints:
    """One by one, the row whose vote takes most from the variance of the important rows.

    What a vote takes does not depend on its class, so each choice allows for those before it.
    """
    from scipy.linalg import blas, cholesky, solve_triangular

    beliefs = believe(pool)
    voted, of_votes, alike = vote_covariance(pool.votes, beliefs.traits)
    covariance = likeness(beliefs.traits, beliefs.traits)
    if len(voted):
        known = solve_triangular(cholesky(of_votes, lower=True), alike, lower=True)
        covariance -= known.T @ known
    importance, open_ = _importance(pool, beliefs), askable.copy()
    reach = np.einsum("ij,ij,j->i", covariance, covariance, importance).astype(np.float64)
    chosen = np.empty(count, np.int64)
    for place in range(count):
        variance = covariance.diagonal() + VOTE_VARIANCE
        chosen[place] = row = np.where(open_, reach / variance, -np.inf).argmax()
        open_[row] = False
        taken = covariance[row] / np.sqrt(variance[row])
        weighed = importance * taken
        reach += taken * (taken * (weighed @ taken) - 2 * (covariance @ weighed))
        covariance = blas.sger(-1, taken, taken, a=covariance.T, overwrite_a=True).T
    return chosen
