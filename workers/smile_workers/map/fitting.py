"""Fitting a layout: openTSNE on a sample, then an MLP that imitates it."""

import warnings
from collections.abc import Callable
from itertools import count

import numpy as np

from smile_core.arrays import Floats
from smile_workers.map.placer import Placer

SAMPLE_POINTS = 10_000

_COMPONENTS = 50
_FEWEST_FOR_TSNE = 16
_PERPLEXITY = 30
_TSNE_STEPS = 750  # openTSNE's default, with early exaggeration.
_STEPS_PER_REPORT = 50
_HIDDEN_UNITS = (128, 128, 128)
_BATCH = 128
_STEPS_PER_POINT = 2
_FEWEST_STEPS = 400
# The share of the steps that each learning rate gets.
_SCHEDULE = ((0.6, 3e-3), (0.25, 1e-3), (0.15, 2e-4))

Report = Callable[[float, str], None]


def fit_placer(sample: Floats, report: Report = lambda *_: None) -> Placer:
    """`sample` is `(points, features)`. The same sample gives the same placer."""
    # openTSNE runs out of memory on identical points, and they need only one place.
    distinct = np.unique(sample, axis=0)
    centre = distinct.mean(axis=0)
    projection = _principal_axes(distinct - centre)
    reduced = _without_twins((distinct - centre) @ projection)
    if len(reduced) < _FEWEST_FOR_TSNE:
        return Placer(centre, projection, [_first_two_axes(reduced)])
    positions = tsne(reduced, report)
    return Placer(centre, projection, _imitate(reduced, _normalised(positions), report))


def tsne(features: Floats, report: Report = lambda *_: None) -> Floats:
    """`(points, 2)` for distinct points."""
    from openTSNE import TSNE

    steps = count(_STEPS_PER_REPORT, _STEPS_PER_REPORT)
    # Barnes-Hut, because the FFT method's fixed cost is most of its time at this size.
    method = TSNE(
        perplexity=min(_PERPLEXITY, (len(features) - 1) // 3),
        negative_gradient_method="bh",
        neighbors="exact",
        initialization="pca" if features.shape[1] > 1 else "random",
        callbacks=lambda *_: report(next(steps) / _TSNE_STEPS / 2, "Fitting the layout"),
        callbacks_every_iters=_STEPS_PER_REPORT,
        random_state=0,
    )
    return np.asarray(method.fit(features.astype(np.float64)), np.float32)


def _principal_axes(centred: Floats) -> Floats:
    """`(features, components)`. One scale serves all, so that distances keep their order."""
    _, spread, axes = np.linalg.svd(centred.astype(np.float64), full_matrices=False)
    deviation = spread[0] / np.sqrt(len(centred))
    projection: Floats = (axes[:_COMPONENTS].T / (deviation or 1.0)).astype(np.float32)
    return projection


def _without_twins(reduced: Floats) -> Floats:
    """Points that differ only by rounding are as bad for openTSNE as identical ones."""
    return reduced[np.unique(np.rint(reduced * 1e4) + 0.0, axis=0, return_index=True)[1]]


def _first_two_axes(reduced: Floats) -> tuple[Floats, Floats]:
    reach = float(np.abs(reduced[:, :2]).max()) or 1.0
    return np.eye(reduced.shape[1], 2, dtype=np.float32) / reach, np.zeros(2, np.float32)


def _normalised(positions: Floats) -> Floats:
    centred = positions - (positions.min(axis=0) + positions.max(axis=0)) / 2
    normalised: Floats = centred / np.abs(centred).max()
    return normalised


def _imitate(reduced: Floats, positions: Floats, report: Report) -> list[tuple[Floats, Floats]]:
    from sklearn.exceptions import ConvergenceWarning
    from sklearn.neural_network import MLPRegressor

    batch = min(_BATCH, len(reduced))
    epochs = max(_FEWEST_STEPS, _STEPS_PER_POINT * len(reduced)) / np.ceil(len(reduced) / batch)
    network = MLPRegressor(
        hidden_layer_sizes=_HIDDEN_UNITS,
        alpha=0.0,
        batch_size=batch,
        n_iter_no_change=int(epochs),
        warm_start=True,
        random_state=0,
    )
    for stage, (share, rate) in enumerate(_SCHEDULE):
        report(0.5 + stage / len(_SCHEDULE) / 2, "Fitting the layout")
        network.set_params(learning_rate_init=rate, max_iter=round(share * epochs))
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            network.fit(reduced, positions)
    return list(zip(network.coefs_, network.intercepts_, strict=True))
