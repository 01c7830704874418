"""The rate, the start and the pauses of a recording whose file holds its samples end to end."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from fractions import Fraction

import numpy as np

from smile_core.errors import InvalidError
from smile_core.keys import RATE_HZ
from smile_workers.ingest.contents import MAX_RATE_HZ, Annotation, Timeline
from smile_workers.ingest.limits import check_gaps

NO_START = "The header's start cannot be read, so it is taken as 1970-01-01."


def sample_s(rate_hz: float) -> Fraction:
    """A rate that was stored with few digits, or as a float32, is the whole one next to it."""
    if not 1e-3 < rate_hz < 10 * MAX_RATE_HZ:
        raise InvalidError("The header gives no usable sampling rate. Export the recording again.")
    if abs(round(rate_hz) / rate_hz - 1) < 1e-6:
        return Fraction(1, round(rate_hz))
    return 1 / Fraction(rate_hz).limit_denominator(10**4)


def paused_timeline(
    record_s: Fraction,
    records: int,
    stamps: Iterable[tuple[int, float]],
    tolerance_s: float,
    warnings: list[str],
) -> Timeline:
    """`stamps` are records in order, each with its time on any one clock, or NaN if unknown.

    A step within `tolerance_s` is the rounding or the drift of that clock, and no gap.
    """
    firsts, onsets, closed_s, unknown, backwards = [0], [0], 0.0, 0, 0
    lag_s = None
    for record, time_s in stamps:
        if not 0 <= record < records:
            continue
        if not np.isfinite(time_s):
            unknown += record > 0
            continue
        before_s, lag_s = lag_s, time_s - float(record * record_s)
        if before_s is None:
            unknown += record > 0
        elif lag_s - before_s < -tolerance_s:
            backwards += 1
        elif lag_s - before_s > tolerance_s and record > firsts[-1]:
            closed_s += lag_s - before_s
            firsts.append(record)
            onsets.append(round(min(float(record * record_s) + closed_s, 1e12) * RATE_HZ))
            check_gaps(len(firsts) - 1)
    warnings += joins(unknown)
    if backwards:
        warnings.append(
            f"The file's clock goes backwards in {backwards:,} places. "
            "The signal is kept in the order of the file, so later clock times may be wrong."
        )
    return Timeline(record_s, records, np.array(firsts), np.array(onsets))


def joins(count: int) -> list[str]:
    places = "1 place" if count == 1 else f"{count:,} places"
    message = (
        f"The recording was paused or cut in {places}, and the file does not say for how long. "
        "The pieces are joined, so later clock times may be wrong."
    )
    return [message] if count else []


def across_gaps(annotations: Sequence[Annotation], timeline: Timeline) -> list[Annotation]:
    """From times that count only the file's samples, to times since the recording's start."""
    starts_s = timeline.run_first * float(timeline.record_s)
    shifts_s = timeline.run_onset / RATE_HZ - starts_s

    def shift_s(time_s: float) -> float:
        return float(shifts_s[max(int(np.searchsorted(starts_s, time_s, "right")) - 1, 0)])

    moved = []
    for each in annotations:
        before_s, duration_s = shift_s(each.onset_s + 1e-6), each.duration_s
        if duration_s and duration_s > 1e-5:
            duration_s += shift_s(each.onset_s + duration_s - 1e-6) - before_s
        moved.append(replace(each, onset_s=each.onset_s + before_s, duration_s=duration_s))
    return moved


def first_fitting(text: str, patterns: Iterable[str]) -> datetime | None:
    for pattern in patterns:
        with suppress(ValueError):
            return datetime.strptime(re.sub(r"\s+", " ", text.strip()), pattern)
    return None
