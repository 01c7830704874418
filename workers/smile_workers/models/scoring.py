"""Tasks that score recordings with a model of any kind."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.errors import DamagedError
from smile_core.predictions import StoredModel, write_probabilities
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.stretches import read_stretches
from smile_workers.models.interface import Classifier, Predictions
from smile_workers.models.kinds import load_classifier


@dataclass(frozen=True)
class Hour:
    recording: StoredRecording
    first: int
    count: int

    def holds(self, indices: Ints) -> Bools:
        return (indices >= self.first) & (indices < self.first + self.count)


@dataclass(frozen=True)
class Scored:
    segments_by_class: Ints
    representatives: Predictions | None = None


Scorer = Callable[[Store, StoredModel, Classifier, Hour], Scored]


def predict_segments(
    store: Store, model: StoredModel, wanted: Sequence[tuple[StoredRecording, Ints]]
) -> list[Predictions]:
    classifier = load_classifier(store, model)
    return [classifier.predict(recording, indices) for recording, indices in wanted]


def score_hours(
    store: Store, model: StoredModel, scorer: Scorer, hours: Sequence[Hour]
) -> list[Scored | DamagedError]:
    """A damaged recording does not stop the others."""
    classifier = load_classifier(store, model)
    outcomes: list[Scored | DamagedError] = []
    for hour in hours:
        try:
            outcomes.append(scorer(store, model, classifier, hour))
        except DamagedError as error:
            outcomes.append(error)
    return outcomes


def representatives(store: Store, model: StoredModel, classifier: Classifier, hour: Hour) -> Scored:
    stretches = read_stretches(store, hour.recording)
    indices = stretches.representative
    inside = hour.holds(indices)
    if not inside.any():
        return Scored(np.zeros(len(model.classes), np.int64))
    predictions = classifier.predict(hour.recording, indices[inside])
    return Scored(
        _segments_by_class(predictions.probabilities, stretches.length[inside]), predictions
    )


def every_segment(store: Store, model: StoredModel, classifier: Classifier, hour: Hour) -> Scored:
    predictions = _predict_and_store(store, model, classifier, hour)
    return Scored(_segments_by_class(predictions.probabilities))


def in_one_pass(store: Store, model: StoredModel, classifier: Classifier, hour: Hour) -> Scored:
    """Predict every segment, and pick out the representatives."""
    indices = read_stretches(store, hour.recording).representative
    rows = indices[hour.holds(indices)] - hour.first
    predictions = _predict_and_store(store, model, classifier, hour)
    chosen = Predictions(predictions.probabilities[rows], predictions.features[rows])
    return Scored(_segments_by_class(predictions.probabilities), chosen)


def _predict_and_store(
    store: Store, model: StoredModel, classifier: Classifier, hour: Hour
) -> Predictions:
    predictions = classifier.predict(hour.recording, hour.first + np.arange(hour.count))
    write_probabilities(store, hour.recording, model, hour.first, predictions.probabilities)
    return predictions


def _segments_by_class(probabilities: Floats, lengths: Ints | int = 1) -> Ints:
    counted = np.isfinite(probabilities[:, 0]) * lengths
    return np.bincount(probabilities.argmax(1), counted, probabilities.shape[1]).astype(np.int64)


def representative_features(store: Store, recording: StoredRecording, model: StoredModel) -> Floats:
    """`(stretches, features)` from any model, whether or not its predictions are still kept."""
    indices = read_stretches(store, recording).representative
    return load_classifier(store, model).predict(recording, indices).features
