"""What the headings of a table say: a channel and its unit, or that it is no recording."""

import re
from collections.abc import Mapping, Sequence

from smile_core.folding import fold
from smile_core.keys import SEGMENT_SAMPLES
from smile_workers.ingest.channels import name_signals
from smile_workers.ingest.contents import NotARecordingError, printable
from smile_workers.ingest.names import split_unit
from smile_workers.ingest.units import parse_unit

_OTHER_HEADINGS = {
    *("segment", "recording", "rater", "onset", "duration", "eeg_id", "patient", "patient_id"),
    *("file", "participant_id", "spectrogram_id", "lpd", "gpd"),
}

_EVENT_START = re.compile(r"(?:\w+[ _])?(?:onset|start|begin|from|latency)(?:[ _(\[].*|time)?")
_EVENT_END = re.compile(r"(?:\w+[ _])?(?:duration|stop|end|offset|to)(?:[ _(\[].*|time)?")


def column_signal(heading: str, mapping: Mapping[str, str]) -> tuple[str, str]:
    """A column's label and its unit. A heading that the user mapped stays whole."""
    label, unit = split_unit(heading)
    if parse_unit(unit) is None:
        return heading, ""
    return (heading if fold(heading) in map(fold, mapping) else label), unit


def electrode_columns(headings: Sequence[str], mapping: Mapping[str, str]) -> set[int]:
    """The positions of the columns that are EEG or the heart."""
    labels = [column_signal(printable(heading), mapping)[0] for heading in headings]
    return {position for position, _ in name_signals(labels, mapping)}


def refuse_events(headings: Sequence[str]) -> None:
    """A table of events is none of samples, even if it has a column for each electrode."""
    folded = [fold(heading) for heading in headings]
    if any(map(_EVENT_START.fullmatch, folded)) and any(map(_EVENT_END.fullmatch, folded)):
        raise NotARecordingError(
            "The table is not a recording, but a list of events. "
            "Labels go in with `smile labels import`."
        )


def refuse_other_table(headings: Sequence[str], numeric: Sequence[bool], rows: int) -> None:
    """For a table that names no electrode: tell labels and lists from EEG under unknown names."""
    refuse_events(headings)
    is_other = any(fold(heading) in _OTHER_HEADINGS for heading in headings)
    if is_other or rows < SEGMENT_SAMPLES or sum(numeric) < max(2, len(headings) / 2):
        raise NotARecordingError(
            "The table is not a recording: no column is named as a 10-20 electrode. Labels go in "
            "with `smile labels import`, and other names for electrodes with --channels FILE."
        )
