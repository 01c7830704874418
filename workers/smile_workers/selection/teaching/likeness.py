"""How alike two stretches are."""

import numpy as np

from smile_core.arrays import Doubles, Floats, Ints

_OUTLYING = 5
_SCALING_SAMPLE = 500
_SHRINKAGE = 2.0


def likeness(some: Floats, others: Floats) -> Floats:
    """`(some, others)`: 1 for equal traits, and 0.37 at a distance of 1."""
    alike: Floats = 2 * some @ others.T
    alike -= np.square(some).sum(1)[:, None]
    alike -= np.square(others).sum(1)
    return np.exp(alike.clip(max=0, out=alike), out=alike)


def scaled(traits: Floats, worth: Doubles) -> Floats:
    """Each trait equally spread, and the median distance between two stretches about 1."""
    share = worth / worth.sum()
    centred = traits - share @ traits
    standard = (centred / np.sqrt(share @ centred**2).clip(min=1e-3)).clip(-_OUTLYING, _OUTLYING)
    return _at_unit_distance(standard, worth)


def sharpened(traits: Floats, label: Ints, worth: Doubles) -> Floats:
    """With Fisher's discriminants of these labels beside them, at equal weight.

    The labels may be guesses. Thousands of them show which traits matter better than the few
    votes that they came from.
    """
    classes, group = np.unique(label, return_inverse=True)
    mass = np.bincount(group, worth)
    means = (np.eye(len(classes))[group].T * worth) @ traits / mass[:, None]
    within = traits - means[group]
    variances, axes = np.linalg.eigh((within.T * worth / np.sqrt(mass[group])) @ within)
    if len(classes) < 2 or variances.mean() <= 0:
        return traits
    whitening = axes / np.sqrt(variances + _SHRINKAGE * variances.mean())
    between = np.linalg.svd((means - means.mean(0)) @ whitening, full_matrices=False).Vh
    discriminants = _at_unit_distance(traits @ whitening @ between[: len(classes) - 1].T, worth)
    return _at_unit_distance(np.hstack([traits, discriminants], dtype=np.float64), worth)


def _at_unit_distance(traits: Doubles, worth: Doubles) -> Floats:
    pairs = np.random.default_rng(0).choice(
        len(traits), (2, _SCALING_SAMPLE), p=worth / worth.sum()
    )
    distances = np.linalg.norm(traits[pairs[0]] - traits[pairs[1]], axis=1)
    usual = np.median(distances[distances > 0]) if distances.any() else 1
    return np.asarray(traits / usual, np.float32)
