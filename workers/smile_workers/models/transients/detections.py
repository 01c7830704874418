"""A detector's findings in the store, and the rate of discharges that they give."""

from bisect import bisect
from collections.abc import Iterable

import numpy as np
import pyarrow as pa

from smile_core.arrays import Bools, Doubles, Ints
from smile_core.keys import RATE_HZ, SEGMENT_S, SEGMENT_SAMPLES, WINDOW_SEGMENTS
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.store import Store

SCHEMA = pa.schema({"sample": pa.int64(), "derivation": pa.string(), "score": pa.float32()})
THRESHOLD = 0.5

# A discharge has several phases and takes time to cross the scalp. So no rate passes 5 Hz.
_ONE_DISCHARGE_SAMPLES = round(0.2 * RATE_HZ)


def write_detections(
    store: Store,
    recording: StoredRecording,
    model: StoredModel,
    hour_first: int,
    detections: pa.Table,
    readable: Bools,
) -> None:
    """Store an hour, with which of its segments had signal to search."""
    table = detections.replace_schema_metadata(
        {"readable": "".join("01"[r] for r in readable.tolist())}
    )
    store.write_table(recording.hour_path(model.folder, hour_first), table)


def read_detections(
    store: Store, recording: StoredRecording, model: StoredModel, first: int, count: int
) -> tuple[pa.Table, Bools]:
    """In the order of time, and which of the segments had signal. None past an end has."""
    tables, readable = [SCHEMA.empty_table()], np.zeros(count, bool)
    for hour_first, start, stop in recording.pieces(first, count):
        table = store.read_table(recording.hour_path(model.folder, hour_first))
        at = hour_first + start - first
        flags = np.frombuffer(table.schema.metadata[b"readable"], "S1")
        readable[at : at + stop - start] = flags[start:stop] == b"1"
        rows = table["sample"].to_numpy() // SEGMENT_SAMPLES - hour_first
        tables.append(table.filter((rows >= start) & (rows < stop)))
    return pa.concat_tables(tables), readable


def discharges(samples_and_scores: Iterable[tuple[int, float]]) -> Ints:
    """Non-maximum suppression: the sample of the top-scoring detection within each 0.2 s."""
    kept: list[int] = []
    for sample, _ in sorted(samples_and_scores, key=lambda each: (-each[1], each[0])):
        at = bisect(kept, sample)
        beside = kept[max(at - 1, 0) : at + 1]
        if all(abs(sample - other) >= _ONE_DISCHARGE_SAMPLES for other in beside):
            kept.insert(at, sample)
    return np.array(kept, np.int64)


def rates_hz(samples: Ints, first: int, readable: Bools) -> Doubles:
    """The rate in the window around each segment from `first`, but for two at either end.

    NaN unless the whole window has signal: the ACNS rule for a seizure needs a rate over 10 s.
    """
    edges = (first + np.arange(len(readable) + 1)) * SEGMENT_SAMPLES
    counts = np.diff(np.searchsorted(samples, edges)) * readable
    found, segments = (
        np.convolve(x, np.ones(WINDOW_SEGMENTS), "valid") for x in (counts, readable)
    )
    return found / np.where(segments == WINDOW_SEGMENTS, segments * SEGMENT_S, np.nan)
