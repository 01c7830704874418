"""`random`: an audit. Every usable segment is equally likely, and no model has a say."""

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Doubles
from smile_workers.selection.candidates import Candidates, Population, Recipe, Rule, Selection


def choose(candidates: Candidates, size: int, recipe: Recipe, rng: Generator) -> Selection:
    return Selection.alone(rng.permutation(np.flatnonzero(candidates.askable))[:size])


def _chance(candidates: Candidates) -> Doubles:
    return candidates.askable.astype(np.float64)


RULE = Rule(choose, Population.ANY_SEGMENT, _chance, None)
