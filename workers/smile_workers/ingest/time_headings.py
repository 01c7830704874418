"""What a heading says about time: that its column is the time, or may be, and in which unit."""

import re

from smile_core.folding import fold

_TIME = r"(?:time ?stamps?|date ?time|times?|elapsed(?: time)?|clock(?: time)?|t|ts|zeit|temps)"
_UNITS_S = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis(?:econds?)?": 1e-3,
    r"[uμ]s|microseconds?": 1e-6,
    r"ns|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
    r"h|hours?": 3600.0,
}
_UNIT = "|".join(_UNITS_S)
_HEADING = re.compile(rf"{_TIME}?(?: ?in)? ?(?P<unit>{_UNIT})?(?: utc| hh mm ss.*)?")
_HINT = re.compile(
    r"time|date|elapsed|clock|onset|offset|latency|zeit|temp[so]\b|tiempo|tijd|czas|время|[时時][间間]"
    rf"|\b(?:{_UNIT})$"
)
_TOO_VAGUE = ("", "s", "in", "min", "us", "ns", "h", "hour", "hours")


def is_time_heading(heading: str) -> bool:
    words = _words(heading)
    return words not in _TOO_VAGUE and bool(_HEADING.fullmatch(words))


def hints_at_time(heading: str) -> bool:
    """As `lsl_timestamp` and `offset_ms` do, but also `reaction time`."""
    return bool(_HINT.search(_words(heading)))


def stated_unit_s(heading: str) -> float | None:
    words = _words(heading)
    if re.fullmatch(_TIME, words):
        return None
    found = _HEADING.fullmatch(words)
    unit = (found["unit"] or "") if found else words.rpartition(" ")[2]
    return next((s for pattern, s in _UNITS_S.items() if re.fullmatch(pattern, unit)), None)


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(heading)))
