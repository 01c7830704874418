"""Metrics of predictions against votes: F1, KL divergence, calibration and seizure detection."""

from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from smile_core.agreement.consensus import NO_CONSENSUS, leader
from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_core.keys import SEGMENT_S, SEGMENTS_PER_HOUR
from smile_core.targets import Targets
from smile_workers.models.examples import unweighted_average_recall
from smile_workers.models.interface import by_recording

_RESAMPLES = 1000
_CALIBRATION_BINS = 10
_LEAST_PROBABILITY = 1e-6
COLUMNS = ("Event sensitivity", "False alarms a day", "Specificity", "AUC", "UAR")


def measure(
    classes: Sequence[str], votes: Floats, probabilities: Floats, patient: Ints
) -> dict[str, Any] | None:
    """The metrics for `(segments, classes)` of each, or None if no segment has a prediction.

    A tie has no consensus, so it counts in the KL divergence alone.
    """
    scored = np.isfinite(probabilities).all(1)
    if not scored.any():
        return None
    votes, probabilities, patient = votes[scored], probabilities[scored], patient[scored]
    label = leader(votes)
    agreed = label != NO_CONSENSUS
    truth, predicted = label[agreed], probabilities[agreed].argmax(1)
    by_patient = _confusions(truth, predicted, patient[agreed], len(classes))
    confusion = by_patient.sum(0)
    macro, micro = (float(each) for each in _f1(confusion)) if agreed.any() else (None, None)
    macro_interval, micro_interval = _bootstrap_intervals(by_patient)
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


def paired_macro_f1(
    votes: Floats, earlier: Floats, later: Floats, patient: Ints
) -> dict[str, Any] | None:
    """Two models on the untied segments that both predict, or None if there are none.

    The interval of their difference is a paired bootstrap's: both get the same draws of patients.
    """
    label = leader(votes)
    kept = (label != NO_CONSENSUS) & np.isfinite(earlier + later).all(1)
    if not kept.any():
        return None
    first, second = (
        _confusions(label[kept], each[kept].argmax(1), patient[kept], votes.shape[1])
        for each in (earlier, later)
    )
    interval = None
    if len(first) > 1:
        interval = _percentiles(_f1(_resampled(second))[0] - _f1(_resampled(first))[0])
    return {
        "segments": int(kept.sum()),
        "patients": len(first),
        "earlier_macro_f1": float(_f1(first.sum(0))[0]),
        "later_macro_f1": float(_f1(second.sum(0))[0]),
        "interval": interval,
    }


def kl_divergence(votes: Floats, probabilities: Floats) -> Floats:
    """`(segments,)`: Σ v log(v / p), in nats."""
    ratio = votes.clip(min=_LEAST_PROBABILITY) / probabilities.clip(min=_LEAST_PROBABILITY)
    divergence: Floats = (votes * np.log(ratio)).sum(1)
    return divergence


def _confusions(truth: Ints, predicted: Ints, patient: Ints, classes: int) -> Doubles:
    """`(patients, voted, predicted)`."""
    patients, position = np.unique(patient, return_inverse=True)
    by_patient = np.zeros((len(patients), classes, classes))
    np.add.at(by_patient, (position, truth, predicted), 1)
    return by_patient


def _f1(confusion: Doubles) -> tuple[Doubles, Doubles]:
    """Macro and micro F1 of `(..., voted, predicted)`. Macro is over the voted classes.

    A class's F1 is 2 TP / (2 TP + FP + FN).
    """
    right = np.diagonal(confusion, axis1=-2, axis2=-1)
    voted, predicted = confusion.sum(-1), confusion.sum(-2)
    each = 2 * right / np.maximum(voted + predicted, 1)
    return each.sum(-1) / (voted > 0).sum(-1), right.sum(-1) / voted.sum(-1)


def _bootstrap_intervals(by_patient: Doubles) -> list[list[float] | None]:
    """95% percentile intervals from a bootstrap of patients, whose segments are not independent."""
    if len(by_patient) < 2:
        return [None, None]
    return [_percentiles(each) for each in _f1(_resampled(by_patient))]


def _resampled(by_patient: Doubles) -> Doubles:
    """`(resamples, voted, predicted)`. The draws depend only on the number of patients."""
    count = len(by_patient)
    drawn = np.random.default_rng(0).multinomial(count, np.full(count, 1 / count), _RESAMPLES)
    return np.tensordot(drawn, by_patient, 1)


def _percentiles(resampled: Doubles) -> list[float]:
    return [float(end) for end in np.quantile(resampled, [0.025, 0.975])]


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
    """The reliability diagram, and the expected calibration error (Guo et al. 2017).

    The error is the mean of |confidence - accuracy| over ten bins, weighted by their segments.
    """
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


def can_score_events() -> bool:
    return find_spec("timescoring") is not None


def detection_metrics(votes: Targets, probabilities: Floats) -> list[float | None]:
    """The metrics of `COLUMNS`, for votes with no ties.

    A detection is a segment whose likeliest class is seizure. The last metric is over all classes.
    """
    scored = np.isfinite(probabilities.sum(1))
    if not scored.any():
        return [None] * len(COLUMNS)
    votes, probabilities = votes.select(scored), probabilities[scored]
    seizure = votes.classes.index("seizure")
    truth, predicted = votes.distribution.argmax(1), probabilities.argmax(1)
    voted, detected = truth == seizure, predicted == seizure
    return [
        *(_event_metrics(votes, voted, detected) if can_score_events() else (None, None)),
        None if voted.all() else float(np.mean(~detected[~voted])),
        seizure_auc(votes, probabilities[:, seizure]),
        unweighted_average_recall(truth, predicted),
    ]


def seizure_auc(votes: Targets, scores: Floats) -> float | None:
    """Seizure against every other class, over the segments that have a score."""
    from sklearn.metrics import roc_auc_score

    scored = np.isfinite(scores)
    voted = votes.distribution[scored].argmax(1) == votes.classes.index("seizure")
    return float(roc_auc_score(voted, scores[scored])) if 0 < voted.sum() < len(voted) else None


def _event_metrics(votes: Targets, voted: Bools, detected: Bools) -> tuple[float | None, float]:
    """Event sensitivity and false alarms a day, by SzCORE's rules, over labeled time only."""
    from timescoring.annotations import Annotation
    from timescoring.scoring import EventScoring

    found = events = false_alarms = 0
    for _, rows in by_recording(votes):
        index = votes.index[rows] - votes.index[rows][0]
        masks = np.zeros((2, index[-1] + 1), bool)
        masks[:, index] = voted[rows], detected[rows]
        scoring = EventScoring(*(Annotation(mask.repeat(SEGMENT_S), 1) for mask in masks))
        found, events = found + scoring.tp, events + scoring.refTrue
        false_alarms += scoring.fp
    return found / events if events else None, false_alarms * 24 * SEGMENTS_PER_HOUR / len(votes)
