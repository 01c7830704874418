"""Imported predictions in the store. Nothing can make them again, so they are never rewritten.

They lie beside a recording's readings and not in one, so they outlast `import --replace`. Each
import of a table has a folder there, with a file for each hour that it covers.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa

from smile_core.arrays import Bools, Floats, Ints
from smile_core.columns import flat_column, list_column, matrix
from smile_core.keys import SEGMENTS_PER_HOUR, patient_of
from smile_core.predictions import StoredModel
from smile_core.recording import patient_folder
from smile_core.store import Store


@dataclass(frozen=True)
class KeptRows:
    """Some segments of one recording."""

    index: Ints
    probabilities: Floats
    """`(segments, classes)`."""
    embedding: Floats
    """`(segments, width)`. The width may be 0."""

    def select(self, rows: Bools | Ints) -> "KeptRows":
        return KeptRows(self.index[rows], self.probabilities[rows], self.embedding[rows])


def kept_folder(recording_id: str, token: str) -> str:
    return f"{_parent(recording_id)}/{token}"


def kept_path(recording_id: str, token: str, hour: int) -> str:
    return f"{kept_folder(recording_id, token)}/{hour:03d}.parquet"


def write_kept(store: Store, recording_id: str, token: str, rows: KeptRows) -> list[int]:
    """Returns the hours that have a file."""
    hours = rows.index // SEGMENTS_PER_HOUR
    covered: list[int] = np.unique(hours).tolist()
    for hour in covered:
        own = rows.select(hours == hour)
        columns = {"index": flat_column(own.index), "probabilities": list_column(own.probabilities)}
        if own.embedding.shape[1]:
            columns["embedding"] = list_column(own.embedding)
        path = kept_path(recording_id, token, hour)
        store.write_table(path, pa.table(columns), use_dictionary=False)
    return covered


def read_kept(store: Store, recording_id: str, model: StoredModel, indices: Ints) -> KeptRows:
    """At sorted indices. One that no import covers has NaN, and an embedding of zeros."""
    probabilities = np.full((len(indices), len(model.classes)), np.nan, np.float32)
    embedding = np.zeros((len(indices), model.embedding_width or 0), np.float32)
    hours = np.unique(indices // SEGMENTS_PER_HOUR).tolist()
    wanted = {kept_path(recording_id, token, hour) for token in model.imports for hour in hours}
    for path in wanted.intersection(store.sizes(_parent(recording_id)) if wanted else ()):
        table = store.read_table(path)
        _, own, theirs = np.intersect1d(indices, table["index"].to_numpy(), return_indices=True)
        probabilities[own] = matrix(table["probabilities"])[theirs]
        if model.embedding_width:
            embedding[own] = matrix(table["embedding"])[theirs]
    return KeptRows(indices, probabilities, embedding)


def _parent(recording_id: str) -> str:
    return f"{patient_folder(patient_of(recording_id))}/{recording_id}/imported"
