"""Class-balanced sampling of training examples."""

from dataclasses import replace

import numpy as np

from smile_core.arrays import Doubles, Floats
from smile_core.targets import Targets

_FEW_EXAMPLES = 2.0


def sampling_probabilities(distribution: Floats, weight: Floats, strength: float = 1.0) -> Doubles:
    """Each example's probability of being drawn, from `(examples, classes)` and `(examples,)`.

        p ∝ weight / (total weight of its top class + 2)^strength

    The 2 keeps a class of a few examples from a full share, which a model would overfit. A
    `strength` of 0 balances nothing, and 0.5 is square-root sampling.
    """
    leading = distribution.argmax(1)
    mass = np.bincount(leading, weight.astype(np.float64))
    probabilities: Doubles = weight / (mass[leading] + min(_FEW_EXAMPLES, mass.max())) ** strength
    probabilities /= probabilities.sum()
    return probabilities


def balanced_sample(targets: Targets, count: int, seed: int) -> Targets:
    """A class-balanced sample of at most `count` rows, with Horvitz-Thompson weights.

    The rows with the lowest Exp(1) / p are kept. Given the next key t, a row's probability of
    inclusion is 1 - exp(-t p), and its weight is divided by that.
    """
    if len(targets) <= count:
        return targets
    probabilities = sampling_probabilities(targets.distribution, targets.weight)
    waits = np.random.default_rng(seed).exponential(size=len(targets)) / probabilities
    order = np.argpartition(waits, count)
    rows = np.sort(order[:count])
    included = -np.expm1(-waits[order[count]] * probabilities[rows])
    sample = targets.select(rows)
    return replace(sample, weight=(sample.weight / included).astype(np.float32))
