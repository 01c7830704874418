"""A whole recording's biomarkers quantised to 8 bits, quick to store, read and look up."""

from functools import lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from smile_core.columns import list_column
from smile_core.keys import SEGMENT_S, SEGMENTS_PER_HOUR
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.features.biomarkers import MEASURES, PLACES, read_biomarkers

Levels = NDArray[np.uint8]
"""`(segments, 2, features)` in half decibels. 0 is no signal."""

FEATURES = PLACES * len(MEASURES)
_FOLDER = "biomarkers"
_LOWEST_DB = -30
_STEPS_PER_DB = 2


def unmeasured_hours(store: Store, recording: StoredRecording) -> list[tuple[int, int]]:
    """Those that `store_levels` has yet to write. Up to an hour is measured when it is needed."""
    if recording.segments <= SEGMENTS_PER_HOUR:
        return []
    stored = store.sizes(f"{recording.folder}/{_FOLDER}")
    return [h for h in recording.hours() if recording.hour_path(_FOLDER, h[0]) not in stored]


def store_levels(store: Store, recording: StoredRecording, hour_first: int, count: int) -> None:
    levels = _measure(store, recording, hour_first, count).reshape(count, -1)
    store.write_table(
        recording.hour_path(_FOLDER, hour_first), pa.table({"levels": list_column(levels)})
    )


@lru_cache(maxsize=96)
def read_levels(store: Store, recording: StoredRecording, hour_first: int, count: int) -> Levels:
    if recording.segments <= SEGMENTS_PER_HOUR:
        return _measure(store, recording, hour_first, count)
    column = store.read_table(recording.hour_path(_FOLDER, hour_first))[0]
    levels: Levels = column.combine_chunks().flatten().to_numpy()
    return levels.reshape(count, SEGMENT_S, FEATURES)


def _measure(store: Store, recording: StoredRecording, first: int, count: int) -> Levels:
    measured = np.concatenate(list(read_biomarkers(store, recording, first + np.arange(count))))
    steps = np.rint((measured - _LOWEST_DB) * _STEPS_PER_DB).clip(1, 255)
    levels: Levels = np.nan_to_num(steps).astype(np.uint8)
    return levels.reshape(count, SEGMENT_S, FEATURES)
