"""What a kind of model must offer. `kinds.py` lists those that do."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, Protocol

import numpy as np

from smile_core.arrays import Floats, Ints
from smile_core.errors import InvalidError
from smile_core.predictions import StoredModel
from smile_core.progress import Report
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.targets import Targets


class UncoveredError(InvalidError):
    """The outside model has a prediction for no labeled segment."""


@dataclass(frozen=True)
class TrainingPlan:
    """One training run. It holds no label of a test patient."""

    model: StoredModel
    parent: StoredModel | None
    """A model of the same kind and preset to start from."""
    settings: dict[str, Any]
    seed: int
    training: Targets
    validation: Targets
    material: Any = None
    """What the kind's trainer in the backend brings besides targets."""


@dataclass(frozen=True)
class Predictions:
    probabilities: Floats
    """`(segments, classes)`, NaN where there is no signal."""
    features: Floats
    """`(segments, features)`, finite."""
    without_context: Floats | None = None
    """The probabilities from each segment's own window, for a kind that also reads context."""


class Classifier(Protocol):
    def predict(self, recording: StoredRecording, indices: Ints) -> Predictions:
        """Takes at least one index, sorted. Memory must not grow with the span that they cover."""


class Implementation(Protocol):
    """A module that only workers import. A kind that classifies no segments needs no `load`."""

    def train(self, store: Store, plan: TrainingPlan, report: Report) -> dict[str, Any]:
        """Write the model to its folder, and return what to record beside its settings.

        Under `tables` it may return metrics of its own, each with a title, columns and rows.
        """

    def load(self, store: Store, model: StoredModel) -> Classifier: ...


def weights_path(model: StoredModel) -> str:
    return f"{model.folder}/weights.safetensors"


def by_recording(targets: Targets) -> Iterator[tuple[StoredRecording, slice]]:
    """Each recording that has targets, with its rows."""
    starts = np.flatnonzero(np.diff(targets.recording, prepend=-1, append=-1))
    for start, stop in pairwise(starts.tolist()):
        yield targets.recordings[targets.recording[start]], slice(start, stop)


def joined(blocks: Iterable[Predictions]) -> Predictions:
    probabilities, features = zip(*((b.probabilities, b.features) for b in blocks), strict=True)
    return Predictions(np.concatenate(probabilities), np.concatenate(features))


def probabilities_of(classifier: Classifier, targets: Targets) -> Floats:
    """`(segments, classes)`, from a classifier that has the targets' classes."""
    probabilities = np.zeros_like(targets.distribution)
    for recording, rows in by_recording(targets):
        probabilities[rows] = classifier.predict(recording, targets.index[rows]).probabilities
    return probabilities
