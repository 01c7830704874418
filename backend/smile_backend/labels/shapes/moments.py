"""Times of day and dates, as people and programs write them."""

import re
from contextlib import suppress
from datetime import datetime, timedelta
from functools import lru_cache
from typing import NamedTuple

DAY_S = 86_400

_TIME = (
    r"(?P<hour>\d{1,2})(?P<mark>[:.])(?P<minute>[0-5]?\d)"
    r"(?:(?P=mark)(?P<second>[0-5]?\d(?:[.,]\d+)?))?"
    r"\s?(?:(?P<half>[ap])\.?m\.?)?\s?(?:z|utc|gmt|(?P<offset>[+-]\d\d(?::?\d\d)?))?"
)
_WRITTEN = re.compile(rf"(?:(?P<date>.*\d)(?:t|[\s,_]+))?{_TIME}", re.IGNORECASE)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")
_NUMBER = re.compile(r"\d+\.\d+")
_DATE_FORMATS = (
    *("%Y %m %d", "%Y%m%d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y"),
    *("%d %b %Y", "%d %b %y", "%d %B %Y", "%b %d %Y", "%B %d %Y", "%Y %b %d"),
)
_SPREADSHEET_ZERO = (datetime(1899, 12, 30), datetime(1899, 12, 31), datetime(1900, 1, 1))
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_DAYS = re.compile(r"\d?[.,]\d+(e-\d+)?", re.IGNORECASE)
_LONGEST = 64


class WrittenTime(NamedTuple):
    day_s: float
    """Since midnight."""
    dates: tuple[datetime, ...] = ()
    """Each day that its date could mean, as 01/02/2024 has two."""
    of_day: bool = False
    """It cannot be a length of time."""
    has_seconds: bool = True
    zoned: bool = False
    """It has an offset from UTC."""

    @property
    def moments(self) -> list[datetime]:
        return [date + timedelta(seconds=self.day_s) for date in self.dates]


def written_time(text: str) -> WrittenTime | None:
    """None for anything else, such as a number of seconds."""
    if len(text) > _LONGEST or _NUMBER.fullmatch(text):
        return None
    if _ISO_DATE.fullmatch(text) and (midnight := dates_in(text)):
        return WrittenTime(0, midnight, of_day=True, has_seconds=False)
    found = _WRITTEN.fullmatch(text)
    if not found or (found["mark"] == "." and not (found["second"] or found["half"])):
        return None
    dates = dates_in(found["date"]) if found["date"] else ()
    hour, half = int(found["hour"]), (found["half"] or "").lower()
    if (found["date"] and not dates) or (half and hour > 12):
        return None
    hour = hour % 12 + 12 * (half == "p") if half else hour
    second = float((found["second"] or "0").replace(",", "."))
    dates = tuple(date for date in dates if date not in _SPREADSHEET_ZERO)
    return WrittenTime(
        hour * 3600 + int(found["minute"]) * 60 + second,
        dates,
        of_day=bool(dates or half),
        has_seconds=found["second"] is not None,
        zoned=bool((found["offset"] or "").strip("+-0:")),
    )


def serial_date(text: str) -> WrittenTime | None:
    """A spreadsheet's date that has lost its format: days since the end of 1899."""
    if len(text) > _LONGEST or not _SERIAL.fullmatch(text):
        return None
    days, fraction = divmod(float(text.replace(",", ".")), 1)
    date = _SPREADSHEET_ZERO[0] + timedelta(days=days)
    return WrittenTime(round(fraction * DAY_S, 1), (date,), of_day=True)


def days_in(text: str) -> float | None:
    """What may be a spreadsheet's time that has lost its format, as 0.5 for noon."""
    return float(text.replace(",", ".")) if len(text) < _LONGEST and _DAYS.fullmatch(text) else None


def as_clock(days: float) -> str:
    """As hh:mm:ss, to a tenth of a second."""
    minutes, tenths = divmod(round(days * DAY_S * 10), 600)
    return f"{minutes // 60:02}:{minutes % 60:02}:{tenths / 10:04.1f}".removesuffix(".0")


@lru_cache(maxsize=4096)
def dates_in(text: str) -> tuple[datetime, ...]:
    words = " ".join(re.findall(r"[^\W_]+", re.sub(r"[T ]00:00:00(\.0+)?$", "", text[:_LONGEST])))
    dates = []
    for layout in _DATE_FORMATS:
        with suppress(ValueError):
            dates.append(datetime.strptime(words, layout))
    return tuple(dict.fromkeys(date for date in dates if date.year < datetime.max.year))
