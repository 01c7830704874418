"""A recording's stretches in the store, with the spectral features of their representatives."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smile_core.arrays import Bools, Floats, Ints
from smile_core.columns import array_of, flat_column, list_column, matrix
from smile_core.recording import StoredRecording
from smile_core.store import Store


@dataclass(frozen=True)
class Stretches:
    """Stretches in order of time. Together they cover the recording."""

    first: Ints
    length: Ints
    usable: Bools
    """False where the representative's window is flat or mostly missing."""

    @property
    def representative(self) -> Ints:
        return self.first + self.length // 2

    def containing(self, index: Ints) -> Ints:
        """The position of the stretch that holds each segment."""
        return np.searchsorted(self.first, index, side="right") - 1


def write_stretches(
    store: Store, recording: StoredRecording, stretches: Stretches, features: Floats
) -> None:
    """`features` is `(stretches, features)`, finite, and equally wide for every recording."""
    columns = {
        "first": flat_column(stretches.first),
        "length": flat_column(stretches.length),
        "usable": flat_column(stretches.usable),
        "features": list_column(features),
    }
    store.write_table(stretches_path(recording), pa.table(columns), use_dictionary=False)


def read_stretches(store: Store, recording: StoredRecording) -> Stretches:
    table = store.read_table(stretches_path(recording), ["first", "length", "usable"])
    return Stretches(*map(array_of, table.columns))


def read_spectral_features(store: Store, recording: StoredRecording) -> Floats:
    """`(stretches, features)`."""
    return matrix(store.read_table(stretches_path(recording), ["features"])["features"])


def stretches_path(recording: StoredRecording) -> str:
    return f"{recording.folder}/stretches.parquet"
