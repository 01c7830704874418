"""A table's rate, gaps and start, from its time column."""

import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np
import pyarrow as pa

from smile_core.arrays import Doubles
from smile_core.errors import InvalidError
from smile_core.folding import fold
from smile_core.keys import RATE_HZ, UNKNOWN_START
from smile_workers.ingest.contents import MAX_RATE_HZ, MIN_RATE_HZ, Timeline
from smile_workers.ingest.limits import check_gaps
from smile_workers.ingest.time_values import Clock

_TIME = r"(?:time ?stamps?|date ?time|times?|elapsed(?: time)?|clock(?: time)?|t|ts|zeit|temps)"
_UNITS_S = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|millis(?:econds?)?": 1e-3,
    r"[uμ]s|microseconds?": 1e-6,
    r"ns|nanoseconds?": 1e-9,
    r"min|minutes?": 60.0,
}
_HEADING = re.compile(rf"{_TIME}?(?: ?in)? ?(?P<unit>{'|'.join(_UNITS_S)})?(?: utc| hh mm ss.*)?")
_UNIX_TIMES_S = (3e8, 5e9)
_ANCHOR_ROWS = 256


@dataclass(frozen=True)
class Timing:
    timeline: Timeline
    start: datetime | None = None
    warnings: list[str] = field(default_factory=list)


def is_time_heading(heading: str) -> bool:
    words = _words(heading)
    return words not in ("", "s", "in", "min", "us", "ns") and bool(_HEADING.fullmatch(words))


def find_time_column(schema: pa.Schema) -> int | None:
    """One that is named so, else one of dates and times, else a saved index of fractions."""
    flat = [(at, field) for at, field in enumerate(schema) if not pa.types.is_nested(field.type)]
    found = [
        *(at for at, field in flat if is_time_heading(field.name)),
        *(at for at, f in flat if pa.types.is_timestamp(f.type) or pa.types.is_duration(f.type)),
        *(at for at, f in flat if f.name == "__index_level_0__" and pa.types.is_floating(f.type)),
    ]
    return found[0] if found else None


def stated_timeline(rows: int, rate_hz: float | None) -> Timeline:
    return Timeline(1 / Fraction(str(rate_hz or RATE_HZ)), rows)


def table_timing(
    heading: str | None, batches: Iterable[pa.Array], rows: int, rate_hz: float | None
) -> Timing:
    """`batches` is the time column, and is read only if there is a `heading`."""
    stated = stated_timeline(rows, rate_hz)
    if heading is None or rows < 2:
        return Timing(stated)
    try:
        timing = _measured(heading, batches, rows)
    except _UnusableError as error:
        if rate_hz is None:
            raise InvalidError(
                f"The time column {error}. Mend it, or give the rate with --rate to ignore it."
            ) from None
        return Timing(stated, warnings=[f"The time column {error}, so --rate is used."])
    if rate_hz and abs(timing.timeline.record_s / stated.record_s - 1) > 1e-3:
        measured_hz = float(1 / timing.timeline.record_s)
        timing.warnings.append(f"The time column says {measured_hz:g} Hz, so --rate is ignored.")
    return timing


class _UnusableError(Exception):
    """Holds the end of a sentence about the time column."""


@dataclass
class _Scan:
    """The gaps of a time column, and every so often a row's time. All is in the column's unit."""

    longest_step: float = 0.0
    jitter: float = 0.0
    rows: int = 0
    last: float = 0.0
    firsts: list[int] = field(default_factory=lambda: [0])
    onsets: list[float] = field(default_factory=lambda: [0.0])
    ends: list[float] = field(default_factory=list)
    anchors: list[Doubles] = field(default_factory=list)

    def add(self, times: Doubles, precision: float) -> None:
        steps = np.diff(times, prepend=self.last)
        if not self.rows:
            self._calibrate(steps[1:])
        slack = self.longest_step + 2 * precision
        for bad, fault in ((np.isnan(times), "has no time"), (steps < -slack, "goes backwards")):
            if bad.any():
                raise _UnusableError(f"{fault} at sample {self.rows + bad.argmax() + 1:,}")
        gaps = np.flatnonzero(steps > slack)
        self.firsts += (gaps + self.rows).tolist()
        self.onsets += times[gaps].tolist()
        self.ends += (times[gaps] - steps[gaps]).tolist()
        check_gaps(len(self.firsts) - 1)
        self.anchors.append(times[-self.rows % _ANCHOR_ROWS :: _ANCHOR_ROWS].copy())
        self.jitter = max(self.jitter, precision)
        self.rows, self.last = self.rows + len(times), float(times[-1])

    def _calibrate(self, steps: Doubles) -> None:
        """Rounded times step unevenly, so a gap is a step well beyond nearly all others."""
        forward = steps[steps > 0]
        if not len(forward):
            raise _UnusableError("does not advance")
        self.longest_step = 1.5 * float(np.quantile(forward, 0.95, method="lower"))
        self.jitter = float(np.ptp(steps[np.abs(steps) <= self.longest_step]))


def _measured(heading: str, batches: Iterable[pa.Array], rows: int) -> Timing:
    clock, scan = Clock(), _Scan()
    with np.errstate(over="ignore", invalid="ignore"):
        for batch in _joined(batches):
            scan.add(*clock.elapsed(batch))
    span = sum(scan.ends) + scan.last - sum(scan.onsets)
    if scan.rows != rows or not 0 < span < np.inf:
        raise _UnusableError("does not advance")
    step = span / (rows - len(scan.firsts))
    warnings: list[str] = []
    unit_s = clock.unit_s or _stated_unit_s(heading) or _likely_unit_s(step, warnings)
    if not MIN_RATE_HZ <= 1 / (step * unit_s) <= MAX_RATE_HZ:
        raise _UnusableError(f"gives a rate of {1 / (step * unit_s):.3g} Hz")
    doubt = max(scan.jitter * len(scan.firsts) ** 0.5 / span, 1e-9)
    rate_hz = _simplest(1 / (step * unit_s), min(doubt, 0.05))
    onsets_s = np.minimum(np.array(scan.onsets) * unit_s, 1e12)
    timeline = Timeline(1 / rate_hz, rows, np.array(scan.firsts))
    timeline = replace(timeline, run_onset=np.rint(onsets_s * RATE_HZ).astype(np.int64))
    _check_steady(scan, unit_s, float(rate_hz), warnings)
    return Timing(timeline, clock.start or _unix_start(clock.origin * unit_s), warnings)


def _joined(batches: Iterable[pa.Array]) -> Iterator[pa.Array]:
    """Batches long enough to tell a step from a gap, however small the row groups are."""
    pending: list[pa.Array] = []
    for batch in batches:
        pending.append(batch)
        if sum(map(len, pending)) >= 16 * _ANCHOR_ROWS:
            yield pa.concat_arrays(pending)
            pending = []
    if sum(map(len, pending)):
        yield pa.concat_arrays(pending)


def _words(heading: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", fold(heading)))


def _stated_unit_s(heading: str) -> float | None:
    words = _words(heading)
    found = None if re.fullmatch(_TIME, words) else _HEADING.fullmatch(words)
    unit = (found and found["unit"]) or ""
    return next((s for pattern, s in _UNITS_S.items() if re.fullmatch(pattern, unit)), None)


def _likely_unit_s(step: float, warnings: list[str]) -> float:
    if abs(step - 1) < 1e-6:
        raise _UnusableError("counts 1, 2, 3, which may be samples or milliseconds")
    for name, unit_s in (("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9)):
        if 50 <= 1 / (step * unit_s) <= 2500:
            warnings.append(f"The time column is read as {name}: {1 / (step * unit_s):.6g} Hz.")
            return unit_s
    return 1.0


def _simplest(rate_hz: float, doubt: float) -> Fraction:
    """The plainest rate that the times allow, within a relative `doubt`."""
    for denominator in (1, 10, 100, 1000, 10**4, 10**6):
        candidate = Fraction(rate_hz).limit_denominator(denominator)
        if abs(candidate / Fraction(rate_hz) - 1) <= doubt:
            break
    return candidate


def _check_steady(scan: _Scan, unit_s: float, rate_hz: float, warnings: list[str]) -> None:
    rows = np.arange(0, scan.rows, _ANCHOR_ROWS)
    run = np.searchsorted(scan.firsts, rows, "right") - 1
    elapsed_s = (np.concatenate(scan.anchors) - np.array(scan.onsets)[run]) * unit_s
    off_s = np.abs(elapsed_s - (rows - np.array(scan.firsts)[run]) / rate_hz).max()
    off_s -= 2 * scan.jitter * unit_s
    if off_s > 0.1 + 1e-4 * scan.rows / rate_hz:
        raise _UnusableError("does not keep one rate")
    if off_s > 0.02:
        warnings.append(f"The time column strays up to {off_s:.2f} s from a steady rate.")


def _unix_start(first_s: float) -> datetime | None:
    with suppress(OverflowError):
        if _UNIX_TIMES_S[0] < first_s < _UNIX_TIMES_S[1]:
            return UNKNOWN_START + timedelta(seconds=round(first_s, 3))
    return None
