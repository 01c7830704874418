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
_STOPS_AT_ONCE = 32


def median_gamma(signal: Doubles) -> float:
    """The kernel's usual scale, one over the median squared distance, from evenly spread values."""
    sample = signal[:: -(-len(signal) // _GAMMA_SAMPLE)]
    distances = np.subtract.outer(sample, sample)[np.triu_indices(len(sample), 1)] ** 2
    median = float(np.median(distances)) if len(distances) else 0.0
    return 1 / median if median > 0 else 1.0


def pelt(signal: Doubles, gamma: float, penalties: Sequence[float]) -> list[Ints]:
    """For each penalty, the index at which each piece of `(values,)` starts. The first is 0."""
    count, penalty = len(signal), np.array(penalties)[:, None]
    scaled = signal * np.sqrt(gamma)
    # The cost of the best cut of all before an index, or infinity once no piece may start there.
    best = np.full((len(penalties), count + 1), np.inf)
    best[:, 0] = 0
    previous = np.zeros((count + 1, len(penalties)), np.int64)
    pair_sums = np.zeros(count)
    oldest = 0
    for first in range(MIN_LENGTH, count + 1, _STOPS_AT_ONCE):
        stops = range(first, min(first + _STOPS_AT_ONCE, count + 1))
        for stop, costs in zip(stops, _costs(scaled, oldest, stops, pair_sums), strict=True):
            before = best[:, oldest : stop - 1]
            totals = before + costs[: stop - 1 - oldest]
            totals.argmin(axis=1, out=previous[stop])
            best[:, stop : stop + 1] = lowest = (
                np.minimum.reduce(totals, 1, keepdims=True) + penalty
            )
            before[totals > lowest] = np.inf
        previous[first : stops.stop] += oldest
        oldest += int(np.isfinite(best[:, oldest : stops.stop]).any(axis=0).argmax())
    return [_trace_back(column) for column in previous.T]


def _costs(scaled: Doubles, oldest: int, stops: range, pair_sums: Doubles) -> Doubles:
    """`(stops, starts from oldest)`: the cost of each piece.

    `pair_sums` has the kernel over all pairs from each index to the previous stop, and is advanced.
    """
    starts, ends = np.arange(oldest, stops[-1] - 1), np.array(stops)[:, None]
    length = np.maximum(ends - starts, 1)
    kernel = np.exp(-np.square(scaled[starts] - scaled[ends - 1]).clip(*_EXPONENT_RANGE))
    kernel[length < MIN_LENGTH] = 0
    added = kernel[:, ::-1].cumsum(axis=1)[:, ::-1]
    added[0] += pair_sums[starts]
    sums = added.cumsum(axis=0)
    pair_sums[starts] = sums[-1]
    costs: Doubles = length - 1 - 2 * sums / length
    return costs


def _trace_back(previous: Ints) -> Ints:
    starts = [previous[-1]]
    while starts[-1] > 0:
        starts.append(previous[starts[-1]])
    return np.array(starts[::-1], np.int64)
