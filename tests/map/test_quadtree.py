"""Zoom levels."""

import numpy as np
import pytest

from smile_workers.map import quadtree
from smile_workers.map.quadtree import MAX_ZOOM, TILE_CELLS, sort_codes, tile_of, tile_ranges


def scattered(count):
    x, y = np.random.default_rng(0).uniform(0, 10_000, (2, count)).astype(np.float32)
    return x, y, np.zeros(count, np.uint8)


def in_tile(codes, *tile):
    return np.any([(low <= codes) & (codes < high) for low, high in tile_ranges(*tile)], axis=0)


@pytest.mark.parametrize(("count", "deepest"), [(1, 0), (TILE_CELLS, 0), (10_000, 1), (200_000, 3)])
def test_zoom_levels_follow_the_number_of_points(count, deepest):
    assert quadtree.level_of(sort_codes(*scattered(count)).max()) == deepest


def test_a_tile_holds_the_points_in_its_square_and_keeps_those_of_the_tile_above():
    x, y, classes = scattered(30_000)
    codes = sort_codes(x, y, classes)
    square = (x >= 7500) & (y >= 2500) & (y < 5000)
    assert np.array_equal(in_tile(codes, 2, 3, 1), square)
    above = in_tile(codes, 1, 1, 0) & square
    assert 0 < above.sum() < square.sum()


def test_a_rare_class_wins_its_cell_and_a_missing_prediction_does_not():
    x, y, classes = scattered(100_000)
    classes[:10], classes[10:15] = 3, 255
    shown = in_tile(sort_codes(x, y, classes), 0, 0, 0)
    assert shown.sum() == TILE_CELLS
    assert shown[:10].all()
    assert not shown[10:15].any()


def test_identical_points_end_at_the_deepest_zoom():
    same = np.full(20_000, 5000, np.float32)
    codes = sort_codes(same, same, np.zeros(len(same), np.uint8))
    assert in_tile(codes, 0, 0, 0).sum() == 1
    assert in_tile(codes, MAX_ZOOM, *tile_of(5000, 5000, MAX_ZOOM)).all()


def test_the_corners_of_the_map_lie_in_its_corner_tiles():
    assert tile_of(0, 0, 3) == (0, 0)
    assert tile_of(10_000, 10_000, 3) == (7, 7)
