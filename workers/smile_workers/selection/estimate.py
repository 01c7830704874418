"""The tasks that draw an estimate's sample: count each patient's cells, then find those drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Floats, Ints
from smile_core.estimation import cell_count, cells_of
from smile_core.patient_time import LaidFile, ValidTime
from smile_core.predictions import StoredModel
from smile_core.store import Store
from smile_workers.episodes import live_time, valid_probabilities


@dataclass(frozen=True)
class FileTotals:
    """Of the valid time that is this file's, so that overlaps count once."""

    recording: str
    segments: int
    totals: dict[str, float]
    """Each class's probabilities, summed."""


@dataclass(frozen=True)
class DrawnSegment:
    recording: str
    index: int
    cell: int
    probabilities: dict[str, float]


def count_cells(
    store: Store, model: StoredModel, patients: Sequence[Sequence[LaidFile]]
) -> list[tuple[Ints, list[FileTotals]]]:
    counted = []
    for files in patients:
        time, probabilities = _predicted(store, model, files)
        sizes = np.bincount(time.file, minlength=len(files)).tolist()
        sums = np.stack([np.bincount(time.file, own, len(files)) for own in probabilities.T], 1)
        totals = [
            FileTotals(file.recording.id, size, dict(zip(model.classes, own, strict=True)))
            for file, size, own in zip(files, sizes, sums.tolist(), strict=True)
        ]
        cells = np.bincount(cells_of(probabilities), minlength=cell_count(len(model.classes)))
        counted.append((cells, totals))
    return counted


def find_drawn(
    store: Store, model: StoredModel, files: Sequence[LaidFile], cell: Ints, rank: Ints
) -> list[DrawnSegment]:
    """`rank` is among this patient's segments of that cell, in order of time."""
    time, probabilities = _predicted(store, model, files)
    cells = cells_of(probabilities)
    order = np.argsort(cells, kind="stable")
    rows = order[np.searchsorted(cells[order], cell) + rank]
    places = time.segments_at(time.position[rows])
    return [
        DrawnSegment(*place, own_cell, dict(zip(model.classes, own, strict=True)))
        for place, own_cell, own in zip(
            places, cell.tolist(), probabilities[rows].tolist(), strict=True
        )
    ]


def _predicted(
    store: Store, model: StoredModel, files: Sequence[LaidFile]
) -> tuple[ValidTime, Floats]:
    """A valid segment that the model could not judge is still drawn, as one of utter doubt."""
    time = live_time(store, files)
    probabilities = valid_probabilities(store, model, time)
    probabilities[np.isnan(probabilities).any(axis=1)] = 1 / len(model.classes)
    return time, probabilities
