"""How well predictions match votes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smile_core.arrays import Bools, Doubles, Floats, Ints

_RESAMPLES = 1000
_CALIBRATION_BINS = 10
_LEAST_PROBABILITY = 1e-6


def measure(
    classes: Sequence[str], votes: Floats, probabilities: Floats, patient: Ints
) -> dict[str, Any] | None:
    """The figures for `(segments, classes)` of each, or None if no segment has a prediction.

    A tie has no consensus, so it counts in the KL divergence alone.
    """
    judged = np.isfinite(probabilities).all(1)
    if not judged.any():
        return None
    votes, probabilities, patient = votes[judged], probabilities[judged], patient[judged]
    agreed = _has_consensus(votes)
    truth, predicted = votes[agreed].argmax(1), probabilities[agreed].argmax(1)
    patients, position = np.unique(patient[agreed], return_inverse=True)
    by_patient = np.zeros((len(patients), len(classes), len(classes)))
    np.add.at(by_patient, (position, truth, predicted), 1)
    confusion = by_patient.sum(0)
    macro, micro = (float(each) for each in _f1(confusion)) if agreed.any() else (None, None)
    macro_interval, micro_interval = _intervals(by_patient)
    return {
        "segments": len(votes),
        "patients": len(np.unique(patient)),
        "macro_f1": macro,
        "micro_f1": micro,
        "macro_f1_interval": macro_interval,
        "micro_f1_interval": micro_interval,
        "kl_divergence": float(kl_divergence(votes, probabilities).mean()),
        "classes": [_of_class(name, at, confusion) for at, name in enumerate(classes)],
        "confusion": confusion.astype(int).tolist(),
        **_calibration(probabilities[agreed].max(1), truth == predicted),
    }


def kl_divergence(votes: Floats, probabilities: Floats) -> Floats:
    """`(segments,)`, in nats."""
    ratio = votes.clip(min=_LEAST_PROBABILITY) / probabilities.clip(min=_LEAST_PROBABILITY)
    divergence: Floats = (votes * np.log(ratio)).sum(1)
    return divergence


def _has_consensus(votes: Floats) -> Bools:
    alone: Bools = np.isclose(votes, votes.max(1, keepdims=True)).sum(1) == 1
    return alone


def _f1(confusion: Doubles) -> tuple[Doubles, Doubles]:
    """Macro and micro F1 of `(..., voted, predicted)`. Macro is over the voted classes."""
    right = np.diagonal(confusion, axis1=-2, axis2=-1)
    voted, predicted = confusion.sum(-1), confusion.sum(-2)
    each = 2 * right / np.maximum(voted + predicted, 1)
    return each.sum(-1) / (voted > 0).sum(-1), right.sum(-1) / voted.sum(-1)


def _intervals(by_patient: Doubles) -> list[list[float] | None]:
    """95% intervals. Patients are resampled, since one patient's segments are not independent."""
    count = len(by_patient)
    if count < 2:
        return [None, None]
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    resampled = _f1(np.tensordot(drawn, by_patient, 1))
    return [np.quantile(each, [0.025, 0.975]).tolist() for each in resampled]


def _of_class(name: str, at: int, confusion: Doubles) -> dict[str, Any]:
    right, voted, predicted = confusion[at, at], confusion[at].sum(), confusion[:, at].sum()
    return {
        "name": name,
        "segments": int(voted),
        "precision": float(right / predicted) if predicted else None,
        "recall": float(right / voted) if voted else None,
        "f1": float(2 * right / (voted + predicted)) if voted else None,
    }


def _calibration(confidence: Floats, right: Bools) -> dict[str, Any]:
    position = np.minimum((confidence * _CALIBRATION_BINS).astype(int), _CALIBRATION_BINS - 1)
    bins = [
        {
            "confidence": float(confidence[inside].mean()),
            "accuracy": float(right[inside].mean()),
            "segments": int(inside.sum()),
        }
        for inside in (position == each for each in np.unique(position))
    ]
    gaps = sum(each["segments"] * abs(each["confidence"] - each["accuracy"]) for each in bins)
    return {"calibration": bins, "calibration_error": gaps / len(right) if bins else None}
