"""A table of probabilities as a kind of model: to predict is to look up."""

from dataclasses import dataclass

from smile_core.arrays import Ints
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.interface import Predictions
from smile_workers.models.outside.kept import read_kept
from smile_workers.models.outside.outputs import with_features


@dataclass(frozen=True)
class _TableClassifier:
    store: Store
    model: StoredModel

    def predict(self, recording: StoredRecording, indices: Ints) -> Predictions:
        rows = read_kept(self.store, recording.id, self.model, indices)
        return with_features(self.store, recording, indices, rows.probabilities, rows.embedding)


def load(store: Store, model: StoredModel) -> _TableClassifier:
    return _TableClassifier(store, model)
