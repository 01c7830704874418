"""The RBF kernel between stretches, and the scaling of its features."""

import numpy as np

from smile_core.arrays import Doubles, Floats, Ints

_MAX_Z_SCORE = 5
_SCALING_SAMPLE = 500
_SHRINKAGE = 2.0


def rbf_kernel(some: Floats, others: Floats) -> Floats:
    """`(some, others)`: k(x, y) = exp(-‖x - y‖²)."""
    kernel: Floats = 2 * some @ others.T
    kernel -= np.square(some).sum(1)[:, None]
    kernel -= np.square(others).sum(1)
    return np.exp(kernel.clip(max=0, out=kernel), out=kernel)


def standardised(features: Floats, sample_weight: Doubles) -> Floats:
    """Weighted z-scores, clipped, and scaled to a median distance of 1."""
    share = sample_weight / sample_weight.sum()
    centred = features - share @ features
    standard = (centred / np.sqrt(share @ centred**2).clip(min=1e-3)).clip(
        -_MAX_Z_SCORE, _MAX_Z_SCORE
    )
    return _median_scaled(standard, sample_weight)


def with_shrinkage_lda(features: Floats, label: Ints, sample_weight: Doubles) -> Floats:
    """The features, and at equal weight their linear discriminants for these labels.

    This is Fisher's LDA, with the within-class scatter S shrunk to S + 2 tr(S)/d · I (Friedman
    1989). The labels may be pseudo-labels: thousands of them show which features matter better than
    the few votes that they came from.
    """
    classes, group = np.unique(label, return_inverse=True)
    mass = np.bincount(group, sample_weight)
    means = (np.eye(len(classes))[group].T * sample_weight) @ features / mass[:, None]
    within = features - means[group]
    variances, axes = np.linalg.eigh((within.T * sample_weight / np.sqrt(mass[group])) @ within)
    if len(classes) < 2 or variances.mean() <= 0:
        return features
    whitening = axes / np.sqrt(variances + _SHRINKAGE * variances.mean())
    between = np.linalg.svd((means - means.mean(0)) @ whitening, full_matrices=False).Vh
    discriminants = _median_scaled(
        features @ whitening @ between[: len(classes) - 1].T, sample_weight
    )
    return _median_scaled(np.hstack([features, discriminants], dtype=np.float64), sample_weight)


def _median_scaled(features: Doubles, sample_weight: Doubles) -> Floats:
    """Divided by the median distance of random pairs: the median heuristic for a kernel's width."""
    pairs = np.random.default_rng(0).choice(
        len(features), (2, _SCALING_SAMPLE), p=sample_weight / sample_weight.sum()
    )
    distances = np.linalg.norm(features[pairs[0]] - features[pairs[1]], axis=1)
    median = np.median(distances[distances > 0]) if distances.any() else 1
    return np.asarray(features / median, np.float32)
