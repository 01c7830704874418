"""`random`: a simple random sample of the usable segments, for an audit that no model biases."""

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Doubles
from smile_workers.selection.candidates import Candidates, ItemSelection, Population, Recipe, Rule


def choose(candidates: Candidates, size: int, recipe: Recipe, rng: Generator) -> ItemSelection:
    return ItemSelection.alone(rng.permutation(np.flatnonzero(candidates.askable))[:size])


def _chance(candidates: Candidates) -> Doubles:
    return candidates.askable.astype(np.float64)


RULE = Rule(choose, Population.ANY_SEGMENT, _chance, None)
