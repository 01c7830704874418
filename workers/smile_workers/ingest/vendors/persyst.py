"""Persyst: a `.lay` header and a `.dat` file.

MNE's reader is the tests' reference. It cannot serve here: it fails on a blank birth date or test
date, and passes over `[SampleTimes]`, `HeaderLength` and the numbers of `[ChannelMap]`.
"""

import re
from collections.abc import Iterator
from datetime import datetime
from pathlib import PureWindowsPath

import numpy as np

from smile_core.errors import InvalidError
from smile_core.keys import UNKNOWN_START
from smile_core.store import Store
from smile_workers.ingest.contents import (
    Annotation,
    Contents,
    NotARecordingError,
    ReadOptions,
    Signal,
    printable,
)
from smile_workers.ingest.sources import Source
from smile_workers.ingest.vendors import clocks, headers
from smile_workers.ingest.vendors.headers import Sections, number
from smile_workers.ingest.vendors.raster import RasterLayout, Scaling, whole_records

_TYPES = {"0": "<i2", "7": "<i4"}
_DATES = ("%m/%d/%Y", "%m/%d/%y", "%Y.%m.%d", "%Y/%m/%d", "%Y-%m-%d", "%d-%m-%Y", "%d.%m.%Y")
_TIMES = ("%H:%M:%S", "%H:%M:%S.%f", "%H.%M.%S", "%I:%M:%S %p", "%H:%M")
_DAY_S = 86400
_DRIFT_S = 0.25  # `[SampleTimes]` also follows the computer's clock, every few minutes.


def named_files(store: Store, source: Source) -> list[str]:
    info = Sections(headers.header_lines(store, source)).fields("fileinfo")
    return [_data_name(source, info)] if _has_own_samples(info) else []


def read(store: Store, source: Source, scratch: str, options: ReadOptions) -> Contents:
    lay, warnings = Sections(headers.header_lines(store, source)), list[str]()
    info, patient = lay.fields("fileinfo"), lay.fields("patient")
    if not _has_own_samples(info):
        if info.get("file", "").lower().endswith(".dat"):
            raise InvalidError(
                "The header's FileType is not Interleaved, so the order of its samples is unknown. "
                "Export the recording from Persyst as EDF."
            )
        raise NotARecordingError(
            "The file holds Persyst's comments on a recording in another format. "
            "Import that recording's own file."
        )
    data = headers.companion(
        source, headers.current_name(source, _data_name(source, info), warnings)
    )
    count, offset = int(info["waveformcount"]), int(info.get("headerlength") or 0)
    headers.check_signals(count, options)
    gain_uv, dtype = number(info.get("calibration", "")), _TYPES.get(info.get("datatype", "0"))
    if dtype is None or not 0 < abs(gain_uv) < np.inf or offset < 0:
        raise InvalidError(
            "The header needs a Calibration, and a DataType of 0 or 7. Export the recording again."
        )
    records = whole_records(data.size - offset, count * np.dtype(dtype).itemsize, None, warnings)
    record_s = clocks.sample_s(number(info.get("samplingrate", "")))
    timeline = clocks.paused_timeline(record_s, records, _stamps(lay), _DRIFT_S, warnings)
    name = " ".join(patient.get(key, "") for key in ("first", "last")).strip()
    numbers = [value for key, value in patient.items() if re.fullmatch("id|medicalrecord.*", key)]
    identity = [name, patient.get("middle"), patient.get("birthdate"), *numbers]
    comments = clocks.across_gaps(list(map(_comment, lay.lines("comments"))), timeline)
    return Contents(
        source=data,
        layout=RasterLayout(
            dtype=dtype, signals=[Scaling(gain_uv)] * count, block_offset=np.array([offset])
        ),
        signals=[Signal(label, "uV") for label in _labels(lay, count)],
        timeline=timeline,
        start=_start(patient, warnings),
        patient_code=next(filter(None, numbers), None),
        patient_name=name,
        annotations=headers.as_notes(comments, identity, options, warnings),
        warnings=warnings,
    )


def _has_own_samples(info: dict[str, str]) -> bool:
    """Persyst also writes a `.lay` beside each EDF or vendor's file that it opens."""
    is_edf = info.get("file", "").lower().endswith((".edf", ".bdf"))
    kind = re.fullmatch(r"((?!non).*interleaved)?", info.get("filetype", "").lower())
    return kind is not None and not is_edf


def _labels(lay: Sections, count: int) -> list[str]:
    """A channel's number is its place, from 1. Where it cannot be, the order counts, as in MNE."""
    pairs = [(number(value), printable(key)) for key, value in lay.pairs("channelmap")]
    by_place, places = dict(reversed(pairs)), range(1, count + 1)
    if len(pairs) == count and by_place.keys() != set(places):
        return [label for _, label in pairs]
    return [by_place.get(at, f"Ch{at}") for at in places]


def _data_name(source: Source, info: dict[str, str]) -> str:
    """Persyst writes the header's own twin with the path that the two had on its computer."""
    twin, stated = headers.with_suffix(source, ".dat"), PureWindowsPath(info["file"])
    is_twin = stated.drive and ".." not in stated.parts and stated.name.lower() == twin.lower()
    return twin if is_twin else headers.own_name(source, info["file"])


def _stamps(lay: Sections) -> Iterator[tuple[int, float]]:
    """The times are seconds since midnight, and some writers start again at the next."""
    days, last_s = 0, 0.0
    stamps = ((number(key), number(value)) for key, value in lay.pairs("sampletimes"))
    for record, time_s in sorted((int(at), time_s) for at, time_s in stamps if at.is_integer()):
        days += time_s < last_s - _DAY_S / 24  # The end of summer time goes back no further.
        last_s = time_s
        yield record, time_s + days * _DAY_S


def _comment(line: str) -> Annotation:
    onset, duration, _, _, text = [*line.split(",", 4), "", "", "", ""][:5]
    return Annotation(number(onset), number(duration), text)


def _start(patient: dict[str, str], warnings: list[str]) -> datetime:
    day = clocks.first_fitting(patient.get("testdate", ""), _DATES)
    clock = clocks.first_fitting(patient.get("testtime", ""), _TIMES)
    if day is None:
        warnings.append("The header's start date cannot be read, so it is taken as 1970-01-01.")
    if clock is None:
        warnings.append("The header's start time cannot be read, so it is taken as 00:00:00.")
    return datetime.combine(day or UNKNOWN_START, (clock or UNKNOWN_START).time())
