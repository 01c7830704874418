"""The values of a time column, whether numbers, timestamps or text, as elapsed time."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np
import pyarrow as pa

from smile_core.arrays import Doubles
from smile_core.keys import MONTHS, UNKNOWN_START

PLAIN_NUMBER = r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?$"
_DAY_S = 86400
_TICKS_S = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
_CLOCK = (
    r"^'?\[?(?P<day>.*?)[ T]*(?:(?P<h>\d{1,3}):)?(?P<m>\d\d?):(?P<s>\d\d(?:[.,]\d+)?)"
    r" ?(?P<half>[AaPp][Mm])? ?(?P<zone>Z|UTC|[+-]\d\d:?\d\d)?\]?'?$"
)


class Clock:
    """Reads a column batch by batch. Its attributes are known after the first."""

    def __init__(self) -> None:
        self.origin = 0.0
        """The first value, in the column's unit."""
        self.unit_s: float | None = None
        """None for plain numbers."""
        self.start: datetime | None = None
        self.has_unclear_date = False
        self._first: int | float | None = None
        self._last_s: float | None = None
        self._first_day = 0.0

    def elapsed(self, column: pa.Array) -> tuple[Doubles, float]:
        """`(rows,)` since the first row, with NaN for what is no time, and their precision."""
        if pa.types.is_dictionary(column.type):
            column = column.dictionary_decode()
        kind = column.type
        if kind in (pa.string(), pa.large_string(), pa.string_view()):
            column = self._from_text(column.cast(pa.string()))
        elif pa.types.is_temporal(kind) and hasattr(kind, "unit"):
            column = self._from_ticks(column)
        elif pa.types.is_decimal(kind):
            column = column.cast(pa.float64())
        elif not (pa.types.is_floating(kind) or pa.types.is_integer(kind)):
            return np.full(len(column), np.nan), 0.0
        values = column.to_numpy(zero_copy_only=False)
        if values.dtype.kind == "f":
            precision = float(np.spacing(np.abs(np.nan_to_num(values, posinf=0, neginf=0)).max()))
            values = _filled(values.astype(np.float64))
        else:
            precision, values = 0.0, values.astype(np.int64)
        if self._first is None:
            self._first = values[0].item()
            self.origin = 0.0 if self.unit_s else float(values[0])
        return (values - self._first).astype(np.float64), precision

    def _from_ticks(self, column: pa.Array) -> pa.Array:
        import pyarrow.compute as pc  # Slow to load, and most files have no column of times.

        self.unit_s = _TICKS_S[column.type.unit]
        if self._first is None and pa.types.is_timestamp(column.type):
            with suppress(OverflowError, ValueError, IndexError):
                local = pc.local_timestamp(column.drop_null()[:1])
                self.start = local.cast(pa.timestamp("us"), safe=False)[0].as_py()
        return column.view(pa.int64() if column.type.bit_width == 64 else pa.int32())

    def _from_text(self, column: pa.Array) -> pa.Array:
        import pyarrow.compute as pc

        column = pc.utf8_trim_whitespace(column)
        numbers = pc.replace_substring(column, ",", ".")
        with suppress(pa.ArrowInvalid):
            return numbers.cast(pa.float64())
        valid = pc.match_substring_regex(numbers, PLAIN_NUMBER)
        if valid.true_count > len(column) / 2:
            return pc.if_else(valid, numbers, None).cast(pa.float64())
        return self._from_clock(column)

    def _from_clock(self, column: pa.Array) -> pa.Array:
        import pyarrow.compute as pc

        self.unit_s = 1.0
        parts = pc.extract_regex(column, _CLOCK)
        hours, minutes, seconds = (_part(parts, name) for name in "hms")
        half = pc.utf8_lower(parts.field("half")).to_numpy(zero_copy_only=False)
        hours = np.where(half == "", hours, hours % 12 + 12 * (half == "pm"))
        clock_s = hours * 3600 + minutes * 60 + seconds
        days = _by_value(parts.field("day"), _day_number)
        first = np.isfinite(clock_s).argmax()
        if self._first is None:
            self._first_day = days[first]
            day = parts.field("day")[int(first)].as_py() or ""
            self.has_unclear_date = (
                not days[first] and bool(re.search(r"\d\D+\d", day)) and "1970" not in day
            )
        # Where a date is unclear, the turn of the clock at midnight counts the days.
        days = np.where((days == 0) | (self._first_day == 0), self._first_day, days)
        if (
            self._first is None
            and np.isfinite(clock_s[first])
            and (days[first] or clock_s[first] >= 1)
        ):
            with suppress(OverflowError):
                self.start = UNKNOWN_START + timedelta(days[first], clock_s[first])
        times_s = days * _DAY_S + clock_s - _by_value(parts.field("zone"), _zone_s)
        before_s = times_s[0] if self._last_s is None else self._last_s
        drops = np.nan_to_num(-np.diff(times_s, prepend=before_s) / _DAY_S)
        times_s += (
            np.cumsum(np.where((days == self._first_day) & (drops > 0.5), np.rint(drops), 0))
            * _DAY_S
        )
        self._last_s = times_s[-1]
        return pa.array(times_s)


def _filled(times: Doubles) -> Doubles:
    """A few rows without a time keep their place among the others. More are left as NaN."""
    known = np.isfinite(times)
    rows = np.flatnonzero(known)
    if known.all() or len(rows) < max(0.95 * len(times), 2):
        return np.where(known, times, np.nan)
    line = np.arange(len(times)) * np.median(np.diff(times[rows]) / np.diff(rows))
    return np.where(
        known, times, line + np.interp(np.arange(len(times)), rows, (times - line)[rows])
    )


def _part(parts: pa.StructArray, name: str) -> Doubles:
    import pyarrow.compute as pc

    text = pc.replace_substring(pc.utf8_lpad(pc.struct_field(parts, name), 1, "0"), ",", ".")
    values: Doubles = text.cast(pa.float64()).to_numpy(zero_copy_only=False)
    return values


def _by_value(column: pa.Array, read: Callable[[str], int]) -> Doubles:
    encoded = column.fill_null("").dictionary_encode()
    values = np.array([read(text) for text in encoded.dictionary.to_pylist()], np.float64)
    spread: Doubles = values[encoded.indices.to_numpy()]
    return spread


def _day_number(text: str) -> int:
    """Days since 1970, or 0 where the date is absent or could be read in two ways."""
    with suppress(ValueError):
        if found := re.fullmatch(r"(\d{4})\D(\d\d?)\D(\d\d?)", text):
            return (date(*map(int, found.groups())) - UNKNOWN_START.date()).days
        if found := re.fullmatch(r"(\d\d?)\.(\d\d?)\.(\d{4})", text):
            return (date(*map(int, found.groups()[::-1])) - UNKNOWN_START.date()).days
        if found := re.fullmatch(r"(\d\d?)[/-](\d\d?)[/-](\d{4})", text):
            month, day = sorted(map(int, found.groups()[:2]))
            if day > 12 or day == month:
                return (date(int(found[3]), month, day) - UNKNOWN_START.date()).days
        words = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)", "", text.lower()))
        months = [MONTHS.index(word[:3]) + 1 for word in words if word[:3] in MONTHS]
        numbers = sorted((word for word in words if word.isdecimal()), key=len)
        if len(months) == 1 and len(numbers) == 2 and len(numbers[1]) == 4:
            return (date(int(numbers[1]), months[0], int(numbers[0])) - UNKNOWN_START.date()).days
    return 0


def _zone_s(text: str) -> int:
    found = re.fullmatch(r"([+-])(\d\d):?(\d\d)", text)
    return int(f"{found[1]}1") * (int(found[2]) * 3600 + int(found[3]) * 60) if found else 0
