"""`uncertain`: active learning by margin sampling (Settles 2009), diversified by clustering."""

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Doubles, Ints
from smile_workers.selection.candidates import (
    NONE,
    Candidates,
    ItemSelection,
    Population,
    Recipe,
    Rule,
)
from smile_workers.selection.clustering import ask_centres

_LEAST_SURE_SHARE = 0.25


def choose(candidates: Candidates, size: int, recipe: Recipe, rng: Generator) -> ItemSelection:
    """Segments with only a spread label are asked once the unlabeled ones run out."""
    unvoted = np.flatnonzero(candidates.askable & ~candidates.voted)
    has_spread_label = candidates.label[unvoted] != NONE
    order = unvoted[np.lexsort((_margin(candidates)[unvoted], has_spread_label))]
    pool = np.zeros(len(candidates), bool)
    pool[order[: max(size, int(_LEAST_SURE_SHARE * (~has_spread_label).sum()))]] = True
    return ask_centres(candidates, pool, pool, _strata(candidates), size, recipe, rng)


def _margin(candidates: Candidates) -> Doubles:
    """The top class's probability minus the second's."""
    ranked = np.sort(candidates.probabilities, axis=1).astype(np.float64)
    return ranked[:, -1] - ranked[:, -2]


def _chance(candidates: Candidates) -> Doubles:
    return (candidates.askable & ~candidates.voted) * ((1 - _margin(candidates)) ** 2 + 1e-12)


def _strata(candidates: Candidates) -> Ints:
    return candidates.predicted


RULE = Rule(choose, Population.REPRESENTATIVES, _chance, _strata)
