"""The newest detector's detections as Parquet, with what qualified raters said of each."""

from collections.abc import Iterator, Sequence

import numpy as np
import pyarrow as pa

from smile_backend.access.scope import Scope
from smile_backend.exports.files import Export, File, parquet
from smile_backend.exports.selection import chosen_recordings
from smile_backend.home import Home
from smile_backend.labels.filters import LabelFilter
from smile_backend.transients.marks import COUNTED, standing
from smile_backend.transients.scans import newest_detector, scanned
from smile_backend.transients.tables import Act, Mark
from smile_core.arrays import Ints
from smile_core.errors import ConflictError
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES
from smile_workers.models.transients.detections import read_detections
from smile_workers.models.transients.marks import EVENT_SAMPLES

_SCHEMA = pa.schema(
    {
        "recording": pa.string(),
        "time": pa.float64(),
        "derivation": pa.string(),
        "score": pa.float32(),
        "rejected": pa.bool_(),
        "rejections": pa.int32(),
        "confirmations": pa.int32(),
    }
)


def transients_export(home: Home, scope: Scope, chosen: LabelFilter) -> Export:
    with home.read() as session:
        blindfold = scope.blindfold(session)
        model, recordings = newest_detector(session), chosen_recordings(session, scope, chosen)
        done = scanned(session, model)
    ready = [recording.stored for recording in recordings if recording.id in done]
    missing = (
        f"The transients model has not searched {len(recordings) - len(ready):,} of the "
        f"{len(recordings):,} recordings. Wait for its job, or start one with "
        "`smile transients scan`."
    )
    if recordings and not ready:
        raise ConflictError(missing)

    def tables() -> Iterator[pa.Table]:
        for recording in ready:
            with home.read() as session:
                marks = standing(session, Mark.recording_id == recording.id, COUNTED)
            for first, count in recording.hours():
                found, _ = read_detections(home.store, recording, model.stored, first, count)
                samples = found["sample"].to_numpy()
                names = pa.repeat(recording.id, len(found))
                columns = [names, samples / RATE_HZ, found["derivation"], found["score"]]
                against, pro = _verdicts(marks, samples, found["derivation"].to_pylist())
                columns += [against > pro, against, pro]
                shown = np.logical_not(blindfold.hides(recording.id, samples // SEGMENT_SAMPLES))
                yield pa.table(columns, schema=_SCHEMA).filter(shown)

    file = File("transients.parquet", parquet(_SCHEMA, filter(len, tables())))
    return Export.of(file, [missing] if len(ready) < len(recordings) else [])


def _verdicts(marks: Sequence[Mark], samples: Ints, derivations: list[str]) -> tuple[Ints, Ints]:
    """For each detection, the raters whose latest word rejects it, and those whose confirms it."""
    order = np.argsort(samples)
    ordered, rejects = samples[order], {}
    for mark in marks:
        if mark.sample is not None:
            near = (mark.sample - EVENT_SAMPLES, mark.sample + EVENT_SAMPLES + 1)
            for row in order[slice(*np.searchsorted(ordered, near))].tolist():
                if derivations[row] == mark.derivation:
                    rejects[row, mark.rater_id] = mark.act == Act.REJECT
    counts = np.zeros((2, len(samples)), np.int64)
    for (row, _), rejected in rejects.items():
        counts[0 if rejected else 1, row] += 1
    return counts[0], counts[1]
