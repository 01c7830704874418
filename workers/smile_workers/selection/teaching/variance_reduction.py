"""The query strategy of `teach`: active learning by greedy variance reduction (Cohn 1996)."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Bools, Floats, Ints
from smile_core.keys import WINDOW_SEGMENTS
from smile_workers.selection.quotas import apportion
from smile_workers.selection.teaching.gaussian_process import (
    Posterior,
    posterior_of,
    vote_covariance,
    vote_variance,
)
from smile_workers.selection.teaching.kernel import rbf_kernel
from smile_workers.selection.teaching.pool import Pool

_CHECK_SHARE = 0.05
_FOCUS = 6.0  # On the stretches whose class is in doubt.
_EVENNESS = 0.25
_LONG_SEGMENTS = 2 * WINDOW_SEGMENTS  # A shorter stretch is often a change or an artifact.


@dataclass(frozen=True)
class Queries:
    """Rows of the pool. Each is asked about at its representative."""

    centres: Ints
    checks: Ints
    """Drawn in proportion to their members, so each counts as much as it would spread."""


def query(pool: Pool, size: int, rng: Generator) -> Queries:
    """Choose `size` stretches: centres by variance reduction in each part, and random checks."""
    size = min(size, int(pool.askable.sum()))
    places = size - int(np.ceil(_CHECK_SHARE * (size - 1)))
    long = pool.askable & (pool.length >= _LONG_SEGMENTS)
    askable = long if long.sum() >= places else pool.askable
    room = np.bincount(pool.part, askable).astype(np.int64)
    quotas = apportion(places, np.bincount(pool.part, pool.sample_weight).astype(np.float64), room)
    chosen = [np.zeros(0, np.int64)]
    for part in np.flatnonzero(quotas):
        rows = np.flatnonzero(pool.part == part)
        chosen.append(
            rows[_greedy_variance_reduction(pool.select(rows), askable[rows], quotas[part])]
        )
    centres = np.concatenate(chosen)
    chance = np.bincount(pool.members()[0], minlength=len(pool)) * pool.askable
    chance[centres] = 0
    if size == places:
        return Queries(centres, centres[:0])
    return Queries(centres, rng.choice(len(pool), size - places, False, chance / chance.sum()))


def _importance(pool: Pool, posterior: Posterior) -> Floats:
    """Each stretch's weight w in the variance to reduce: sample weight × exp(-6 × margin).

    It is then divided by the fourth root of its class's total, and of its patient's.
    """
    importance = pool.sample_weight * np.exp(-_FOCUS * posterior.margin)
    for group in (posterior.label, pool.patient):
        importance /= np.bincount(group, importance)[group] ** _EVENNESS
    return np.asarray(importance / importance.max(), np.float32)


def _greedy_variance_reduction(pool: Pool, askable: Bools, count: int) -> Ints:
    """One by one, the row whose vote most reduces the weighted posterior variance.

    With the posterior covariance C and the importance w, each step is

        i = argmax Σⱼ wⱼ Cᵢⱼ² / (Cᵢᵢ + σ²)
        C ← C - Cᵢ Cᵢᵀ / (Cᵢᵢ + σ²)

    C does not depend on the class that is voted, so a whole batch can be chosen before any vote.
    `reduction` holds the sums over j, and gets the same rank-one update.
    """
    from scipy.linalg import blas, cholesky, solve_triangular

    posterior = posterior_of(pool)
    voted, vote_matrix, kernel = vote_covariance(pool, posterior.features)
    covariance = rbf_kernel(posterior.features, posterior.features)
    if len(voted):
        solved = solve_triangular(cholesky(vote_matrix, lower=True), kernel, lower=True)
        covariance -= solved.T @ solved
    importance, open_ = _importance(pool, posterior), askable.copy()
    reduction = np.einsum("ij,ij,j->i", covariance, covariance, importance).astype(np.float64)
    chosen = np.empty(count, np.int64)
    for place in range(count):
        variance = covariance.diagonal() + vote_variance(pool.noise_rate)
        chosen[place] = row = np.where(open_, reduction / variance, -np.inf).argmax()
        open_[row] = False
        update = covariance[row] / np.sqrt(variance[row])
        weighted = importance * update
        reduction += update * (update * (weighted @ update) - 2 * (covariance @ weighted))
        covariance = blas.sger(-1, update, update, a=covariance.T, overwrite_a=True).T
    return chosen
