"""`relabel`: labels that the model confidently disagrees with (section 6.2 of the Smile paper)."""

from dataclasses import replace

import numpy as np
from numpy.random import Generator

from smile_core.arrays import Bools, Doubles, Ints
from smile_workers.selection.candidates import (
    NONE,
    Candidates,
    ItemSelection,
    Population,
    Recipe,
    Rule,
)
from smile_workers.selection.clustering import ask_centres, fill

CONFIDENT = 0.5
# Rare confusions get some items, while most still go where most errors are.
_EVENNESS = 0.5


def choose(candidates: Candidates, size: int, recipe: Recipe, rng: Generator) -> ItemSelection:
    """With too few confident disagreements: all of them, then the labels most in doubt."""
    askable = candidates.askable & (candidates.label != NONE)
    pool = _disagrees(candidates, CONFIDENT)
    if (pool & askable).sum() < 2 * size:
        pool = _disagrees(candidates, 0.0)
    strata = _strata(candidates)
    # It corrects labels, and those with one fault in common come from many patients.
    recipe = replace(recipe, same_patient=False, along_stretch=0)
    selection = ask_centres(candidates, pool, askable, strata, size, recipe, rng, _EVENNESS)
    doubted = np.argsort(-_doubt(candidates), kind="stable")
    return fill(selection, doubted[askable[doubted]], size)


def _disagrees(candidates: Candidates, confidence: float) -> Bools:
    differs = (candidates.label != NONE) & (candidates.predicted != candidates.label)
    return np.asarray(differs & (candidates.probabilities.max(axis=1) >= confidence))


def _doubt(candidates: Candidates) -> Doubles:
    """The probability that the model gives to every class but the label."""
    own = candidates.probabilities[np.arange(len(candidates)), candidates.label]
    return 1.0 - own.astype(np.float64)


def _chance(candidates: Candidates) -> Doubles:
    return np.where(candidates.label == NONE, 0.0, _doubt(candidates) ** 4 + 1e-12)


def _strata(candidates: Candidates) -> Ints:
    """The pair of label and prediction. All that agree are one stratum."""
    pairs = candidates.label * candidates.probabilities.shape[1] + candidates.predicted
    return np.where(candidates.label == candidates.predicted, NONE, pairs)


RULE = Rule(choose, Population.LABELED, _chance, _strata)
