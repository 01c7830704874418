"""EDF, EDF+ and BDF."""

from contextlib import suppress
from dataclasses import replace
from datetime import timedelta
from typing import BinaryIO

import numpy as np

from smile_core.errors import InvalidError, TooLargeError
from smile_workers.ingest.contents import (
    Contents,
    NotARecordingError,
    ReadOptions,
    Signal,
    Timeline,
)
from smile_workers.ingest.edf_annotations import (
    AnnotationScan,
    record_timeline,
    without_identifiers,
)
from smile_workers.ingest.edf_header import BLOCK_BYTES, EdfSignal, Header, is_edf, read_header
from smile_workers.ingest.edf_records import EdfLayout
from smile_workers.ingest.limits import check_duration
from smile_workers.ingest.sources import Source
from smile_workers.ingest.units import is_other_quantity

_MAX_TIMED_RECORDS = 10_000_000  # 23 days in records of 0.2 s.
_MAX_RECORD_BYTES = 128 * 2**20  # The specification asks for 61,440 at most.


def read_edf(file: BinaryIO, source: Source, options: ReadOptions) -> Contents:
    header = _with_true_width(read_header(file, options.max_channels), source.size)
    if all(signal.holds_annotations or not signal.samples_per_record for signal in header.signals):
        raise NotARecordingError(
            "The file holds annotations and no signal. Import the EEG's own file."
        )
    if header.record_s is None or header.record_s <= 0:
        raise InvalidError(
            "The header gives no duration for a record, so the sampling rate is not known. "
            "Export the recording again."
        )
    _check_claims(header, options)
    warnings = list(header.warnings)
    layout = EdfLayout(_data_offset(header, source.size), header.sample_bytes, header.signals)
    check_duration(
        Timeline(header.record_s, (source.size - layout.data_offset) // header.record_bytes)
    )
    _check_single(file, header, layout.data_offset)
    records = _count_records(file, header, layout.data_offset, source.size, warnings)
    contents = Contents(
        source=source,
        layout=layout,
        signals=[_described(signal, options) for signal in header.signals],
        timeline=Timeline(header.record_s, records),
        start=header.start,
        states_units=True,
        patient_code=header.patient_code,
        patient_name=header.patient_name,
        warnings=warnings,
    )
    if any(signal.holds_annotations for signal in header.signals):
        return _with_annotations(contents, _scan(file, layout, records), header, options)
    if header.discontinuous:
        warnings.append("The header says that there are gaps, but the records have no times.")
    return contents


def _with_true_width(header: Header, size: int) -> Header:
    """Converters mislabel EDF and BDF. The file's size and its ranges together outvote the mark."""
    widths = [signal.digital_bytes for signal in header.signals if not signal.holds_annotations]
    other = replace(header, sample_bytes=max(widths, default=header.sample_bytes))
    if other.sample_bytes == header.sample_bytes:
        return header
    data_bytes = size - BLOCK_BYTES * (len(header.signals) + 1)
    if data_bytes == (header.stated_records or -1) * other.record_bytes:
        warning = f"The file's size and ranges show samples of {8 * other.sample_bytes} bits."
        return replace(other, warnings=[*header.warnings, f"{warning} They are read so."])
    return header


def _check_single(file: BinaryIO, header: Header, data_offset: int) -> None:
    if (header.stated_records or 0) > 0:
        file.seek(data_offset + (header.stated_records or 0) * header.record_bytes)
        if is_edf(file.read(BLOCK_BYTES)):
            raise InvalidError(
                "The file is several EDF files joined end to end. Import each by itself."
            )


def _check_claims(header: Header, options: ReadOptions) -> None:
    claimed = max(header.stated_records or 1, 1) * header.record_bytes
    if claimed > options.max_file_bytes:
        raise TooLargeError(
            f"The header claims {claimed / 1e9:,.1f} GB, and the limit is "
            f"{options.max_file_bytes / 1e9:g} GB. If it is damaged, export the recording again. "
            "If not, raise SMILE_MAX_FILE_GB."
        )
    if header.record_bytes > _MAX_RECORD_BYTES:
        raise TooLargeError(
            f"The header claims records of over {_MAX_RECORD_BYTES // 2**20} MB. "
            "Export the recording again, with records of a few seconds."
        )


def _data_offset(header: Header, size: int) -> int:
    """Right after the last signal's fields, unless only the stated size leaves whole records."""
    computed, stated = BLOCK_BYTES * (len(header.signals) + 1), header.stated_bytes or 0
    padded = computed < stated < size and (size - stated) % header.record_bytes == 0
    return stated if padded and (size - computed) % header.record_bytes else computed


def _count_records(
    file: BinaryIO, header: Header, data_offset: int, size: int, warnings: list[str]
) -> int:
    records, spare = divmod(size - data_offset, header.record_bytes)
    stated = header.stated_records or -1
    if records == stated:
        if spare:
            warnings.append(f"The {spare:,} bytes after the last record are ignored.")
        return records
    floor = stated if 0 < stated < records else 0
    while records > floor and _is_padding(file, data_offset, header.record_bytes, records - 1):
        records -= 1
    if records == stated:
        warnings.append("The padding after the last record is ignored.")
    elif stated < 0:
        warnings.append(f"The header gives no number of records. The file holds {records:,}.")
    else:
        warnings.append(
            f"The header promises {stated:,} records, but the file holds {records:,} whole ones, "
            "which are kept. It may have been cut off, or not closed by the recorder."
        )
    return records


def _is_padding(file: BinaryIO, data_offset: int, record_bytes: int, record: int) -> bool:
    file.seek(data_offset + record * record_bytes)
    content = file.read(record_bytes)
    return not content.strip(content[:1])


def _described(signal: EdfSignal, options: ReadOptions) -> Signal:
    fault = None
    if signal.gain is None:
        fault = "has no digital or physical range"
    elif not signal.samples_per_record:
        fault = "has no samples"
    elif signal.logarithmic:
        fault = "is stored as logarithms"
    elif is_other_quantity(signal.unit) and not options.unit:
        fault = "is not a voltage"
    label = "" if signal.holds_annotations else signal.label
    return Signal(label, signal.unit, signal.samples_per_record, fault)


def _scan(file: BinaryIO, layout: EdfLayout, records: int) -> AnnotationScan:
    if records > _MAX_TIMED_RECORDS:
        raise TooLargeError(
            f"The file has over {_MAX_TIMED_RECORDS:,} records. Export it in parts."
        )
    positions = [at for at, signal in enumerate(layout.signals) if signal.holds_annotations]
    scan = AnnotationScan()
    for _, parts in layout.cursor(file, positions).blocks(0, records):
        ends = np.zeros((len(parts[0]), 1), np.uint8)
        for record in np.hstack([piece for part in parts for piece in (part, ends)]):
            scan.add_record(record.tobytes())
    return scan


def _with_annotations(
    contents: Contents, scan: AnnotationScan, header: Header, options: ReadOptions
) -> Contents:
    warnings = [*contents.warnings, *scan.warnings()]
    onsets_s = np.array(scan.onsets_s)
    stated = header.stated_records or 0
    if (
        0 < stated < len(onsets_s)
        and np.isfinite(onsets_s[0])
        and np.isnan(onsets_s[stated:]).all()
    ):
        onsets_s = onsets_s[:stated]
        warnings = [*header.warnings, "What follows the last record is not EEG, and is ignored."]
    timeline, first_s = record_timeline(
        onsets_s, contents.timeline.record_s, header.discontinuous, warnings
    )
    start = contents.start
    with suppress(OverflowError):
        start = start and start + timedelta(seconds=first_s)
    annotations = [
        replace(
            annotation,
            onset_s=annotation.onset_s - first_s,
            text=annotation.text
            if annotation.text.casefold() in options.class_names
            else without_identifiers(annotation.text, header.identifiers),
        )
        for annotation in scan.annotations
    ]
    return replace(
        contents, timeline=timeline, start=start, annotations=annotations, warnings=warnings
    )
