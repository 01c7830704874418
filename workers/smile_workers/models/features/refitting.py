"""Suggestions by active learning: a model of one reader's labels in one recording, and its queries.

This runs in the server while the reader waits, so it needs NumPy alone. It takes all five bands and
no embedding, which from one labeled seizure found fewer of the others.
"""

import numpy as np

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_core.keys import HALF_WINDOW, SEGMENT_S, WINDOW_SEGMENTS
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.features.embedding import fit_quantiles, to_ranks
from smile_workers.models.features.levels import FEATURES, Levels, read_levels

_MOST_SEGMENTS_A_GROUP = 400
# Most of a recording is no seizure, and a few labels cannot show all else that it holds. So a
# sample of the unlabeled segments counts against seizure, at a lower weight than a label.
_GROUP_WEIGHTS = np.array([1.0, 0.4, 0.6])
_SEIZURE_REACH_SEGMENTS = 15
_TYPICAL_LOGIT = 3.0
_NEWTON_STEPS = 8
_LIKELY = 0.5
_DOUBTFUL = (0.2, 0.8)
_MOST_OFFERED = 50
_SAME_SEIZURE_SEGMENTS = 10
_APART_SEGMENTS = 5


def seizure_probabilities(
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
    return _over_windows(
        np.concatenate([_segment_probabilities(each, table, bias) for each in hours])
    )


def fit_logistic(inputs: Floats, positive: Bools, weight: Doubles) -> tuple[Doubles, float]:
    """Logistic regression by Newton's method, minimising Σ weight × log loss + ‖w‖² / 2."""
    design = np.column_stack([inputs, np.ones(len(inputs))])
    penalty = np.diag([1.0] * inputs.shape[1] + [0.0])
    solution = np.zeros(len(penalty))
    for _ in range(_NEWTON_STEPS):
        probability = _sigmoid(design @ solution)
        gradient = design.T @ (weight * (probability - positive)) + penalty @ solution
        hessian = (design.T * (weight * probability * (1 - probability))) @ design + penalty
        solution -= np.linalg.solve(hessian, gradient)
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


def _segment_probabilities(levels: Levels, table: Floats, bias: float) -> Doubles:
    logits = table[levels, np.arange(FEATURES)].sum(2).mean(1) + bias
    return np.where(levels.max(2).min(1) > 0, _sigmoid(logits), np.nan)


def _over_windows(probabilities: Doubles) -> Floats:
    present = np.isfinite(probabilities)
    sums, counts = (
        np.convolve(each, np.ones(WINDOW_SEGMENTS))[HALF_WINDOW:-HALF_WINDOW]
        for each in (np.nan_to_num(probabilities), present)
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


def _sigmoid(logits: Doubles) -> Doubles:
    probabilities: Doubles = (1 + np.tanh(logits / 2)) / 2
    return probabilities


def likely_seizures(probabilities: Floats, labeled: Ints, is_seizure: Bools) -> Ints:
    """The peak of each run of likely segments that the reader has not judged, likeliest first."""
    likely = probabilities >= _LIKELY
    likely[labeled] = is_seizure
    indices = np.flatnonzero(likely)
    known = np.zeros(len(probabilities), bool)
    known[labeled[is_seizure]] = True
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > _SAME_SEIZURE_SEGMENTS) + 1)
    new = (run for run in runs if len(run) and not known[run].any())
    peaks = np.array([run[probabilities[run].argmax()] for run in new], np.int64)
    peaks = peaks[~np.isin(peaks, near(labeled, _APART_SEGMENTS, len(probabilities)))]
    return peaks[np.argsort(-probabilities[peaks], kind="stable")][:_MOST_OFFERED]


def doubtful_segments(probabilities: Floats, labeled: Ints) -> Ints:
    """Uncertainty sampling: those nearest to 0.5 first, away from the labels and each other."""
    doubt = np.where(
        (probabilities > _DOUBTFUL[0]) & (probabilities < _DOUBTFUL[1]), abs(probabilities - 0.5), 1
    )
    doubt[near(labeled, _APART_SEGMENTS, len(doubt))] = 1
    chosen: list[int] = []
    while len(chosen) < _MOST_OFFERED and doubt.min() < 1:
        chosen.append(int(doubt.argmin()))
        doubt[near(np.array(chosen[-1:]), _APART_SEGMENTS, len(doubt))] = 1
    return np.array(chosen, np.int64)


def near(indices: Ints, reach: int, segments: int) -> Ints:
    """Every index within reach of one of these, with repeats."""
    return (indices[:, None] + np.arange(-reach, reach + 1)).clip(0, segments - 1).ravel()
