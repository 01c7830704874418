"""EEGLAB: a `.set` file, which is MATLAB's, with its samples inside or in an `.fdt` file.

MNE's reader is the tests' reference. It cannot serve here: it loads the samples of a `.set` whole.
"""

import math
from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from smile_core.errors import InvalidError
from smile_core.store import Store
from smile_workers.ingest.contents import (
    Annotation,
    Contents,
    Layout,
    ReadOptions,
    Signal,
    printable,
)
from smile_workers.ingest.sources import Source, open_source
from smile_workers.ingest.vendors import clocks, headers
from smile_workers.ingest.vendors.mat_files import (
    Matrix,
    as_number,
    as_structs,
    as_text,
    read_variables,
)
from smile_workers.ingest.vendors.matlab import start_time
from smile_workers.ingest.vendors.raster import RasterLayout, Scaling, whole_records

_WANTED = ("data", "nbchan", "pnts", "trials", "srate", "chanlocs", "event", "subject", "etc.t0")
_BOUNDARY = ("boundary", "-99")  # The second where the types of events are numbers.


def named_files(store: Store, source: Source) -> list[str]:
    with open_source(store, source) as file:
        data = read_variables(file, source.size, ["data"]).values["data"]
    return [] if isinstance(data, Matrix) else [headers.own_name(source, as_text(data))]


def read(store: Store, source: Source, scratch: str, options: ReadOptions) -> Contents:
    with open_source(store, source) as file:
        eeg, warnings = read_variables(file, source.size, _WANTED).values, list[str]()
    if as_number(eeg.get("trials")) > 1:
        raise InvalidError("The dataset holds epochs. Save the continuous recording.")
    data, count = eeg["data"], int(as_number(eeg.get("nbchan", 1)))
    headers.check_signals(count, options)
    layout: Layout
    if isinstance(data, Matrix):
        if len(data.shape) != 2 or data.shape[0] != count:
            raise ValueError("The samples do not fit the number of channels.")
        samples, layout, records = source, data.layout(True), data.shape[1]
    else:
        samples = headers.companion(source, headers.current_name(source, as_text(data), warnings))
        if samples.suffix != ".fdt":
            raise InvalidError("The samples are in EEGLAB's old .dat form. Save the set again.")
        layout = RasterLayout(dtype="<f4", signals=[Scaling()] * count)
        stated = as_number(eeg.get("pnts"))
        records = whole_records(
            samples.size, 4 * count, int(stated) if stated > 0 else None, warnings
        )
    labels = [printable(as_text(each.get("labels"))) for each in as_structs(eeg.get("chanlocs"))]
    if labels and len(labels) != count:
        raise ValueError("The names do not fit the number of channels.")
    record_s = clocks.sample_s(as_number(eeg["srate"]))
    events = [_event(each, float(record_s)) for each in as_structs(eeg.get("event"))]
    cuts = [each for each in events if each.text in _BOUNDARY and math.isfinite(each.onset_s)]
    stamps = list(_stamps(cuts, float(record_s)))
    timeline = clocks.paused_timeline(record_s, records, stamps, 1e-3, warnings)
    notes = clocks.across_gaps([each for each in events if each.text not in _BOUNDARY], timeline)
    start = start_time(eeg.get("etc.t0"))  # Where EEGLAB's import of an EDF file leaves it.
    subject = as_text(eeg.get("subject"))
    return Contents(
        source=samples,
        layout=layout,
        signals=[Signal(name, "uV") for name in labels or (f"Ch{n + 1}" for n in range(count))],
        timeline=timeline,
        start=start and start + timedelta(seconds=stamps[0][1]),
        patient_code=subject,
        annotations=headers.as_notes(notes, [subject], options, warnings),
        warnings=warnings,
    )


def _event(event: dict[str, Any], record_s: float) -> Annotation:
    """Latencies count samples from 1."""
    onset_s = (as_number(event.get("latency")) - 1) * record_s
    duration_s = as_number(event.get("duration")) * record_s
    return Annotation(onset_s, duration_s, as_text(event.get("type")))


def _stamps(cuts: list[Annotation], record_s: float) -> Iterator[tuple[int, float]]:
    """A boundary lies between two samples, and lasts as long as what was removed there."""
    lengths = [
        (max(math.ceil(cut.onset_s / record_s - 1e-6), 0), cut.duration_s or 0.0) for cut in cuts
    ]
    removed_s = sum(length_s for record, length_s in lengths if not record and length_s > 0)
    yield 0, removed_s
    for record, length_s in sorted(each for each in lengths if each[0]):
        removed_s += length_s if length_s > 0 else 0
        yield record, record * record_s + removed_s if length_s > 0 else math.nan
