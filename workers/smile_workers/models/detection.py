"""How well any model finds seizures: by event, as SzCORE counts them, and by segment."""

from importlib.util import find_spec

import numpy as np

from smile_core.arrays import Bools, Floats
from smile_core.keys import SEGMENT_S, SEGMENTS_PER_HOUR
from smile_core.targets import Targets
from smile_workers.models.examples import unweighted_average_recall
from smile_workers.models.interface import by_recording

COLUMNS = ("Event sensitivity", "False alarms a day", "Specificity", "AUC", "UAR")


def can_score_events() -> bool:
    return find_spec("timescoring") is not None


def detection_figures(votes: Targets, probabilities: Floats) -> list[float | None]:
    """The figures of `COLUMNS`, for votes with no ties. A detection is a segment whose likeliest
    class is seizure. The last figure is over all classes."""
    judged = np.isfinite(probabilities.sum(1))
    if not judged.any():
        return [None] * len(COLUMNS)
    votes, probabilities = votes.select(judged), probabilities[judged]
    seizure = votes.classes.index("seizure")
    truth, predicted = votes.distribution.argmax(1), probabilities.argmax(1)
    voted, detected = truth == seizure, predicted == seizure
    return [
        *(_event_figures(votes, voted, detected) if can_score_events() else (None, None)),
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


def _event_figures(votes: Targets, voted: Bools, detected: Bools) -> tuple[float | None, float]:
    """Only labeled time counts, since nobody has said what the rest holds."""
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
