"""The header of an EDF or BDF file, read as leniently as is safe.

No message here quotes the header's text: in a damaged file, any field may hold a name.
"""

import math
import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import date, datetime, time
from fractions import Fraction
from typing import BinaryIO

from smile_core.errors import InvalidError, TooLargeError
from smile_core.keys import MONTHS, UNKNOWN_START
from smile_workers.ingest.contents import decode

BLOCK_BYTES = 256
_SIGNAL_FIELDS = {
    "label": 16,
    "transducer": 80,
    "unit": 8,
    "physical_min": 8,
    "physical_max": 8,
    "digital_min": 8,
    "digital_max": 8,
    "prefiltering": 80,
    "samples": 8,
}
_ANONYMOUS_DATE = date(1985, 1, 1)
# The micro sign in Shift JIS, the DOS code pages, GBK and Windows' Greek.
_LEGACY_MICRO = re.compile(rb"^\s*(\x83\xca|\xe6|\xa6\xcc|\xec)")


@dataclass(frozen=True)
class EdfSignal:
    label: str
    unit: str
    samples_per_record: int
    gain: float | None
    """None if the ranges are empty or are not numbers."""
    offset: float
    digital_bytes: int
    """How wide a sample must be to hold the digital range."""
    logarithmic: bool
    """Its samples are the logarithms of its values (edfplus.info/specs/edffloat.html)."""

    @property
    def holds_annotations(self) -> bool:
        return re.fullmatch(r"[eb]df[ _+]*annotations?", self.label.lower()) is not None


@dataclass(frozen=True)
class Header:
    sample_bytes: int
    stated_bytes: int | None
    stated_records: int | None
    record_s: Fraction | None
    discontinuous: bool
    start: datetime | None
    signals: list[EdfSignal]
    identifiers: list[str]
    """The words of the patient field, kept only to strike them from notes."""
    patient_code: str | None
    patient_name: str | None
    warnings: list[str]

    @property
    def record_bytes(self) -> int:
        return self.sample_bytes * sum(signal.samples_per_record for signal in self.signals)


def is_edf(head: bytes) -> bool:
    if head.startswith(b"\xffBIOSEMI"):
        return True
    if len(head) < BLOCK_BYTES or (count := _whole(head[252:256])) is None:
        return False
    if _whole(head[184:192]) == BLOCK_BYTES * (count + 1):
        return True
    return head[:8].strip(b" \0") in (b"0", b"") and b"\n" not in head[:256]


def read_header(file: BinaryIO, max_channels: int) -> Header:
    file.seek(0)
    fixed = file.read(BLOCK_BYTES)
    count = _whole(fixed[252:256])
    if count is None or count < 1:
        raise InvalidError("The header gives no number of signals. Export the recording again.")
    if count > max_channels:
        raise TooLargeError(
            f"The header claims {count} signals, and the limit is {max_channels}. "
            "Export fewer channels, or raise SMILE_MAX_CHANNELS."
        )
    fields = file.read(count * BLOCK_BYTES)
    if len(fields) < count * BLOCK_BYTES:
        raise InvalidError("The file ends inside its header. Copy or export it again.")
    warnings: list[str] = []
    signals = [_signal(fields, count, position) for position in range(count)]
    patient_code, patient_name = _code_and_name(decode(fixed[8:88]))
    return Header(
        sample_bytes=3
        if fixed[0] == 0xFF or fixed[192:197] in (b"24BIT", b"BDF+C", b"BDF+D")
        else 2,
        stated_bytes=_whole(fixed[184:192]),
        stated_records=_whole(fixed[236:244]),
        record_s=_record_s(_number(fixed[244:252]), signals),
        discontinuous=fixed[193:197].upper() == b"DF+D",
        start=_start(decode(fixed[168:176]), decode(fixed[176:184]), fixed[88:168], warnings),
        signals=signals,
        identifiers=identifying_words(decode(fixed[8:88])),
        patient_code=patient_code,
        patient_name=patient_name,
        warnings=warnings,
    )


def _code_and_name(patient: str) -> tuple[str | None, str | None]:
    """EDF+ has code, sex, birth date and name (2.1.3). Plain EDF has free text."""
    code, sex, _, name, *_ = [*patient.split(), "", "", "", ""]
    if sex.upper() in ("M", "F", "X"):
        return code, name
    numbers = (word for word in patient.split() if re.search(r"\d", word))
    return next(numbers, patient), None


def identifying_words(patient: str) -> list[str]:
    """Any character may stand for a space in a name (EDF+ 2.1.3). A birth date stays whole."""
    words = re.findall(r"[^\s_,^]{3,}", patient)
    names = " ".join(word for word in words if not re.search(r"\d", word))
    return list(dict.fromkeys([*words, *re.findall(r"\w{3,}", names)]))


def _signal(fields: bytes, count: int, position: int) -> EdfSignal:
    raw, at = {}, 0
    for name, width in _SIGNAL_FIELDS.items():
        raw[name] = fields[at + position * width :][:width]
        at += count * width
    samples = _whole(raw["samples"])
    if samples is None or samples < 0:
        raise InvalidError(
            f"The header gives no number of samples for signal {position + 1}, so the signals "
            "cannot be told apart. Export the recording again."
        )
    gain, offset = None, 0.0
    low, high = _number(raw["physical_min"]), _number(raw["physical_max"])
    bottom, top = _number(raw["digital_min"]), _number(raw["digital_max"])
    if not (low is None or high is None or bottom is None or top is None or top == bottom):
        gain = (high - low) / (top - bottom) or None
        offset = low - (gain or 0) * bottom
    unit = decode(_LEGACY_MICRO.sub(b"u", raw["unit"]))
    return EdfSignal(
        decode(raw["label"].lstrip(b"\0").partition(b"\0")[0]),
        unit,
        samples,
        gain,
        offset,
        digital_bytes=2 if max(abs(bottom or 0), abs(top or 0)) <= 2**15 else 3,
        logarithmic=b"sign*ln[" in raw["prefiltering"].lower(),
    )


def _record_s(stated_s: float | None, signals: list[EdfSignal]) -> Fraction | None:
    """The field has room for six decimals, and 10 samples at 256 Hz take seven."""
    if stated_s is None:
        return None
    record_s = Fraction(str(stated_s))
    widths = [signal.samples_per_record for signal in signals if not signal.holds_annotations]
    if record_s > 0 and (width := max(widths, default=0)) and (rate_hz := round(width / record_s)):
        exact_s = Fraction(width, rate_hz)
        if (record_s * 10**4).denominator > 1 and abs(exact_s - record_s) < Fraction(1, 10**6):
            return exact_s
    return record_s


def _number(raw: bytes) -> float | None:
    try:
        value = float(raw.strip(b"\0 ").partition(b"\0")[0].replace(b",", b"."))
    except ValueError:
        return None
    return value if math.isfinite(value) and (value == 0 or 1e-15 < abs(value) < 1e15) else None


def _whole(raw: bytes) -> int | None:
    value = _number(raw)
    return int(value) if value is not None and value.is_integer() else None


def _start(day_text: str, time_text: str, recording: bytes, warnings: list[str]) -> datetime | None:
    day = _long_date(decode(recording)) or _short_date(day_text, warnings)
    clock = _clock(time_text)
    if day == _ANONYMOUS_DATE and recording.lower().startswith(b"startdate x"):
        day = UNKNOWN_START.date()
    if day is None:
        warnings.append("The header's start date cannot be read, so it is taken as 1970-01-01.")
    if clock is None:
        warnings.append("The header's start time cannot be read, so it is taken as 00:00:00.")
    return datetime.combine(day or UNKNOWN_START.date(), clock or time())


def _long_date(recording: str) -> date | None:
    """EDF+ repeats the date with its century."""
    if found := re.match(r"startdate (\d\d?)-([a-z]{3})-(\d{4})", recording.lower()):
        with suppress(ValueError):
            return date(int(found[3]), MONTHS.index(found[2]) + 1, int(found[1]))
    return None


def _short_date(text: str, warnings: list[str]) -> date | None:
    if (parts := _three_numbers(text)) is None:
        return None
    day, month, year = parts
    year += 1900 if year >= 85 else 2000  # The specification's rule for two digits.
    with suppress(ValueError):
        return date(year, month, day)
    with suppress(ValueError):
        swapped = date(year, day, month)
        warnings.append(f"The header's date has its month first, and is read as {swapped}.")
        return swapped
    return None


def _clock(text: str) -> time | None:
    if parts := _three_numbers(text) or _three_numbers(f"{text}.00"):
        with suppress(ValueError):
            return time(parts[0], parts[1], 59 if parts[2] == 60 else parts[2])
    return None


def _three_numbers(text: str) -> tuple[int, int, int] | None:
    found = re.fullmatch(r"(\d\d?)\D+(\d\d?)\D+(\d\d?)|(\d\d)(\d\d)(\d\d)", text, re.ASCII)
    if found is None:
        return None
    first, second, third = (int(part) for part in found.groups() if part)
    return first, second, third
