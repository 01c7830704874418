"""From a window of EEG and the class that a reader chose, to descriptors for them to confirm."""

from collections.abc import Sequence
from dataclasses import dataclass

from smile_core.arrays import Floats
from smile_core.descriptors import (
    DISCHARGES,
    GENERALIZED,
    HIGHEST_PATTERN_HZ,
    LATERALIZED,
    PATTERNS,
    highest_hz,
    voltage_of,
)
from smile_workers.describing.field import PatternField, slowing_asymmetry
from smile_workers.describing.heartbeat import could_be_the_heart, find_beats, without_beats
from smile_workers.describing.periodic import count_discharges
from smile_workers.describing.rhythmic import count_waves
from smile_workers.describing.window import bipolar_window

_HIGHEST_SEIZURE_HZ = 12.0
_LEAST_ASYMMETRY = 1.01
"""The reader has said that the pattern has a side, so a small lead tells which."""
_LEAST_SEIZURE_ASYMMETRY = 1.4
"""A seizure may have none."""
_LEAST_SLOWING_ASYMMETRY = 1.2
"""With no rhythm to go by."""


@dataclass(frozen=True)
class Measurement:
    """None is an abstention, or a term that the class does not take."""

    frequency_hz: float | None = None
    side: str | None = None
    region: str | None = None
    voltage: str | None = None
    voltage_uv: float | None = None
    ticks_s: tuple[float, ...] = ()
    """What was counted, from the first sample."""
    reason: str | None = None
    """Why nothing was counted."""


def measure(samples_uv: Floats, channels: Sequence[str], label: str) -> Measurement:
    """`samples_uv` is `(channels, samples)` at 200 Hz: about 10 s, unfiltered, NaN in gaps."""
    label = label.lower()
    if label not in PATTERNS:
        return Measurement(reason="This class has no rhythm to measure.")
    if (window := bipolar_window(samples_uv, channels)) is None:
        return Measurement(reason="There is too little signal here.")
    if (beats := find_beats(window, samples_uv, channels)) is not None:
        window = without_beats(window, beats)
    if label in DISCHARGES:
        count = count_discharges(window)
    else:
        count = count_waves(
            window, _HIGHEST_SEIZURE_HZ if label == "seizure" else HIGHEST_PATTERN_HZ
        )
    if count is None:
        slowing = slowing_asymmetry(window) if label in LATERALIZED else None
        side = _side(slowing, _LEAST_SLOWING_ASYMMETRY)
        why = " The side is that of the slowing." * bool(side)
        return Measurement(side=side, reason=f"No clear rhythm was found here.{why}")
    field = PatternField(window, count, label in DISCHARGES)
    least = _LEAST_SEIZURE_ASYMMETRY if label == "seizure" else _LEAST_ASYMMETRY
    side = None if label in GENERALIZED else _side(field.asymmetry(), least)
    has_region = side is not None or label in GENERALIZED
    voltage_uv = round(field.voltage_uv(), 1)
    if label in DISCHARGES and could_be_the_heart(count.ticks_s, voltage_uv, beats):
        return Measurement(reason="What recurs here may be the heartbeat.")
    return Measurement(
        frequency_hz=round(min(count.frequency_hz, highest_hz(label)), 2),
        side=side,
        region=field.region(samples_uv, channels, side) if has_region else None,
        voltage=voltage_of(voltage_uv),
        voltage_uv=voltage_uv,
        ticks_s=tuple(count.ticks_s.round(3).tolist()),
    )


def _side(asymmetry: float | None, least: float) -> str | None:
    if asymmetry is None or 1 / least < asymmetry < least:
        return None
    return "left" if asymmetry > 1 else "right"
