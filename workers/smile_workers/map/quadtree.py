"""Zoom levels: which points a tile shows.

Zoom `z` cuts the map into `2**z` by `2**z` tiles, and each tile into 64 by 64 cells. A point gets
the first level at which it wins its cell, and is shown at that zoom and all deeper ones. Points
are sorted by level and Morton code, so a tile is one range for each level down to its own.
"""

import numpy as np
from numpy.typing import NDArray

from smile_core.arrays import Bools, Floats, Ints

MAP_SIZE = 10_000
MAX_ZOOM = 10
CELL_BITS = 6
TILE_CELLS = 4**CELL_BITS

_AXIS_BITS = MAX_ZOOM + CELL_BITS
_LEVEL_SHIFT = 2 * _AXIS_BITS


def morton(x: Floats, y: Floats) -> Ints:
    """The code of the deepest cell that holds each point."""
    return _interleave(_cell(x), _cell(y))


def tile_of(x: float, y: float, zoom: int) -> tuple[int, int]:
    column, row = _cell(np.array([x, y], np.float32)) >> (_AXIS_BITS - zoom)
    return int(column), int(row)


def tile_ranges(zoom: int, column: int, row: int, deeper: int = 0) -> list[tuple[int, int]]:
    """The ranges of sort codes, each a start and a stop, that make up a tile.

    There is one a level, down to `deeper` levels below the tile's own.
    """
    span = 4 ** (_AXIS_BITS - zoom)
    start = int(_interleave(np.array(column), np.array(row))) * span
    starts = ((level << _LEVEL_SHIFT) + start for level in range(zoom + deeper + 1))
    return [(first, first + span) for first in starts]


def level_of(sort_code: int) -> int:
    return sort_code >> _LEVEL_SHIFT


def sort_codes(x: Floats, y: Floats, predicted: NDArray[np.uint8]) -> Ints:
    """Each point's level and Morton code, as one number."""
    codes = morton(x, y)
    waiting = np.argsort(codes)
    cells, ranks = codes[waiting], _ranks(predicted)[waiting]
    for level in range(MAX_ZOOM):
        in_tile = _run_lengths(cells >> 2 * (_AXIS_BITS - level))
        # A tile with room for all its points shows them all. That is what ends the zoom levels.
        shown = np.repeat(in_tile <= TILE_CELLS, in_tile) | _winners(cells, ranks, level)
        codes[waiting[shown]] |= level << _LEVEL_SHIFT
        waiting, cells, ranks = waiting[~shown], cells[~shown], ranks[~shown]
    codes[waiting] |= MAX_ZOOM << _LEVEL_SHIFT
    return codes


def cell_winners(x: Floats, y: Floats, predicted: NDArray[np.uint8], zoom: int) -> Ints:
    """The positions of one point a cell."""
    codes = morton(x, y)
    order = np.argsort(codes)
    return order[_winners(codes[order], _ranks(predicted)[order], zoom)]


def _ranks(predicted: NDArray[np.uint8]) -> Ints:
    """Distinct numbers, the lowest for the rarest class, and by lot within a class."""
    rarity = np.bincount(predicted, minlength=256)
    rarity[-1] = len(predicted)  # Having no prediction is not a rare class.
    ranks: Ints = rarity[predicted] << 32
    ranks |= np.random.default_rng(0).permutation(len(predicted))
    return ranks


def _winners(sorted_codes: Ints, ranks: Ints, zoom: int) -> Bools:
    in_cell = _run_lengths(sorted_codes >> 2 * (MAX_ZOOM - zoom))
    best = np.minimum.reduceat(ranks, np.cumsum(in_cell) - in_cell)
    winners: Bools = ranks == np.repeat(best, in_cell)
    return winners


def _run_lengths(values: Ints) -> Ints:
    starts = np.flatnonzero(np.diff(values, prepend=-1))
    return np.diff(starts, append=len(values))


def _cell(coordinate: Floats) -> Ints:
    cells: Ints = (coordinate.astype(np.float64) * (2**_AXIS_BITS / MAP_SIZE)).astype(np.int64)
    np.clip(cells, 0, 2**_AXIS_BITS - 1, out=cells)
    return cells


def _interleave(column: Ints, row: Ints) -> Ints:
    return _spread(column) | _spread(row) << 1


def _spread(bits: Ints) -> Ints:
    for shift, mask in ((8, 0x00FF00FF), (4, 0x0F0F0F0F), (2, 0x33333333), (1, 0x55555555)):
        bits = (bits | bits << shift) & mask
    return bits
