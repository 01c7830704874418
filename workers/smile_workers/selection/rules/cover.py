"""`cover`: active learning by diversity sampling, on the centres of clusters without a vote."""

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Bools, Doubles, Ints
from smile_workers.selection.candidates import Candidates, ItemSelection, Population, Recipe, Rule
from smile_workers.selection.clustering import ask_centres


def choose(candidates: Candidates, size: int, recipe: Recipe, rng: Generator) -> ItemSelection:
    """Representatives with votes join the clusters too, where they can stop a spread."""
    everything = np.ones(len(candidates), bool)
    strata = _strata(candidates) if recipe.balance else np.zeros(len(candidates), np.int64)
    unvoted = candidates.askable & ~candidates.voted
    best = unvoted & _is_long(candidates, strata) if recipe.balance else unvoted
    askable = next((each for each in (best, unvoted) if each.sum() >= size), candidates.askable)
    return ask_centres(candidates, everything, askable, strata, size, recipe, rng)


def _is_long(candidates: Candidates, strata: Ints) -> Bools:
    """The longer half of each stratum's stretches. A short one is often a change or an artifact."""
    length, long = candidates.before + candidates.after, np.zeros(len(candidates), bool)
    for stratum in np.unique(strata):
        own = strata == stratum
        long[own] = length[own] >= np.median(length[own])
    return long


def _chance(candidates: Candidates) -> Doubles:
    return np.ones(len(candidates))


def _strata(candidates: Candidates) -> Ints:
    return candidates.predicted


RULE = Rule(choose, Population.REPRESENTATIVES, _chance, _strata)
