"""Which windows the BiLSTM reads around a segment."""

from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Ints
from smile_core.keys import HALF_WINDOW, WINDOW_SEGMENTS

SIDE_WINDOWS = 15


@dataclass(frozen=True)
class Context:
    centres: Ints
    """`(windows,)`: the middle segment of each window that is needed, sorted."""
    rows: Ints
    """`(segments, 31)`: positions in `centres` in order of time, and -1 past either end."""


def context_of(indices: Ints, segments: int) -> Context:
    """Each segment's own window, between 15 on either side from the recording's 10-s grid.

    On a grid, nearby segments share their context, so scoring only some of them is cheap.
    """
    on_grid = indices - indices % WINDOW_SEGMENTS + HALF_WINDOW
    wanted = on_grid[:, None] + WINDOW_SEGMENTS * np.arange(-SIDE_WINDOWS, SIDE_WINDOWS + 1)
    wanted[:, SIDE_WINDOWS] = indices
    inside = (wanted >= 0) & (wanted < segments)
    centres = np.unique(wanted[inside])
    return Context(centres, np.where(inside, np.searchsorted(centres, wanted), -1))
