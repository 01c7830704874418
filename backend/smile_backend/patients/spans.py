"""From rows of valid time to the spans that the API shows."""

from smile_backend.patients.episodes import Classified
from smile_backend.patients.schemas import LabeledSpans, Spans
from smile_core.arrays import Bools
from smile_core.patient_time import ValidTime


def spans_of(time: ValidTime, chosen: Bools) -> Spans:
    runs = time.runs(chosen)
    return Spans(start=runs.start.tolist(), stop=runs.stop.tolist())


def labeled_spans(classified: Classified) -> LabeledSpans:
    found = classified.episodes
    return LabeledSpans(
        start=found.start.tolist(),
        stop=found.stop.tolist(),
        label=found.label.tolist(),
        classes=list(classified.names),
        counts_as=list(classified.counts_as),
    )
