"""Where a refitted model would send the reader."""

import numpy as np

from smile_core.arrays import Bools, Floats, Ints

_LIKELY = 0.5
_DOUBTFUL = (0.2, 0.8)
_MOST_DOUBTFUL = 20
_SAME_SEIZURE_SEGMENTS = 10
_APART_SEGMENTS = 5


def likely_seizures(chances: Floats, labeled: Ints, is_seizure: Bools) -> Ints:
    """The likeliest segment of each run of likely ones, but for the seizures already labeled."""
    likely = chances >= _LIKELY
    likely[labeled] = is_seizure
    indices = np.flatnonzero(likely)
    known = np.zeros(len(chances), bool)
    known[labeled] = True
    runs = np.split(indices, np.flatnonzero(np.diff(indices) > _SAME_SEIZURE_SEGMENTS) + 1)
    new = (run for run in runs if len(run) and not known[run].any())
    return np.array([run[chances[run].argmax()] for run in new], np.int64)


def doubtful_segments(chances: Floats, labeled: Ints) -> Ints:
    """Those nearest to even odds, in order of time, away from the labels and from each other."""
    doubt = np.where((chances > _DOUBTFUL[0]) & (chances < _DOUBTFUL[1]), abs(chances - 0.5), 1)
    reach = np.arange(-_APART_SEGMENTS, _APART_SEGMENTS + 1)
    doubt[(labeled[:, None] + reach).clip(0, len(doubt) - 1)] = 1
    chosen: list[int] = []
    while len(chosen) < _MOST_DOUBTFUL and doubt.min() < 1:
        chosen.append(int(doubt.argmin()))
        doubt[(chosen[-1] + reach).clip(0, len(doubt) - 1)] = 1
    return np.sort(np.array(chosen, np.int64))
