"""Fitting a layout: openTSNE on a sample, and around each of its points a linear map."""

from itertools import count

import numpy as np

from smile_core.arrays import Bools, Floats
from smile_core.progress import Report
from smile_workers.map.placer import Placer

SAMPLE_POINTS = 10_000

_COMPONENTS = 50
_FEWEST_FOR_TSNE = 16
_PERPLEXITY = 30
_TSNE_STEPS = 750  # openTSNE's default, with early exaggeration.
_STEPS_PER_REPORT = 50
_THETA = 0.5  # openTSNE's default: the angle under which Barnes-Hut takes a cell for one point.
# A first import waits for its small map. A wider angle saves a third, and is as trustworthy there.
_SMALL_POINTS, _SMALL_THETA = 5_000, 0.8
_NEIGHBOURS = 15
_RIDGE = 0.03
_ANCHORS_PER_HUB = 200
_HUBS_PER_ANCHOR = 4


def fit_placer(sample: Floats, report: Report = lambda *_: None) -> Placer:
    """`sample` is `(points, features)`. The same sample gives the same placer."""
    # openTSNE runs out of memory on identical points, and they need only one place.
    distinct = np.unique(sample, axis=0)
    centre = distinct.mean(axis=0)
    projection = _principal_axes(distinct - centre)
    anchors = _without_duplicates((distinct - centre) @ projection)
    if len(anchors) < _FEWEST_FOR_TSNE:
        return Placer(centre, projection, *_first_two_axes(anchors))
    theta = _SMALL_THETA if len(anchors) <= _SMALL_POINTS else _THETA
    positions = _normalised(tsne(anchors, report, theta))
    return Placer(
        centre,
        projection,
        anchors,
        positions,
        *_local_linear_maps(anchors, positions),
        *_inverted_index(anchors),
    )


def tsne(features: Floats, report: Report = lambda *_: None, theta: float = _THETA) -> Floats:
    """`(points, 2)` for distinct points."""
    from openTSNE import TSNE

    steps = count(_STEPS_PER_REPORT, _STEPS_PER_REPORT)
    # Barnes-Hut, because the FFT method's fixed cost is most of its time at this size.
    method = TSNE(
        perplexity=min(_PERPLEXITY, (len(features) - 1) // 3),
        negative_gradient_method="bh",
        theta=theta,
        neighbors="exact",
        initialization="pca" if features.shape[1] > 1 else "random",
        callbacks=lambda *_: report(next(steps) / _TSNE_STEPS, "Fitting the layout"),
        callbacks_every_iters=_STEPS_PER_REPORT,
        random_state=0,
    )
    return np.asarray(method.fit(features.astype(np.float64)), np.float32)


def _principal_axes(centred: Floats) -> Floats:
    """PCA, as `(features, components)`. It is not whitened, so distances keep their order."""
    _, spread, axes = np.linalg.svd(centred.astype(np.float64), full_matrices=False)
    deviation = spread[0] / np.sqrt(len(centred))
    projection: Floats = (axes[:_COMPONENTS].T / (deviation or 1.0)).astype(np.float32)
    return projection


def _without_duplicates(reduced: Floats) -> Floats:
    """Points that differ only by rounding are as bad for openTSNE as identical ones."""
    return reduced[np.unique(np.rint(reduced * 1e4) + 0.0, axis=0, return_index=True)[1]]


def _first_two_axes(reduced: Floats) -> tuple[Floats, Floats, Floats, Floats, Floats, Bools]:
    """One linear map for the whole layout: a single anchor, at the centre and with no limit."""
    origin = np.zeros((1, reduced.shape[1]), np.float32)
    slopes = np.eye(reduced.shape[1], 2, dtype=np.float32) / (np.abs(reduced[:, :2]).max() or 1)
    reach = np.full(1, np.inf, np.float32)
    return origin, np.zeros((1, 2), np.float32), slopes[None], reach, *_inverted_index(origin)


def _normalised(positions: Floats) -> Floats:
    centred = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
    normalised: Floats = centred / np.abs(centred).max()
    return normalised


def _local_linear_maps(anchors: Floats, positions: Floats) -> tuple[Floats, Floats]:
    """Each anchor's ridge regression of place on components, over its neighbours on the map.

    In dual form, W = Xᵀ (X Xᵀ + λ I)⁻¹ Y. Also returns the distance to the farthest neighbour.
    """
    from scipy.spatial import KDTree

    distances, neighbours = KDTree(positions).query(positions, _NEIGHBOURS + 1)
    steps = (anchors[neighbours] - anchors[:, None]).astype(np.float64)
    gram = steps @ steps.mT
    ridge = _RIDGE * np.trace(gram, axis1=1, axis2=2)[:, None, None] * np.eye(_NEIGHBOURS + 1)
    slopes = steps.mT @ np.linalg.solve(gram + ridge, positions[neighbours] - positions[:, None])
    return slopes.astype(np.float32), np.maximum(distances[:, -1], 1e-6).astype(np.float32)


def _inverted_index(anchors: Floats) -> tuple[Floats, Bools]:
    """For approximate nearest neighbours: k-means centroids (hubs), and each one's anchors.

    An anchor belongs to several hubs, so that points near a border between two still find it.
    """
    hubs = len(anchors) // _ANCHORS_PER_HUB
    if hubs <= _HUBS_PER_ANCHOR:
        return anchors[:1], np.ones((1, len(anchors)), bool)
    from sklearn.cluster import KMeans

    clusters = KMeans(hubs, random_state=0).fit(anchors)
    in_hub = clusters.transform(anchors).argsort(axis=1).argsort(axis=1).T < _HUBS_PER_ANCHOR
    used = in_hub.any(axis=1)
    return clusters.cluster_centers_[used], in_hub[used]
