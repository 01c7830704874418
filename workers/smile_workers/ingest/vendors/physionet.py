"""WFDB, PhysioNet's format: a `.hea` header, its signal files and any annotation files.

The wfdb library reads the header and the annotations, and decodes all but plain arrays.
"""

import re
import shutil
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from smile_core.arrays import Doubles
from smile_core.errors import InvalidError
from smile_core.keys import UNKNOWN_START
from smile_core.store import Store
from smile_workers.ingest.contents import (
    Annotation,
    Contents,
    NotARecordingError,
    ReadOptions,
    Signal,
    Timeline,
    printable,
)
from smile_workers.ingest.limits import check_duration, check_size
from smile_workers.ingest.sources import Source, open_source
from smile_workers.ingest.units import is_other_quantity
from smile_workers.ingest.vendors import clocks, headers
from smile_workers.ingest.vendors.raster import RasterLayout, Scaling, raster_copy, whole_records

# Each plain format's type, its stored value for zero, and that for a missing sample (signal(5)).
_PLAIN = {
    "16": ("<i2", 0, -(2**15)),
    "32": ("<i4", 0, -(2**31)),
    "61": (">i2", 0, -(2**15)),
    "80": ("u1", 2**7, 0),
    "160": ("<u2", 2**15, 0),
}
_ANNOTATORS = (".atr", ".ann", ".seizures", ".sz", ".evt", ".arousal", ".st")
_PIECE_CELLS = 2**22
_RECORD = "smile-record"
# I-CARE's headers give the time since the cardiac arrest, and no date.
_SINCE_ARREST = re.compile(r"start time: *(\d{1,4}):(\d\d):(\d\d)", re.IGNORECASE)
_IDENTITY = re.compile(r"<?(?:patient[ _]?)?(name|id|mrn|patient|dob)>?\s*[:=]\s*(.+)", re.I)


def named_files(store: Store, source: Source) -> list[str]:
    names = _signal_files(source, headers.header_lines(store, source))
    if _describes_edf(names):
        return []
    return [*names, *(headers.with_suffix(source, suffix) for suffix in _ANNOTATORS)]


def read(store: Store, source: Source, scratch: str, options: ReadOptions) -> Contents:
    import wfdb

    warnings: list[str] = []
    with TemporaryDirectory() as folder:
        record = str(Path(folder, _RECORD))
        files = _write_headers(store, source, source, Path(f"{record}.hea"), warnings)
        header = wfdb.rdheader(record, rd_segments=True)
        headers.check_signals(header.n_sig, options)
        record_s = clocks.sample_s(header.fs)
        signals = _signals(header, options)
        width = sum(signal.samples_per_record for signal in signals)
        check_duration(Timeline(record_s, header.sig_len or 0))
        if len(files) == 1 and (layout := _plain_layout(header)):
            (data,) = files.values()
            size = data.size - int(layout.block_offset[0])
            record_bytes = width * np.dtype(layout.dtype).itemsize
        else:
            check_size(4 * width * (header.sig_len or 0), options)
            for name, file in files.items():
                _bring(store, file, Path(folder, name))
            data = raster_copy(store, scratch, _decoded(record, header, width))
            scalings = [Scaling(samples_per_record=each.samples_per_record) for each in signals]
            layout = RasterLayout(dtype="<f4", signals=scalings)
            size, record_bytes = data.size, 4 * width
        notes = list(_annotations(store, source, record, header.fs, warnings))
    found = filter(None, map(_IDENTITY.fullmatch, header.comments or ()))
    identity = {each[1].lower(): each[2] for each in found}
    return Contents(
        source=data,
        layout=layout,
        signals=signals,
        timeline=Timeline(record_s, whole_records(size, record_bytes, header.sig_len, warnings)),
        start=_start(header),
        states_units=True,
        patient_code=identity.get("mrn") or identity.get("id") or identity.get("patient"),
        patient_name=identity.get("name"),
        annotations=headers.as_notes(notes, identity.values(), options, warnings),
        warnings=warnings,
    )


def _signal_files(source: Source, lines: list[str]) -> list[str]:
    """The signals' files, or the headers of a record's segments. `~` stands for none."""
    first, *rest = (line.split()[0] for line in lines if line and not line.startswith("#"))
    suffix = ".hea" if re.search(r"/\d+$", first) else ""
    return [headers.own_name(source, name + suffix) for name in dict.fromkeys(rest) if name != "~"]


def _describes_edf(names: list[str]) -> bool:
    return any(name.lower().endswith((".edf", ".bdf")) for name in names)


def _write_headers(
    store: Store, source: Source, header: Source, target: Path, warnings: list[str]
) -> dict[str, Source]:
    """Copy a header, with those of its segments. Returns the signal files by their stated names."""
    lines = headers.header_lines(store, header)
    # wfdb drops what is not ASCII, which would make volts of µV.
    target.write_text(re.sub("[µμ]", "u", "\n".join(lines)), "utf-8")
    names = _signal_files(header, lines)
    if _describes_edf(names):
        raise NotARecordingError("The header only describes an EDF file. Import that file.")
    files: dict[str, Source] = {}
    for name in names:
        is_alone = header is source and len(names) == 1
        found = headers.companion(
            source, headers.current_name(source, name, warnings) if is_alone else name
        )
        if name.endswith(".hea") and header is source:
            files |= _write_headers(store, source, found, target.with_name(name), warnings)
        else:
            files[name] = found
    return files


def _signals(header: Any, options: ReadOptions) -> list[Signal]:
    """A record of several segments has them from its first, which may only list them."""
    parts = [part for part in getattr(header, "segments", [header]) if part]
    units = {(n, u) for p in parts if p.sig_len for n, u in zip(p.sig_name, p.units, strict=True)}
    first, signals = parts[0], []
    for at, name in enumerate(first.sig_name):
        stated = {unit for each, unit in units if each == name} if len(parts) > 1 else set()
        unit = min(stated, default=first.units[at])
        fault = "changes its unit" if len(stated) > 1 else None
        if is_other_quantity(unit) and not options.unit:
            fault = "is not a voltage"
        label = printable(name or f"Ch{at + 1}")
        signals.append(Signal(label, unit, first.samps_per_frame[at] or 1, fault))
    return signals


def _plain_layout(header: Any) -> RasterLayout | None:
    if hasattr(header, "segments") or len({*header.fmt}) > 1 or any(header.skew):
        return None
    if header.fmt[0] not in _PLAIN or "~" in header.file_name:
        return None
    dtype, zero, missing = _PLAIN[header.fmt[0]]
    fields = zip(header.adc_gain, header.baseline, header.samps_per_frame, strict=True)
    return RasterLayout(
        dtype=dtype,
        signals=[Scaling(1 / gain, zero + base, width or 1) for gain, base, width in fields],
        block_offset=np.array([header.byte_offset[0] or 0]),
        missing=missing,
    )


def _bring(store: Store, source: Source, target: Path) -> None:
    if source.folder is None and source.bucket is None:
        target.symlink_to(str(source.path))
        return
    with open_source(store, source) as file, target.open("xb") as copy:
        shutil.copyfileobj(file, copy)


def _decoded(record: str, header: Any, width: int) -> Iterator[Doubles]:
    import wfdb

    # Format 8 holds differences, so a piece of it does not know its level.
    if not header.sig_len or "8" in (getattr(header, "fmt", None) or ()):
        raise InvalidError(
            "The header gives no length for its packed signals, or they are in format 8. "
            "Convert the record to format 16 with WFDB's xform, or to EDF with mit2edf."
        )
    step = max(_PIECE_CELLS // width, 1)
    for first in range(0, header.sig_len, step):
        stop = min(first + step, header.sig_len)
        piece = wfdb.rdrecord(record, first, stop, smooth_frames=False)
        yield np.hstack([signal.reshape(stop - first, -1) for signal in piece.e_p_signal])


def _annotations(
    store: Store, source: Source, record: str, rate_hz: float, warnings: list[str]
) -> Iterator[Annotation]:
    import wfdb

    for suffix in _ANNOTATORS:
        if not (file := headers.optional_companion(source, headers.with_suffix(source, suffix))):
            continue
        Path(record + suffix).write_bytes(headers.small_file(store, file))
        try:
            with headers.parsing("WFDB"):
                marks = wfdb.rdann(record, suffix[1:], return_label_elements=["description"])
        except InvalidError:
            warnings.append(f"The annotations in the {suffix} file cannot be read.")
            continue
        for sample, note, kind in zip(marks.sample, marks.aux_note, marks.description, strict=True):
            text = note.strip("\0") or (kind if isinstance(kind, str) else "")
            yield Annotation(int(sample) / (marks.fs or rate_hz), None, text)


def _start(header: Any) -> datetime | None:
    if header.base_time is not None:
        return datetime.combine(header.base_date or UNKNOWN_START, header.base_time)
    for found in filter(None, map(_SINCE_ARREST.fullmatch, header.comments or ())):
        hours, minutes, seconds = map(int, found.groups())
        return UNKNOWN_START + timedelta(hours=hours, minutes=minutes, seconds=seconds)
    return None
