"""What a model made of a recording, in the store: first its representatives, then every segment.

Probabilities are in the order of the model's classes, and NaN where there is no signal to judge.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smile_core.arrays import Floats
from smile_core.columns import array_of, list_column, matrix
from smile_core.recording import StoredRecording
from smile_core.store import Store


@dataclass(frozen=True)
class StoredModel:
    """All that a task needs to find a model's weights and predictions."""

    token: str
    classes: tuple[str, ...]
    imports: tuple[str, ...] = ()
    """For a table from outside, or a head on one: the tokens of the imports that make it up."""
    embedding_width: int | None = None
    """For a model from outside: how many of its first features are its embedding. It may be 0."""

    @property
    def results(self) -> str:
        """The folder of its results, below a recording's. Extending a table gives a new one."""
        return f"{self.folder}-{len(self.imports)}" if self.imports else self.folder

    @property
    def folder(self) -> str:
        return f"models/{self.token}"


def predictions_folder(recording: StoredRecording, model: StoredModel) -> str:
    return f"{recording.folder}/{model.results}"


def write_representatives(
    store: Store,
    recording: StoredRecording,
    model: StoredModel,
    probabilities: Floats,
    features: Floats,
) -> None:
    """A row a stretch: `(stretches, classes)`, and finite `(stretches, features)`."""
    table = pa.table(
        {"probabilities": list_column(probabilities), "features": list_column(features)}
    )
    store.write_table(representatives_path(recording, model), table, use_dictionary=False)


def read_representative_probabilities(
    store: Store, recording: StoredRecording, model: StoredModel
) -> Floats:
    """`(stretches, classes)`."""
    return matrix(store.read_table(representatives_path(recording, model), ["probabilities"])[0])


def read_model_features(store: Store, recording: StoredRecording, model: StoredModel) -> Floats:
    """`(stretches, features)`."""
    return matrix(store.read_table(representatives_path(recording, model), ["features"])[0])


def write_probabilities(
    store: Store,
    recording: StoredRecording,
    model: StoredModel,
    hour_first: int,
    probabilities: Floats,
) -> None:
    """Store an hour, `(segments, classes)`."""
    table = pa.table(list(np.ascontiguousarray(probabilities.T)), names=list(model.classes))
    store.write_table(recording.hour_path(model.results, hour_first), table, use_dictionary=False)


def read_probabilities(
    store: Store, recording: StoredRecording, model: StoredModel, first: int, count: int
) -> Floats:
    """`(segments, classes)`, with NaN past either end."""
    probabilities = np.full((count, len(model.classes)), np.nan, np.float32)
    for hour_first, start, stop in recording.pieces(first, count):
        table = store.read_table(recording.hour_path(model.results, hour_first))[start:stop]
        at = hour_first + start - first
        probabilities[at : at + stop - start] = np.column_stack(
            [array_of(column) for column in table.columns]
        )
    return probabilities


def representatives_path(recording: StoredRecording, model: StoredModel) -> str:
    return f"{predictions_folder(recording, model)}/representatives.parquet"
