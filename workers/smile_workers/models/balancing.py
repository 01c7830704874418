"""Drawing examples so that a common class does not drown the rare ones."""

from dataclasses import replace

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_core.targets import Targets

_FEW_EXAMPLES = 2.0


def balanced_chances(distribution: Floats, weight: Floats, strength: float = 1.0) -> Doubles:
    """Each example's chance of being drawn, from `(examples, classes)` and `(examples,)`.

    The classes that lead in some example share the draws. One with only a few examples gets less
    than a full share, or a model would learn those few by heart. At a `strength` of 0 nothing is
    balanced, and at 0.5 a class's share goes with the square root of its count.
    """
    leading = distribution.argmax(1)
    mass = np.bincount(leading, weight.astype(np.float64))
    chances: Doubles = weight / (mass[leading] + min(_FEW_EXAMPLES, mass.max())) ** strength
    chances /= chances.sum()
    return chances


def balanced_sample(targets: Targets, count: int, seed: int) -> Targets:
    """At most `count` rows, rare classes first, each weighted to stand for those left out."""
    if len(targets) <= count:
        return targets
    chances = balanced_chances(targets.distribution, targets.weight)
    waits = np.random.default_rng(seed).exponential(size=len(targets)) / chances
    order = np.argpartition(waits, count)
    rows = np.sort(order[:count])
    included = -np.expm1(-waits[order[count]] * chances[rows])
    sample = targets.select(rows)
    return replace(sample, weight=(sample.weight / included).astype(np.float32))
