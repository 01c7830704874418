"""Nihon Kohden: an `.EEG` file, with names in `.21E`, the patient in `.PNT` and notes in `.LOG`.

The format is not published. The offsets are those that MNE and Brainstorm read, and for the
pauses of an EEG-1200 those of PDL::EEG. MNE's reader is the tests' reference. It cannot serve here:
it passes over the times of the blocks, so closes up pauses, and knows neither several control
blocks nor the EEG-1200's extended block.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from io import BytesIO
from itertools import accumulate
from typing import BinaryIO

import numpy as np

from smile_core.errors import InvalidError
from smile_core.keys import RATE_HZ, UNKNOWN_START
from smile_core.store import Store
from smile_workers.ingest.contents import (
    Annotation,
    Contents,
    ReadOptions,
    Signal,
    Timeline,
    decode,
    printable,
)
from smile_workers.ingest.sources import Source, open_source
from smile_workers.ingest.vendors import clocks, headers
from smile_workers.ingest.vendors.raster import RasterLayout, Scaling, whole_records

SIDE_SUFFIXES = (".21E", ".PNT", ".LOG")
_WITHOUT = {
    ".21E": "the channels have the recorder's standard names",
    ".PNT": "the patient's name and number cannot be struck from the notes",
    ".LOG": "the recording has no notes",
}
_STANDARD_NAMES = (
    *("FP1", "FP2", "F3", "F4", "C3", "C4", "P3", "P4", "O1", "O2", "F7", "F8", "T3", "T4"),
    *("T5", "T6", "FZ", "CZ", "PZ", "E", "PG1", "PG2", "A1", "A2", "T1", "T2"),
    *(f"X{number}" for number in range(1, 12)),
)
_DC_CODES = {*range(42, 74), 76, 77}
_EEG = Scaling(3200 / 2**15, 2**15)  # To microvolts.
_DC = Scaling(12002.9 / 2**15, 2**15)  # To millivolts.
_EXTENDED_HEADER = re.compile(rb"\x01TIME\d{6}.{9}\d{14}", re.DOTALL)
_SEARCH_BYTES = 2**22
_LOG_BYTES = 45
_SUB_LOG_SLOT = 22
_TICK_S = 1.0  # The blocks' times are whole seconds.


@dataclass(frozen=True)
class _Block:
    offset: int
    samples: int
    rate_hz: int
    codes: tuple[int, ...]
    start: datetime | None

    @property
    def record_bytes(self) -> int:
        return 2 * (len(self.codes) + 1)  # Marks follow the last channel.


def is_nihon_kohden(head: bytes) -> bool:
    return re.match(rb"(EEG|QI|DAE)-\d{3,4}[A-Z]? +V\d\d\.\d\d", head) is not None


def named_files(store: Store, source: Source) -> list[str]:
    return [headers.with_suffix(source, suffix) for suffix in SIDE_SUFFIXES]


def read(store: Store, source: Source, scratch: str, options: ReadOptions) -> Contents:
    warnings: list[str] = []
    with open_source(store, source) as file:
        blocks = _blocks(file, source.size, warnings)
        stated_start = _field(file, 0x40, 14)
    codes = blocks[0].codes
    headers.check_signals(len(codes), options)
    side = {}
    for suffix, outcome in _WITHOUT.items():
        if found := headers.optional_companion(source, headers.with_suffix(source, suffix)):
            side[suffix] = found
        else:
            warnings.append(f"The recording's {suffix} file is missing, so {outcome}.")
    pnt, log = (
        BytesIO(headers.small_file(store, side[suffix]) if suffix in side else b"")
        for suffix in (".PNT", ".LOG")
    )
    code, name, birth = _field(pnt, 0x604, 10), _field(pnt, 0x62E, 20), _field(pnt, 0x660, 10)
    start = blocks[0].start or clocks.first_fitting(
        _field(pnt, 0x40, 14) or stated_start, ["%Y%m%d%H%M%S"]
    )
    if start is None:
        warnings.append(clocks.NO_START)
    *firsts, records = [0, *accumulate(block.samples for block in blocks)]
    times_s = [(b.start - UNKNOWN_START).total_seconds() if b.start else np.nan for b in blocks]
    timeline = clocks.paused_timeline(
        clocks.sample_s(blocks[0].rate_hz),
        records,
        zip(firsts, times_s, strict=True),
        _TICK_S,
        warnings,
    )
    labels = dict(enumerate(_STANDARD_NAMES)) | _stated_names(store, side.get(".21E"))
    notes = [_note(entry, more, start, timeline) for entry, more in _log_entries(log)]
    return Contents(
        source=source,
        layout=RasterLayout(
            dtype="<u2",
            signals=[*(_DC if code in _DC_CODES else _EEG for code in codes), Scaling()],
            block_offset=np.array([block.offset for block in blocks]),
            block_first=np.array(firsts),
        ),
        signals=[
            Signal(labels.get(code, f"Ch{code + 1}"), "mV" if code in _DC_CODES else "uV")
            for code in codes
        ],
        timeline=timeline,
        start=start,
        patient_code=code,
        patient_name=name,
        annotations=headers.as_notes(notes, (code, name, birth), options, warnings),
        warnings=warnings,
    )


def _bytes(file: BinaryIO, offset: int, count: int) -> bytes:
    file.seek(offset)
    return file.read(count)


def _whole(file: BinaryIO, offset: int, size: int) -> int:
    return int.from_bytes(_bytes(file, offset, size), "little")


def _field(file: BinaryIO, offset: int, count: int) -> str:
    return decode(_bytes(file, offset, count).partition(b"\0")[0])


def _blocks(file: BinaryIO, size: int, warnings: list[str]) -> list[_Block]:
    controls = [_whole(file, 0x92 + 20 * at, 4) for at in range(_whole(file, 0x91, 1))]
    addresses = [
        _whole(file, control + 18 + 20 * at, 4)
        for control in controls
        for at in range(_whole(file, control + 17, 1))
    ]
    blocks = [_block(file, address) for address in addresses if 0 < address < size - 0x27]
    if not blocks:
        raise InvalidError("The file holds no block of signal. Copy or export it again.")
    if _field(file, 0, 16).startswith("EEG-12") and (extension := _whole(file, 0x3EE, 4)):
        return _extended(file, extension, size, blocks, warnings)
    if len({(block.codes, block.rate_hz) for block in blocks}) > 1:
        raise _changing()
    if len(blocks) < sum(map(bool, addresses)):
        warnings.append("The file is cut off, and its last blocks of signal are missing.")
    for at, block in enumerate(blocks):
        if (room := size - block.offset) < block.samples * block.record_bytes:
            kept = whole_records(room, block.record_bytes, block.samples, warnings)
            blocks[at] = replace(block, samples=kept)
    return [block for block in blocks if block.samples] or blocks


def _block(file: BinaryIO, address: int) -> _Block:
    rate_hz, count = _whole(file, address + 0x1A, 2) & 0x3FFF, _whole(file, address + 0x26, 1)
    return _Block(
        offset=address + 0x27 + 10 * count,
        samples=_whole(file, address + 0x1C, 4) * rate_hz // 10,
        rate_hz=rate_hz,
        codes=tuple(_bytes(file, address + 0x27, 10 * count)[::10]),
        start=clocks.first_fitting(_bytes(file, address + 0x14, 6).hex(), ["%y%m%d%H%M%S"]),
    )


def _extended(
    file: BinaryIO, extension: int, size: int, stand_ins: list[_Block], warnings: list[str]
) -> list[_Block]:
    """The EEG-1200 keeps its signal here, to the file's end. After each pause the header comes
    again. No list of those is known, so they are searched for."""
    control = _whole(file, extension + 18, 4)
    first = _whole(file, control + 20, 4)
    addresses = [first, *_extended_headers(file, first + 1, size)]
    blocks, spares = list[_Block](), []
    for address, stop in zip(addresses, [*addresses[1:], size], strict=True):
        count = _whole(file, address + 68, 2)
        start = clocks.first_fitting(_field(file, address + 20, 14), ["%Y%m%d%H%M%S"])
        block = replace(
            stand_ins[0],
            offset=address + 72 + 10 * count,
            codes=tuple(_whole(file, address + 72 + 10 * at, 2) for at in range(count)),
            start=start or (None if blocks else stand_ins[0].start),
        )
        samples, spare = divmod(stop - block.offset, block.record_bytes)
        blocks.append(replace(block, samples=samples))
        spares.append(spare or samples < 0)
    rates = {_whole(file, address + 40, 4) for address in addresses}
    if len(rates) > 1 or len({block.codes for block in blocks}) > 1:
        raise _changing()
    stated = max(len(stand_ins), _whole(file, control + 17, 1))
    # In a file of one piece, spare bytes may be a header of a form that is not known.
    if stated > len(blocks) or any(spares[:-1] or spares) or blocks[-1].samples < 0:
        raise InvalidError(
            "This EEG-1200 file is cut off, or Smile cannot find where it was paused. "
            "Copy it again, or export it as EDF from Nihon Kohden's review program."
        )
    if spares[-1]:
        warnings.append("The file ends in the middle of a sample, so it may have been cut off.")
    return [block for block in blocks if block.samples] or blocks


def _extended_headers(file: BinaryIO, start: int, size: int) -> Iterator[int]:
    for offset in range(start, size, _SEARCH_BYTES):
        for found in _EXTENDED_HEADER.finditer(_bytes(file, offset, _SEARCH_BYTES + 64)):
            if found.start() < _SEARCH_BYTES:
                yield offset + found.start()


def _changing() -> InvalidError:
    return InvalidError(
        "The channels or the rate change within the recording. "
        "Export each part as EDF from Nihon Kohden's review program."
    )


def _stated_names(store: Store, source: Source | None) -> dict[int, str]:
    pairs = headers.Sections(headers.header_lines(store, source) if source else []).pairs
    return {int(code): printable(name) for code, name in pairs("electrode") if code.isdecimal()}


def _log_entries(log: BinaryIO) -> Iterator[tuple[bytes, bytes]]:
    """Each with its twin, if it has one, which holds the rest of its text and its microseconds."""

    def entries(slot: int) -> list[bytes]:
        address = _whole(log, 0x92 + 20 * slot, 4)
        count = _whole(log, address + 0x12, 1) if address else 0
        return [_bytes(log, address + 0x14 + at * _LOG_BYTES, _LOG_BYTES) for at in range(count)]

    slots = _whole(log, 0x91, 1)
    for slot in range(slots):
        main, more = entries(slot), entries(slot + _SUB_LOG_SLOT) if slots < _SUB_LOG_SLOT else []
        yield from zip(main, more if len(more) == len(main) else [b""] * len(main), strict=True)


def _note(entry: bytes, more: bytes, start: datetime | None, timeline: Timeline) -> Annotation:
    """An entry has the time recorded so far and the time of day, which is surer after a pause."""
    text = decode((entry[:20] + more[:20]).replace(b"\0", b""))
    if not entry[20:26].isdigit():
        return Annotation(np.nan, None, text)
    fraction_s = int(more[24:30]) / 1e6 if more[24:30].isdigit() else 0
    elapsed_s = int(entry[20:22]) * 3600 + int(entry[22:24]) * 60 + int(entry[24:26])
    stamp = clocks.first_fitting(decode(entry[27:39]), ["%y%m%d%H%M%S"])
    if start and stamp and len(timeline.run_first) > 1:
        onset_s = (stamp - start).total_seconds()
        if 0 <= onset_s <= timeline.samples / RATE_HZ:
            return Annotation(onset_s + fraction_s, None, text)
    return clocks.across_gaps([Annotation(elapsed_s + fraction_s, None, text)], timeline)[0]
