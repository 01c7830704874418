"""Fitting a layout and placing points on it."""

import subprocess
import sys

import numpy as np
import pytest
from sklearn.manifold import trustworthiness

from benchmarks.at_scale.home import made_up_features
from smile_workers.map.fitting import fit_placer, tsne
from tests.support.maps import clustered

KINDS = np.arange(300) % 6


@pytest.fixture(scope="module")
def placer():
    return fit_placer(clustered(KINDS))


@pytest.mark.slow
def test_the_sample_keeps_opentsnes_layout(placer):
    sample = clustered(KINDS)
    ours, theirs = (trustworthiness(sample, xy) for xy in (placer.place(sample), tsne(sample)))
    assert ours > theirs - 0.01


@pytest.mark.slow
def test_points_outside_the_sample_are_nearly_as_trustworthy_as_opentsne_makes_them():
    sample, unseen = (
        made_up_features(size, np.random.default_rng(size))[0] for size in (1500, 600)
    )
    placed = fit_placer(sample).place(unseen)
    assert trustworthiness(unseen, placed) > trustworthiness(unseen, tsne(unseen)) - 0.02
    assert len(np.unique(placed, axis=0)) == len(unseen)


def test_later_points_land_among_their_kind(placer):
    old, new = placer.place(clustered(KINDS)), placer.place(clustered(KINDS, seed=1))
    nearest = np.linalg.norm(new[:, None] - old, axis=2).argmin(axis=1)
    assert np.array_equal(KINDS[nearest], KINDS)


def test_points_unlike_the_sample_stay_on_the_map_and_apart(placer):
    placed = placer.place(clustered(KINDS) * 20)
    assert placed.min() >= 0
    assert placed.max() <= 10_000
    assert len(np.unique(placed, axis=0)) == len(KINDS)


@pytest.mark.parametrize("distinct", [1, 2, 3, 15, 16])
def test_few_distinct_points_among_many_copies_get_places_of_their_own(distinct):
    sample = np.tile(clustered(KINDS[:distinct]), (200, 1))
    placed = fit_placer(sample).place(sample[:distinct])
    assert np.isfinite(placed).all()
    assert len(np.unique(placed.round(), axis=0)) == distinct


def test_features_that_vary_along_one_line_are_laid_out():
    sample = np.outer(np.arange(40), [1, 0, 0]).astype(np.float32)
    assert trustworthiness(sample, fit_placer(sample).place(sample)) > 0.95


@pytest.mark.slow
def test_a_layout_needs_no_torch():
    script = (
        "import sys, numpy, smile_workers.map.tasks as tasks;"
        "tasks.fit_placer(numpy.random.default_rng(0).random((20, 4), 'float32'));"
        "sys.exit('torch' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
