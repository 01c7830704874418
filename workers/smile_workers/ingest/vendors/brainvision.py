"""BrainVision: a `.vhdr` header, a data file and `.vmrk` markers.

MNE reads the channels and their calibration. The markers are read here, since MNE drops the
times of all but the first `New Segment`, and so closes up pauses.
"""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from smile_core.arrays import Doubles
from smile_core.errors import InvalidError
from smile_core.keys import UNKNOWN_START
from smile_core.store import Store
from smile_workers.ingest.contents import Annotation, Contents, ReadOptions, Signal, printable
from smile_workers.ingest.names import is_site
from smile_workers.ingest.sources import Source, open_source
from smile_workers.ingest.stated_rates import rate_of_interval
from smile_workers.ingest.units import is_other_quantity
from smile_workers.ingest.vendors import clocks, headers
from smile_workers.ingest.vendors.headers import Sections, number
from smile_workers.ingest.vendors.raster import RasterLayout, Scaling, raster_copy, whole_records

_TYPES = {"INT_16": "i2", "UINT_16": "u2", "INT_32": "i4", "IEEE_FLOAT_32": "f4"}
_DRIFT_S = 0.02
_TEXT_CELLS = 2**19
_LONGEST_LINE = 2**16


@dataclass(frozen=True)
class _Marker:
    kind: str
    text: str
    record: float
    """From 0, or NaN."""
    records: float
    time: datetime | None


def named_files(store: Store, source: Source) -> list[str]:
    common = Sections(headers.header_lines(store, source)).fields("common infos")
    names = filter(None, (_stated(source, common, key) for key in ("datafile", "markerfile")))
    return [headers.own_name(source, name) for name in names]


def read(store: Store, source: Source, scratch: str, options: ReadOptions) -> Contents:
    header, warnings = Sections(headers.header_lines(store, source)), list[str]()
    common = header.fields("common infos")
    count = int(common["numberofchannels"])
    headers.check_signals(count, options)
    _check_continuous(common)
    markers = _markers(store, source, _stated(source, common, "markerfile"), warnings)
    data = headers.companion(
        source, headers.current_name(source, _stated(source, common, "datafile"), warnings)
    )
    signals, scalings = _channels(header, count, options)
    stated = int(common.get("datapoints") or 0)
    if common.get("dataformat", "ASCII").upper() == "BINARY":
        layout, records = _binary(header, data.size, scalings, stated, warnings)
    else:
        data = raster_copy(store, scratch, _text_rows(store, data, header, count))
        layout = RasterLayout(dtype="<f4", signals=scalings)
        records = whole_records(data.size, 4 * count, stated, warnings)
    record_s = clocks.sample_s(rate_of_interval(common["samplinginterval"], 1e-6))
    segments = [each for each in markers if each.kind == "New Segment" and each.record >= 0]
    stamps = [
        (int(each.record), (each.time - UNKNOWN_START).total_seconds() if each.time else np.nan)
        for each in sorted(segments, key=lambda each: each.record)
    ]
    timeline = clocks.paused_timeline(record_s, records, stamps, _DRIFT_S, warnings)
    notes = [_note(each, float(record_s)) for each in markers if each.kind != "New Segment"]
    return Contents(
        source=data,
        layout=layout,
        signals=signals,
        timeline=timeline,
        start=next((each.time for each in segments if not each.record), None),
        states_units=True,
        annotations=headers.as_notes(clocks.across_gaps(notes, timeline), (), options, warnings),
        warnings=warnings,
    )


def _stated(source: Source, common: dict[str, str], key: str) -> str:
    return common.get(key, "").replace("$b", headers.with_suffix(source, ""))


def _check_continuous(common: dict[str, str]) -> None:
    usual = {"datatype": "TIMEDOMAIN", "segmentationtype": "NOTSEGMENTED", "averaged": "NO"}
    if any((common.get(key) or value).upper() != value for key, value in usual.items()):
        raise InvalidError(
            "The file holds epochs, averages or spectra. Export the continuous recording."
        )


def _channels(
    header: Sections, count: int, options: ReadOptions
) -> tuple[list[Signal], list[Scaling]]:
    lines = header.fields("channel infos")
    stated = [[*lines[f"ch{at + 1}"].split(","), "", "", ""][:4] for at in range(count)]
    signals, scalings = [], []
    for (label, reference, _, unit), channel in zip(stated, _by_mne(stated), strict=True):
        label = printable(label.replace(r"\1", ","))
        if is_site(label.lower()) and is_site(reference.lower()):
            label = f"{label}-{reference}"
        fault = "is not a voltage" if is_other_quantity(unit) and not options.unit else None
        signals.append(Signal(label, unit or "uV", fault=fault))
        scalings.append(Scaling(float(channel["cal"])))
    return signals, scalings


def _by_mne(channels: list[list[str]]) -> list[dict[str, Any]]:
    """MNE gets only the channels: it fails on many a recorder's comments and coordinates."""
    from mne.io import read_raw_brainvision

    lines = [
        "Brain Vision Data Exchange Header File Version 1.0",
        "[Common Infos]\nDataFile=data\nDataFormat=BINARY\nDataOrientation=MULTIPLEXED",
        f"NumberOfChannels={len(channels)}\nSamplingInterval=1000",
        "[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]",
        *(f"Ch{at}={at},,{each[2]},{each[3]}" for at, each in enumerate(channels, 1)),
    ]
    with TemporaryDirectory() as folder:
        Path(folder, "data").write_bytes(bytes(2 * len(channels)))
        Path(folder, "header.vhdr").write_text("\n".join(lines), "utf-8")
        return list(read_raw_brainvision(Path(folder, "header.vhdr"), verbose="error").info["chs"])


def _is_by_channel(header: Sections) -> bool:
    return header.fields("common infos").get("dataorientation", "").upper() == "VECTORIZED"


def _binary(
    header: Sections, size: int, scalings: list[Scaling], stated: int, warnings: list[str]
) -> tuple[RasterLayout, int]:
    binary = header.fields("binary infos")
    order = ">" if binary.get("usebigendianorder", "").upper() == "YES" else "<"
    dtype = order + _TYPES[binary.get("binaryformat", "INT_16").upper()]
    offset, width = int(binary.get("dataoffset") or 0), np.dtype(dtype).itemsize
    size -= offset + int(binary.get("trailersize") or 0)
    records = whole_records(size, width * len(scalings), stated, warnings)
    by_channel = _is_by_channel(header)
    if offset < 0 or (by_channel and size != (stated or records) * width * len(scalings)):
        raise InvalidError(
            "The data file's size does not fit the header, so its channels cannot be told apart. "
            "Copy or export the recording again."
        )
    layout = RasterLayout(
        dtype=dtype,
        signals=scalings,
        block_offset=np.array([offset]),
        signal_bytes=records * width if by_channel else None,
    )
    return layout, records


def _text_rows(store: Store, data: Source, header: Sections, count: int) -> Iterator[Doubles]:
    if _is_by_channel(header):
        raise InvalidError(
            "The data is text with the channels in rows. Export it as binary, or as multiplexed."
        )
    text = header.fields("ascii infos")
    skipped = int(text.get("skipcolumns") or 0)
    comma = "." if text.get("decimalsymbol") == "," else " "
    with io.TextIOWrapper(open_source(store, data), "latin-1") as file:
        whole = iter(lambda: file.readline(_LONGEST_LINE), "")
        lines = filter(str.strip, islice(whole, int(text.get("skiplines") or 0), None))
        while block := list(islice(lines, _TEXT_CELLS // count)):
            rows = [line.replace(",", comma).split()[skipped:] for line in block]
            yield np.array(rows, float).reshape(len(block), count)


def _markers(store: Store, source: Source, stated: str, warnings: list[str]) -> list[_Marker]:
    if not stated:
        return []
    file = headers.optional_companion(source, headers.current_name(source, stated, warnings))
    if file is None:
        warnings.append(
            "The recording's .vmrk file is missing, so it has no notes, and its start and any "
            "pauses are unknown. Add that file, and import the recording again with --replace."
        )
        return []
    markers = []
    for key, value in Sections(headers.header_lines(store, file)).pairs("marker infos"):
        if re.fullmatch(r"mk\d+", key.lower()):
            kind, text, position, size, _, time = [*value.split(","), *[""] * 5][:6]
            when = clocks.first_fitting(time, ["%Y%m%d%H%M%S%f"])
            text = text.replace(r"\1", ",")
            markers.append(_Marker(kind, text, number(position) - 1, number(size), when))
    return markers


def _note(marker: _Marker, record_s: float) -> Annotation:
    is_plain = marker.kind in ("", "Comment") or not re.fullmatch(r"[A-Z]? *\d*", marker.text)
    text = marker.text if is_plain and marker.text else f"{marker.kind} {marker.text}"
    duration_s = marker.records * record_s if marker.records > 1 else None
    return Annotation(marker.record * record_s, duration_s, text)
