"""Which rater gets which item."""

import math

import numpy as np

from smile_core.arrays import Bools

COMMON_SHARE = 0.1


def deal(items: int, raters: int, votes: int) -> Bools:
    """`(items, raters)`. Each item gets `votes` raters, and every tenth gets them all.

    The items in common are spaced through the queue, so that a round closed early has some too.
    """
    dealt = np.zeros((items, raters), bool)
    common = np.linspace(0, items, math.ceil(COMMON_SHARE * items), endpoint=False).astype(int)
    dealt[common] = True
    others = np.delete(np.arange(items), common)
    seats = np.arange(len(others) * votes).reshape(-1, votes) % raters
    dealt[others[:, None], seats] = True
    return dealt
