"""A table's rate, gaps and start, from its time column."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from fractions import Fraction

import numpy as np
import pyarrow as pa

from smile_core.arrays import Doubles
from smile_core.errors import InvalidError
from smile_core.keys import RATE_HZ, UNKNOWN_START
from smile_workers.ingest.contents import MAX_RATE_HZ, MIN_RATE_HZ, Timeline
from smile_workers.ingest.limits import check_gaps
from smile_workers.ingest.time_headings import stated_unit_s
from smile_workers.ingest.time_values import Clock

_USUAL_RATES_HZ = (50, 2500)
_UNIX_TIMES_S = (3e8, 5e9)
_ANCHOR_ROWS = 256
_UNCLEAR_DATE = (
    "The time column's date is unclear, so it is taken as 1970-01-01, and a gap of over half a "
    "day may be missed. Write dates as 2024-01-31."
)


@dataclass(frozen=True)
class Timing:
    timeline: Timeline
    start: datetime | None = None
    warnings: list[str] = field(default_factory=list)


def stated_timeline(rows: int, rate_hz: float | None) -> Timeline:
    return Timeline(1 / Fraction(str(rate_hz or RATE_HZ)), rows)


def table_timing(
    heading: str, batches: Iterable[pa.Array], rows: int, rate_hz: float | None
) -> Timing:
    stated = stated_timeline(rows, rate_hz)
    if rows < 2:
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


def gives_rate(heading: str, values: pa.Array) -> bool:
    try:
        _measured(heading, [values], len(values))
    except _UnusableError:
        return False
    return True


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
    anchors: list[Doubles] = field(default_factory=list)
    span: float = 0.0
    span_rows: int = 0
    """The time and the rows from each change of the time to the next, gaps left out."""
    changed_row: int = 0
    after_gap: bool = True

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
        self._measure(steps, slack)
        check_gaps(len(self.firsts) - 1)
        self.anchors.append(times[-self.rows % _ANCHOR_ROWS :: _ANCHOR_ROWS].copy())
        self.jitter = max(self.jitter, precision)
        self.rows, self.last = self.rows + len(times), float(times[-1])

    def _measure(self, steps: Doubles, slack: float) -> None:
        """A clock may tick once a second or a packet, and a run starts and ends between ticks."""
        changes = np.flatnonzero(steps)
        if len(changes):
            is_gap = np.append(self.after_gap, steps[changes] > slack)
            whole = ~is_gap[:-1] & ~is_gap[1:]
            self.span += float(steps[changes][whole].sum())
            self.span_rows += int(
                np.diff(changes + self.rows, prepend=self.changed_row)[whole].sum()
            )
            self.changed_row, self.after_gap = int(changes[-1]) + self.rows, bool(is_gap[-1])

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
    if scan.rows != rows or not 0 < scan.span < np.inf:
        raise _UnusableError("does not advance")
    step = scan.span / scan.span_rows
    warnings = [_UNCLEAR_DATE] if clock.has_unclear_date else []
    unit_s = clock.unit_s or stated_unit_s(heading) or _likely_unit_s(step, warnings)
    if not MIN_RATE_HZ <= 1 / (step * unit_s) <= MAX_RATE_HZ:
        raise _UnusableError(f"gives a rate of {1 / (step * unit_s):.3g} Hz")
    doubt = max(scan.jitter * len(scan.firsts) ** 0.5 / scan.span, 1e-9)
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


def _likely_unit_s(step: float, warnings: list[str]) -> float:
    if abs(step - 1) < 1e-6:
        raise _UnusableError("counts 1, 2, 3, which may be samples or milliseconds")
    for name, unit_s in (("milliseconds", 1e-3), ("microseconds", 1e-6), ("nanoseconds", 1e-9)):
        if _USUAL_RATES_HZ[0] <= 1 / (step * unit_s) <= _USUAL_RATES_HZ[1]:
            warnings.append(f"The time column is read as {name}: {1 / (step * unit_s):.6g} Hz.")
            return unit_s
    if 1 / step > _USUAL_RATES_HZ[1]:
        warnings.append(
            f"The time column is read as seconds: {1 / step:.6g} Hz. If it holds minutes, "
            "name it `time (min)` and import the file again with --replace."
        )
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
