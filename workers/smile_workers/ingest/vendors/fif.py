"""FIF, the format of MNE and of Neuromag, in one file or split into several.

A file is a row of tags. MNE is given all but the samples, and reads the channels and annotations.
"""

import gzip
import re
import struct
from dataclasses import dataclass, field, replace
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, BinaryIO

import numpy as np

from smile_core.errors import InvalidError
from smile_core.folding import fold
from smile_core.store import Store
from smile_workers.ingest.contents import (
    Annotation,
    Contents,
    NotARecordingError,
    ReadOptions,
    Signal,
    decode,
    printable,
)
from smile_workers.ingest.limits import check_size
from smile_workers.ingest.sources import ChunkWriter, Source, joined, open_source
from smile_workers.ingest.vendors import clocks, headers
from smile_workers.ingest.vendors.raster import RasterLayout, Scaling

_TAG = struct.Struct(">iiii")  # Kind, type, size, and where the next one is.
_FILE_ID, _DIRECTORY_POINTER, _DIRECTORY, _BLOCK_START, _BLOCK_END = 100, 101, 102, 104, 105
_ROLE, _FILE_NUMBER, _FILE_NAME, _FIRST_SAMPLE, _BUFFER, _SKIP = 115, 117, 118, 208, 300, 301
_PREVIOUS, _NEXT = 1, 2
_CUT_BLOCKS = {104, 373}  # Averages and epochs.
_TYPES = {2: ">i2", 16: ">i2", 3: ">i4", 4: ">f4", 5: ">f8"}
_VOLTS = 107
_TAIL_BYTES = 2**21
_MOST_OTHER_BYTES = 2**27
_MOST_BUFFERS = 4_000_000


@dataclass
class _Part:
    """One file of a recording."""

    other_tags: bytearray = field(default_factory=bytearray)
    buffers: list[tuple[int, int, int]] = field(default_factory=list)
    """Each one's offset and size, and how many buffers were skipped just before it."""
    types: set[int] = field(default_factory=set)
    blocks: list[int] = field(default_factory=list)
    first_sample: int = 0
    links: dict[int, str] = field(default_factory=dict)
    """The names of the files before and after it."""
    is_cut_off: bool = False


def named_files(store: Store, source: Source) -> list[str]:
    """A file names the next near its end, which spares a walk through all its tags."""
    if source.suffix == ".gz":
        return []
    with open_source(store, source) as file:
        file.seek(max(source.size - _TAIL_BYTES, 0))
        start = file.read().rfind(_TAG.pack(_ROLE, 3, 4, 0) + struct.pack(">i", _NEXT))
        if start < 0:
            return []
        links = _walk(file, source, max(source.size - _TAIL_BYTES, 0) + start).links
    return [headers.own_name(source, links[_NEXT])] if _NEXT in links else []


def read(store: Store, source: Source, scratch: str, options: ReadOptions) -> Contents:
    files = [_unpacked(store, source, scratch, options) if source.suffix == ".gz" else source]
    parts, warnings = [_part(store, files[0])], list[str]()
    _check_raw(parts[0], source)
    while name := parts[-1].links.get(_NEXT):
        files.append(headers.companion(source, headers.own_name(source, name)))
        if files[-1] in files[:-1]:
            raise ValueError("The parts name each other in a circle.")
        parts.append(_part(store, files[-1]))
    if any(part.is_cut_off for part in parts):
        warnings.append("The file is cut off. Its whole buffers of samples are kept.")
    info, marks = _by_mne(parts[0])
    headers.check_signals(info["nchan"], options)
    (dtype,) = {_TYPES[kind] for part in parts for kind in part.types}
    record_s, record_bytes = (
        clocks.sample_s(info["sfreq"]),
        np.dtype(dtype).itemsize * info["nchan"],
    )
    offsets, firsts, stamps, records, before = [], [], list[tuple[int, float]](), 0, 0
    expected = None
    for part, file in zip(parts, files, strict=True):
        sample = part.first_sample
        for offset, size, skipped in part.buffers:
            sample += skipped * (size // record_bytes)
            if sample != expected:
                stamps.append((records, float(sample * record_s)))
            offsets.append(before + offset)
            firsts.append(records)
            records += size // record_bytes
            sample = expected = sample + size // record_bytes
        before += file.size
    first_s, start = stamps[0][1], info["meas_date"]
    notes = [
        Annotation(float(mark["onset"]) - first_s, float(mark["duration"]), mark["description"])
        for mark in marks
    ]
    warnings += clocks.joins(sum(note.text == "EDGE boundary" for note in notes))
    subject = info["subject_info"] or {}
    name = " ".join(subject.get(key) or "" for key in ("first_name", "last_name")).strip()
    identity = (name, *(str(subject.get(k) or "") for k in ("middle_name", "his_id", "birthday")))
    return Contents(
        source=joined(files),
        layout=RasterLayout(
            dtype=dtype,
            signals=[Scaling(float(each["cal"]) * float(each["range"])) for each in info["chs"]],
            block_offset=np.array(offsets),
            block_first=np.array(firsts),
        ),
        signals=[_signal(channel, info["bads"], options) for channel in info["chs"]],
        timeline=clocks.paused_timeline(record_s, records, stamps, 1e-3, warnings),
        start=start and start.replace(tzinfo=None) + timedelta(seconds=first_s),
        states_units=True,
        patient_code=subject.get("his_id"),
        patient_name=name,
        annotations=headers.as_notes(notes, identity, options, warnings),
        warnings=warnings,
    )


def _unpacked(store: Store, source: Source, scratch: str, options: ReadOptions) -> Source:
    writer, size = ChunkWriter(store, scratch), 0
    with open_source(store, source) as file, gzip.open(file) as content:
        while written := writer.write(content.read(2**22)):
            check_size(size := size + written, options)
    return replace(writer.finish(), name=source.name)


def _part(store: Store, source: Source) -> _Part:
    with open_source(store, source) as file:
        if _TAG.unpack(file.read(_TAG.size))[0] != _FILE_ID:
            raise ValueError("It does not start with a file's id.")
        return _walk(file, source, 0)


def _walk(file: BinaryIO, source: Source, position: int) -> _Part:
    part, skipped, role, depth = _Part(), 0, 0, 0
    while position + _TAG.size <= source.size:
        file.seek(position)
        kind, stored_as, size, following = _TAG.unpack(file.read(_TAG.size))
        position += _TAG.size
        if size < 0 or position + size > source.size:
            break
        if len(part.buffers) > _MOST_BUFFERS:
            raise ValueError("It has too many buffers.")
        if kind == _BUFFER:
            part.buffers.append((position, size, skipped))
            part.types.add(stored_as)
            skipped = 0
        elif kind != _DIRECTORY and len(part.other_tags) + size < _MOST_OTHER_BYTES:
            content = struct.pack(">i", -1) if kind == _DIRECTORY_POINTER else file.read(size)
            part.other_tags += _TAG.pack(kind, stored_as, len(content), 0) + content
            value = int.from_bytes(content[:4], "big", signed=True)
            depth += (kind == _BLOCK_START) - (kind == _BLOCK_END)
            if kind in (_BLOCK_START, _BLOCK_END):
                part.blocks.append(value)
                role = 0
            elif kind == _SKIP:
                skipped += value
            elif kind == _FIRST_SAMPLE and not part.buffers:
                part.first_sample = value
            elif kind == _ROLE:
                role = value
            elif kind == _FILE_NAME and role:
                part.links[role] = decode(content)
            elif kind == _FILE_NUMBER and role:
                stem = re.sub(r"-\d+$", "", headers.with_suffix(source, ""))
                part.links.setdefault(role, f"{stem}-{value}.fif" if value else f"{stem}.fif")
        if following < 0 or 0 < following < position:
            break
        position = following or position + size
    part.is_cut_off = depth > 0
    part.other_tags += (_TAG.pack(_BLOCK_END, 3, 4, 0) + bytes(4)) * depth
    return part


def _check_raw(part: _Part, source: Source) -> None:
    if _CUT_BLOCKS & {*part.blocks}:
        raise InvalidError("The file holds epochs or averages. Save the continuous recording.")
    if not part.buffers and part.is_cut_off:
        raise ValueError("It ends before its samples.")
    if not part.buffers:
        raise NotARecordingError("The FIF file holds no recording. Import the one from `Raw.save`.")
    if earlier := part.links.get(_PREVIOUS):
        raise InvalidError(
            f"The file is a later part of a recording, and follows {Path(earlier).name[:200]}. "
            "Import the first part, with the others in its folder."
        )
    if _NEXT in part.links and source.suffix == ".gz":
        raise InvalidError("The recording is split into compressed parts. Save it as plain .fif.")


def _by_mne(part: _Part) -> tuple[Any, Any]:
    import mne

    with TemporaryDirectory() as folder, mne.use_log_level("error"):
        path = Path(folder, "header_raw.fif")
        path.write_bytes(part.other_tags + _TAG.pack(108, 0, 0, -1))  # The empty last tag.
        has_marks = mne.io.constants.FIFF.FIFFB_MNE_ANNOTATIONS in part.blocks
        return mne.io.read_info(path), mne.read_annotations(path) if has_marks else []


def _signal(channel: dict[str, Any], bads: list[str], options: ReadOptions) -> Signal:
    label = printable(channel["ch_name"])
    is_bad = channel["ch_name"] in bads and fold(label) not in map(fold, options.channels)
    unit = "V" if channel["unit"] == _VOLTS else ""
    return Signal(label, unit, fault="is marked bad in the file" if is_bad else None)
