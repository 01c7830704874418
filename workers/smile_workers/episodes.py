"""The task that decodes whole patients, so that a page need not."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Floats
from smile_core.decoding import decode
from smile_core.errors import DamagedError
from smile_core.intervals import Intervals
from smile_core.patient_time import Episodes, LaidFile, ValidTime
from smile_core.predictions import StoredModel, read_probabilities
from smile_core.store import Store
from smile_workers.trends import live_segments


@dataclass(frozen=True)
class DecodedPatient:
    valid: Intervals
    """Positions."""
    episodes: Episodes | None


def decode_patients(
    store: Store, patients: Sequence[tuple[Sequence[LaidFile], StoredModel | None]]
) -> list[DecodedPatient | None]:
    """A model is given if it has scored all their files. One with a damaged file gets None."""
    decoded: list[DecodedPatient | None] = []
    for files, model in patients:
        try:
            decoded.append(_decoded(store, files, model))
        except DamagedError:
            decoded.append(None)
    return decoded


def live_time(store: Store, files: Sequence[LaidFile]) -> ValidTime:
    return ValidTime.of(files, [live_segments(store, file.recording) for file in files])


def valid_probabilities(store: Store, model: StoredModel, time: ValidTime) -> Floats:
    """`(rows, classes)`, of a model that has scored every file."""
    recordings = (file.recording for file in time.files)
    by_file = (read_probabilities(store, each, model, 0, each.segments) for each in recordings)
    return time.gather(by_file, np.empty((len(time), len(model.classes)), np.float32))


def _decoded(store: Store, files: Sequence[LaidFile], model: StoredModel | None) -> DecodedPatient:
    time = live_time(store, files)
    bounds = Intervals.union_of(time.position, time.position + 1)
    if model is None:
        return DecodedPatient(bounds, None)
    labels = decode(valid_probabilities(store, model, time), model.classes, time.begins)
    return DecodedPatient(bounds, time.episodes(labels, model.classes))
