"""A forecast's risk at every moment of a recording, in the store: a file an hour."""

from dataclasses import replace

from smile_core.arrays import Floats
from smile_core.predictions import StoredModel, read_probabilities, write_probabilities
from smile_core.recording import StoredRecording
from smile_core.store import Store


def write_risk(
    store: Store, recording: StoredRecording, model: StoredModel, hour_first: int, risk: Floats
) -> None:
    write_probabilities(store, recording, _one_column(model), hour_first, risk[:, None])


def read_risk(
    store: Store, recording: StoredRecording, model: StoredModel, first: int, count: int
) -> Floats:
    """`(moments,)`, NaN where there is no signal."""
    return read_probabilities(store, recording, _one_column(model), first, count)[:, 0]


def _one_column(model: StoredModel) -> StoredModel:
    return replace(model, classes=("risk",))
