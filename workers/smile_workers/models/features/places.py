"""Where a refitted model would send the reader."""

import numpy as np

from smile_core.arrays import Bools, Floats, Ints

_LIKELY = 0.5
_DOUBTFUL = (0.2, 0.8)
_MOST_OFFERED = 50
_SAME_SEIZURE_SEGMENTS = 10
_APART_SEGMENTS = 5


def likely_seizures(chances: Floats, labeled: Ints, is_seizure: Bools) -> Ints:
    """The peak of each run of likely segments that the reader has not judged, likeliest first."""
    likely = chances >= _LIKELY
    likely[labeled] = is_seizure
    indices = np.flatnonzero(likely)
    known = np.zeros(len(chances), bool)
    known[labeled[is_seizure]] = True
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > _SAME_SEIZURE_SEGMENTS) + 1)
    new = (run for run in runs if len(run) and not known[run].any())
    peaks = np.array([run[chances[run].argmax()] for run in new], np.int64)
    peaks = peaks[~np.isin(peaks, near(labeled, _APART_SEGMENTS, len(chances)))]
    return peaks[np.argsort(-chances[peaks], kind="stable")][:_MOST_OFFERED]


def doubtful_segments(chances: Floats, labeled: Ints) -> Ints:
    """Those nearest to even odds, nearest first, away from the labels and from each other."""
    doubt = np.where((chances > _DOUBTFUL[0]) & (chances < _DOUBTFUL[1]), abs(chances - 0.5), 1)
    doubt[near(labeled, _APART_SEGMENTS, len(doubt))] = 1
    chosen: list[int] = []
    while len(chosen) < _MOST_OFFERED and doubt.min() < 1:
        chosen.append(int(doubt.argmin()))
        doubt[near(np.array(chosen[-1:]), _APART_SEGMENTS, len(doubt))] = 1
    return np.array(chosen, np.int64)


def near(indices: Ints, reach: int, segments: int) -> Ints:
    """Every index within reach of one of these, with repeats."""
    return (indices[:, None] + np.arange(-reach, reach + 1)).clip(0, segments - 1).ravel()
