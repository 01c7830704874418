"""From each segment's probabilities to runs of one class: Viterbi, then the least durations."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from smile_core.arrays import Bools, Floats, Ints
from smile_core.keys import SEGMENT_S

CHANGE_NATS = 5.0
"""What a change of class costs."""
LEAST_S = {"seizure": 10, "lpd": 6, "gpd": 6, "lrda": 6, "grda": 6}
"""ACNS 2021 (Hirsch et al.): 10 s for a seizure, and six cycles, here of 1 Hz, for a pattern."""
NO_CLASS = -1

_FLOOR = 1e-4  # Of a probability, so that no segment weighs more than a change and a change back.
_STEPS_PER_NAT = 1000  # Whole numbers, so that blocks which have met agree exactly.
_FORBIDDEN = -(10**8)
_BLOCK = 100
_Scores = NDArray[np.int32]
_Path = NDArray[np.int16]


def decode(
    probabilities: Floats,
    classes: Sequence[str],
    begins: Bools | None = None,
    pinned: Ints | None = None,
    change_nats: float = CHANGE_NATS,
) -> Ints:
    """From `(segments, classes)` to each segment's position in `classes`.

    `begins` marks the segments that follow a gap. `pinned` is the class that a segment must have,
    or `NO_CLASS`, and a run that holds a pin may be as short as it likes. A row of NaN gets
    `NO_CLASS` unless it is pinned.
    """
    count = len(probabilities)
    begins = np.zeros(count, bool) if begins is None else begins.copy()
    pinned = np.full(count, NO_CLASS) if pinned is None else pinned
    unknown = np.isnan(probabilities[:, 0]) & (pinned == NO_CLASS)
    begins[1:] |= unknown[1:] != unknown[:-1]
    scores = np.fmax(probabilities, np.float32(_FLOOR))
    np.log(scores, out=scores)
    labels = viterbi(scores, change_nats, begins, pinned)
    labels[unknown] = NO_CLASS
    _absorb_short_runs(labels, scores, classes, begins, pinned)
    return labels


def viterbi(scores: Floats, change_nats: float, begins: Bools, pinned: Ints) -> Ints:
    """The path with the greatest sum of finite `(segments, classes)` scores, less its changes.

    This is Viterbi (1967) with one cost for every change, which is waived where `begins`. Blocks
    are run side by side from a guess at their first state, and again until each starts as its
    neighbour ends (Maleki, Musuvathi and Mytkowicz 2014). The path is exact.
    """
    count, classes = scores.shape
    if not count:
        return np.zeros(0, np.int64)
    blocks = -(-count // _BLOCK)
    gains, line = np.empty((_BLOCK, classes, blocks), np.int32), np.zeros(blocks * _BLOCK, np.int32)
    pins = np.flatnonzero(pinned != NO_CLASS)
    for position in range(classes):
        np.multiply(scores[:, position], _STEPS_PER_NAT, out=line[:count], casting="unsafe")
        line[pins] = np.where(pinned[pins] == position, 0, _FORBIDDEN)
        gains[:, position] = line.reshape(blocks, _BLOCK).T
    line[:count] = -round(change_nats * _STEPS_PER_NAT)
    line[:count][begins] = 0
    floors = np.zeros((_BLOCK + 1, blocks), np.int32)
    floors[:-1] = line.reshape(blocks, _BLOCK).T
    floors[-1, :-1] = floors[0, 1:]
    path = _backward(_forward(gains, floors), floors[1:])
    return path.T.astype(np.int64, order="C").ravel()[:count]


def _forward(gains: _Scores, floors: _Scores) -> _Scores:
    """`(steps, classes, blocks)`: how far the best path into each class is behind the best of all.

    A floor is minus the cost of a change on entering a step.
    """
    behind, entering = np.empty_like(gains), np.zeros_like(gains[0])
    state = entering
    for gain, floor, step in zip(gains, floors, behind, strict=False):
        np.maximum(state, floor, out=step)
        step += gain
        step -= step.max(axis=0)
        state = step
    while True:
        handed = np.maximum(behind[-1, :, :-1], floors[0, 1:])
        stale = np.flatnonzero((handed != entering[:, 1:]).any(axis=0)) + 1
        if not len(stale):
            return behind
        entering[:, 1:] = handed
        state = entering.take(stale, axis=1)
        for gain, floor, step in zip(gains, floors, behind, strict=False):
            state = np.maximum(state, floor[stale]) + gain.take(stale, axis=1)
            state -= state.max(axis=0)
            # Once a block has met its last run, the rest of that run holds.
            differs = (state != step.take(stale, axis=1)).any(axis=0)
            state, stale = state.compress(differs, axis=1), stale[differs]
            if not len(stale):
                break
            step[:, stale] = state


def _backward(behind: _Scores, floors: _Scores) -> _Path:
    """`(steps, blocks)`. Here a floor is that of the next step."""
    steps, classes, blocks = behind.shape
    best = np.zeros((steps, blocks), np.int16)
    for position in range(1, classes):
        np.maximum(best, (behind[:, position] == 0) * np.int16(position), out=best)
    stays = (behind > floors[:, None]).reshape(steps, -1)
    path, following = np.full((steps, blocks), NO_CLASS, np.int16), np.roll(best[0], -1)
    stale = np.arange(blocks)
    while len(stale):
        state, which = following[stale], slice(None) if len(stale) == blocks else stale
        for step in range(steps - 1, -1, -1):
            is_kept = stays[step].take(stale + state * np.int64(blocks))
            state = np.where(is_kept, state, best[step, which])
            if (state == path[step, which]).all():
                break
            path[step, which] = state
        stale = np.flatnonzero(path[0, 1:] != following[:-1])
        following[:-1] = path[0, 1:]
    return path


def _absorb_short_runs(
    labels: Ints, scores: Floats, classes: Sequence[str], begins: Bools, pinned: Ints
) -> None:
    """A run that is too short joins the likelier of its sound neighbours, or else is Other."""
    if not len(labels):
        return
    starts = np.flatnonzero(begins | (np.diff(labels, prepend=NO_CLASS - 1) != 0))
    stops = np.append(starts[1:], len(labels))
    least = np.array([*(LEAST_S.get(name, 0) // SEGMENT_S for name in classes), 0])
    short = stops - starts < least[labels[starts]]
    short &= np.maximum.reduceat(pinned, starts) == NO_CLASS
    other = classes.index("other") if "other" in classes else NO_CLASS
    for run in np.flatnonzero(short).tolist():
        start, stop = starts[run], stops[run]
        beside = [labels[start - 1]] if run and not begins[start] else []
        if stop < len(labels) and not begins[stop] and not short[run + 1]:
            beside.append(labels[stop])
        beside = [each for each in beside if each != NO_CLASS]
        total = scores[start:stop].sum(axis=0)
        labels[start:stop] = max(beside, key=total.__getitem__, default=other)
