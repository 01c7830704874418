"""Fitting the model to one reader's labels in one recording, quickly enough to wait for.

This runs in the server, so it needs NumPy alone. It takes all five bands and no embedding, which
from one labeled seizure found fewer of the others.
"""

import numpy as np

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_core.keys import SEGMENT_S, WINDOW_SEGMENTS
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.features.embedding import fit_quantiles, to_ranks
from smile_workers.models.features.levels import FEATURES, Levels, read_levels
from smile_workers.models.features.places import near

_MOST_SEGMENTS_A_GROUP = 400
# Most of a recording is no seizure, and a few labels cannot show all else that it holds. So a
# sample of the unlabeled segments counts against seizure, for less than the reader's word.
_GROUP_WEIGHTS = np.array([1.0, 0.4, 0.6])
_SEIZURE_REACH_SEGMENTS = 15
_TYPICAL_LOGIT = 3.0
_NEWTON_STEPS = 8


def seizure_chances(
    store: Store, recording: StoredRecording, labeled: Ints, is_seizure: Bools
) -> Floats | None:
    """`(segments,)`, each the mean over its window and NaN where there is no signal.

    None unless some segment with signal is labeled a seizure, and some other is not.
    """
    if not is_seizure.any():
        return None
    # A seizure goes on beyond the part of it that was labeled.
    taken = np.r_[labeled, near(labeled[is_seizure], _SEIZURE_REACH_SEGMENTS, recording.segments)]
    unlabeled = np.flatnonzero(np.bincount(taken, minlength=recording.segments) == 0)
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
    """Logistic regression with scikit-learn's default penalty, by Newton's method."""
    design = np.column_stack([inputs, np.ones(len(inputs))])
    penalty = np.diag([1.0] * inputs.shape[1] + [0.0])
    solution = np.zeros(len(penalty))
    for _ in range(_NEWTON_STEPS):
        chance = _logistic(design @ solution)
        gradient = design.T @ (weight * (chance - positive)) + penalty @ solution
        curvature = (design.T * (weight * chance * (1 - chance))) @ design + penalty
        solution -= np.linalg.solve(curvature, gradient)
    return solution[:-1], float(solution[-1])


def _fit_table(seconds: Levels, group: Ints) -> tuple[Floats, float]:
    """What each level of each feature adds to the logit, `(levels, features)`, and the bias.

    With it a day is scored by looking up, and never has to be transformed.
    """
    every_level = np.tile(np.r_[np.nan, 1:256].astype(np.float32)[:, None], FEATURES)
    features = np.arange(FEATURES)
    ranks = to_ranks(every_level, fit_quantiles(every_level[seconds, features]))
    weight = _GROUP_WEIGHTS[group] / np.bincount(group)[group]
    inputs = ranks[seconds, features]
    coefficients, _ = fit_logistic(inputs, group == 0, weight)
    # From so few labels every logit is near zero, so they are stretched between the two sides.
    high, low = (np.median(inputs[side] @ coefficients) for side in (group == 0, group > 0))
    stretch = 2 * _TYPICAL_LOGIT / max(high - low, 1e-6)
    return (ranks * coefficients * stretch).astype(np.float32), float(-stretch * (high + low) / 2)


def _chances(levels: Levels, table: Floats, bias: float) -> Doubles:
    logits = table[levels, np.arange(FEATURES)].sum(2).mean(1) + bias
    return np.where(levels.max(2).min(1) > 0, _logistic(logits), np.nan)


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
    return indices.take(np.linspace(0, len(indices) - 1, count).astype(np.int64))


def _logistic(logits: Doubles) -> Doubles:
    chances: Doubles = (1 + np.tanh(logits / 2)) / 2
    return chances
