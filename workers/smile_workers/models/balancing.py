"""Drawing examples so that a rare class counts like a common one."""

import numpy as np

from smile_core.arrays import Doubles, Floats, Ints


def balanced_chances(distribution: Floats, weight: Floats) -> Doubles:
    """Each example's chance of being drawn, from `(examples, classes)` and `(examples,)`.

    The classes that lead in some example share the draws. One with only a few examples gets less
    than a full share, or a model would learn those few by heart.
    """
    leading = distribution.argmax(1)
    mass = np.bincount(leading, weight.astype(np.float64))
    chances: Doubles = weight / (mass[leading] + min(2.0, mass.max()))
    return chances / chances.sum()


def balanced_order(distribution: Floats, weight: Floats, seed: int) -> Ints:
    """All the rows, in an order whose every beginning is a draw by `balanced_chances`."""
    waits = np.random.default_rng(seed).exponential(size=len(weight))
    return np.argsort(waits / balanced_chances(distribution, weight))
