"""The quantile transform, and the periodic embedding of each feature (equations 3 and 4)."""

import numpy as np

from smile_core.arrays import Floats

QUANTILES = 50
DIMENSIONS = 20
_RANKS = np.linspace(0, 1, QUANTILES)


def fit_quantiles(features: Floats) -> Floats:
    """From `(rows, features)` to `(features, quantiles)`, NaN for a feature that has no value."""
    known = (column[np.isfinite(column)] for column in features.T)
    quantiles = [np.quantile(each, _RANKS) if len(each) else _RANKS * np.nan for each in known]
    return np.array(quantiles, np.float32)


def to_ranks(features: Floats, quantiles: Floats) -> Floats:
    """`(rows, features)` from 0 to 1. What is missing counts as the median."""
    ranks = np.full(features.shape, 0.5, np.float32)
    for at in np.flatnonzero(np.isfinite(quantiles[:, 0])):
        column, own = features[:, at], quantiles[at]
        # From both sides, so that a value that several quantiles share gets their middle.
        twice = np.interp(column, own, _RANKS) - np.interp(-column, -own[::-1], -_RANKS[::-1])
        ranks[:, at] = np.where(np.isfinite(column), twice / 2, 0.5)
    return ranks


def draw_frequencies(features: int, seed: int) -> Floats:
    """`(features, 10)`: constants from a standard normal, and each feature has its own."""
    return np.random.default_rng(seed).standard_normal((features, DIMENSIONS // 2), np.float32)


def embed(ranks: Floats, frequencies: Floats) -> Floats:
    """cos(2π c x) and sin(2π c x) for each rank x and each of its frequencies c.

    From `(rows, features)` to `(rows, features * 20)`, a feature's dimensions side by side.
    """
    angles = np.float32(2 * np.pi) * ranks[:, :, None] * frequencies
    return np.concatenate([np.cos(angles), np.sin(angles)], axis=2).reshape(len(ranks), -1)
