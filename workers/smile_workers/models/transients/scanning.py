"""Tasks that search recordings for discharges."""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa

from smile_core.arrays import Doubles
from smile_core.errors import DamagedError
from smile_core.keys import HALF_WINDOW, SEGMENT_SAMPLES
from smile_core.predictions import StoredModel
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.interface import by_recording
from smile_workers.models.scoring import Hour
from smile_workers.models.transients.declaration import KIND, NAME
from smile_workers.models.transients.detections import (
    SCHEMA,
    THRESHOLD,
    discharges,
    rates_hz,
    write_detections,
)
from smile_workers.models.transients.detector import Detector, load_detector
from smile_workers.models.transients.screening import Traces

_PIECE_SEGMENTS = 150
_BLOCK_SEGMENTS = 30


def scan_hours(
    store: Store, model: StoredModel, voting: bool, hours: Sequence[Hour]
) -> list[DamagedError | None]:
    """A damaged recording does not stop the others."""
    KIND.require_libraries(NAME, {})
    detector = load_detector(store, model)
    outcomes: list[DamagedError | None] = []
    for hour in hours:
        try:
            _scan_hour(store, model, detector, voting, hour)
            outcomes.append(None)
        except DamagedError as error:
            outcomes.append(error)
    return outcomes


def _scan_hour(
    store: Store, model: StoredModel, detector: Detector, voting: bool, hour: Hour
) -> None:
    found, readable = [], []
    for first in range(hour.first, hour.first + hour.count, _PIECE_SEGMENTS):
        count = min(_PIECE_SEGMENTS, hour.first + hour.count - first)
        traces = Traces.read(store, hour.recording, first, count)
        found.append(detect(detector, traces, first, count, voting))
        readable.append(traces.readable(first, count))
    table = pa.concat_tables(found)
    write_detections(store, hour.recording, model, hour.first, table, np.hstack(readable))


def rates_at(store: Store, model: StoredModel, voting: bool, targets: Targets) -> Doubles:
    """The rate in each target's window, whether or not its recording has been scanned."""
    KIND.require_libraries(NAME, {})
    detector, rates = load_detector(store, model), np.empty(len(targets))
    for recording, rows in by_recording(targets):
        blocks, places = np.divmod(targets.index[rows], _BLOCK_SEGMENTS)
        for block in np.unique(blocks).tolist():
            span = block * _BLOCK_SEGMENTS - HALF_WINDOW, _BLOCK_SEGMENTS + 2 * HALF_WINDOW
            traces = Traces.read(store, recording, *span)
            found = detect(detector, traces, *span, voting).to_pydict()
            samples = discharges(zip(found["sample"], found["score"], strict=True))
            of_block = rates_hz(samples, span[0], traces.readable(*span))
            rates[rows][blocks == block] = of_block[places[blocks == block]]
    return rates


def detect(
    detector: Detector, traces: Traces, first: int, count: int, voting: bool = False
) -> pa.Table:
    """The detections in `count` segments from `first`, in the order of time."""
    rows, samples = traces.candidates(first * SEGMENT_SAMPLES, (first + count) * SEGMENT_SAMPLES)
    features, whole = traces.describe(rows, samples)
    scores = detector.score(features, voting)
    columns = [samples[whole], np.array(traces.names)[rows[whole]], scores]
    return pa.table(columns, schema=SCHEMA).filter(scores >= THRESHOLD).sort_by("sample")
