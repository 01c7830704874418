"""Fitting the model to one reader's labels in one recording, quickly enough to wait for.

This runs in the server, so it needs NumPy alone.
"""

import numpy as np

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_core.keys import SEGMENT_S, WINDOW_SEGMENTS
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.features.embedding import (
    DIMENSIONS,
    draw_frequencies,
    embed,
    fit_quantiles,
    to_ranks,
)
from smile_workers.models.features.levels import FEATURES, Levels, read_levels

_MOST_SEGMENTS_A_GROUP = 120
# Most of a recording is no seizure, and a few labels cannot show all else that it holds. So a
# sample of the unlabeled segments counts against seizure, for less than the reader's word.
_GROUP_WEIGHTS = np.array([1.0, 0.7, 0.3])
_COST = 1.0
_NEWTON_STEPS = 8


def seizure_chances(
    store: Store, recording: StoredRecording, labeled: Ints, is_seizure: Bools
) -> Floats | None:
    """`(segments,)`, each the mean over its window and NaN where there is no signal.

    None unless some segment with signal is labeled a seizure, and some other is not.
    """
    if not is_seizure.any():
        return None
    unlabeled = np.setdiff1d(np.arange(recording.segments), labeled)
    groups = [_evenly(each) for each in (labeled[is_seizure], labeled[~is_seizure], unlabeled)]
    seconds = _levels_at(store, recording, np.concatenate(groups)).reshape(-1, FEATURES)
    group = np.repeat(range(len(groups)), [len(each) * SEGMENT_S for each in groups])
    seconds, group = seconds[seconds.any(1)], group[seconds.any(1)]
    if not 0 < np.sum(group == 0) < len(group):
        return None
    table, bias = _fit_table(seconds, group)
    hours = (read_levels(store, recording, *hour) for hour in recording.hours())
    return _over_windows(np.concatenate([_chances(each, table, bias) for each in hours]))


def fit_logistic(inputs: Floats, positive: Bools, weight: Doubles) -> tuple[Doubles, float]:
    """Logistic regression by Newton's method, on the examples' products: they are the fewer."""
    products = (inputs @ inputs.T).astype(np.float64)
    count = len(products)
    system = np.ones((count + 1, count + 1))
    system[count, count], logits = 0, np.zeros(count)
    for _ in range(_NEWTON_STEPS):
        chance = _logistic(logits)
        slope = np.maximum(chance * (1 - chance), 1e-6)
        system[:count, :count] = products + np.diag(1 / (weight * slope))
        solution = np.linalg.solve(system, np.append(logits + (positive - chance) / slope, 0))
        logits = products @ solution[:count] + solution[count]
    return solution[:count] @ inputs, float(solution[count])


def _fit_table(seconds: Levels, group: Ints) -> tuple[Floats, float]:
    """What each level of each feature adds to the logit, `(levels, features)`, and the bias.

    A feature is embedded alone and the classifier is linear, so a day is scored by looking up.
    """
    every_level = np.tile(np.r_[np.nan, 1:256].astype(np.float32)[:, None], FEATURES)
    features = np.arange(FEATURES)
    ranks = to_ranks(every_level, fit_quantiles(every_level[seconds, features]))
    embedded = embed(ranks, draw_frequencies(FEATURES, 0)).reshape(-1, FEATURES, DIMENSIONS)
    weight = _COST * _GROUP_WEIGHTS[group] / np.bincount(group)[group]
    inputs = embedded[seconds, features].reshape(len(seconds), -1)
    coefficients, bias = fit_logistic(inputs, group == 0, weight)
    table = np.einsum("lfd,fd->lf", embedded, coefficients.reshape(FEATURES, DIMENSIONS))
    return table.astype(np.float32), bias


def _chances(levels: Levels, table: Floats, bias: float) -> Doubles:
    logits = table[levels, np.arange(FEATURES)].sum(2).mean(1) + bias
    return np.where(levels.any(2).all(1), _logistic(logits), np.nan)


def _over_windows(chances: Doubles) -> Floats:
    present, half = np.isfinite(chances), WINDOW_SEGMENTS // 2
    sums, counts = (
        np.convolve(each, np.ones(WINDOW_SEGMENTS))[half:-half]
        for each in (np.nan_to_num(chances), present)
    )
    return np.where(present, sums / counts.clip(1), np.nan).astype(np.float32)


def _levels_at(store: Store, recording: StoredRecording, indices: Ints) -> Levels:
    levels = np.zeros((len(indices), SEGMENT_S, FEATURES), np.uint8)
    for first, count in recording.hours():
        if (inside := (indices >= first) & (indices < first + count)).any():
            levels[inside] = read_levels(store, recording, first, count)[indices[inside] - first]
    return levels


def _evenly(indices: Ints) -> Ints:
    count = min(len(indices), _MOST_SEGMENTS_A_GROUP)
    return indices[np.linspace(0, len(indices) - 1, count).astype(int)]


def _logistic(logits: Doubles) -> Doubles:
    return (1 + np.tanh(logits / 2)) / 2
