"""Change points by PELT with the rbf cost (Killick, Fearnhead and Eckley, 2012).

This gives the points of `ruptures.Pelt(model="rbf", jump=1)`. It is written out here because that
class needs quadratic memory, importing ruptures takes as long as importing hours of EEG, and one
pass can serve several penalties.
"""

from collections.abc import Sequence

import numpy as np

from smile_core.arrays import Doubles, Ints

MIN_LENGTH = 2
_EXPONENT_RANGE = (0.01, 100.0)  # As ruptures clips it.
_GAMMA_SAMPLE = 400


def median_gamma(signal: Doubles) -> float:
    """The kernel's usual scale, one over the median squared distance, from evenly spread values."""
    sample = signal[:: -(-len(signal) // _GAMMA_SAMPLE)]
    distances = np.subtract.outer(sample, sample)[np.triu_indices(len(sample), 1)] ** 2
    median = float(np.median(distances)) if len(distances) else 0.0
    return 1 / median if median > 0 else 1.0


def pelt(signal: Doubles, gamma: float, penalties: Sequence[float]) -> list[Ints]:
    """For each penalty, the index at which each piece of `(values,)` starts. The first is 0."""
    count, penalty = len(signal), np.array(penalties)
    scaled = signal * np.sqrt(gamma)
    # The cost of the best cut of all before an index, or infinity once no piece may start there.
    best = np.full((count + 1, len(penalties)), np.inf)
    best[0] = 0
    previous = np.zeros(best.shape, np.int64)
    pair_sums = np.zeros(count)  # The kernel over all pairs between an index and `stop`.
    lengths = np.arange(count, 0, -1, dtype=np.float64)
    oldest = 0
    for stop in range(MIN_LENGTH, count + 1):
        starts = slice(oldest, stop - 1)
        exponent = np.square(scaled[starts] - scaled[stop - 1])
        kernel = np.exp(-np.minimum(np.maximum(exponent, _EXPONENT_RANGE[0]), _EXPONENT_RANGE[1]))
        pair_sums[starts] += kernel[::-1].cumsum()[::-1]
        length = lengths[count - stop + oldest : -1]
        totals = best[starts] + (length - 1 - 2 * pair_sums[starts] / length)[:, None]
        previous[stop] = totals.argmin(axis=0) + oldest
        best[stop] = totals.min(axis=0) + penalty
        best[starts][totals > best[stop]] = np.inf
        if stop % 8 == 0:
            oldest += int(np.isfinite(best[starts]).argmax()) // len(penalties)
    return [_trace_back(column) for column in previous.T]


def _trace_back(previous: Ints) -> Ints:
    starts = [previous[-1]]
    while starts[-1] > 0:
        starts.append(previous[starts[-1]])
    return np.array(starts[::-1], np.int64)
