"""What the lines above a text recording say of its numbers: their unit, gain, rate and start."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time

from smile_core.keys import UNKNOWN_START
from smile_workers.ingest.stated_rates import plausible, rate_of_interval
from smile_workers.ingest.units import MICROVOLTS, parse_unit

_NUMBER = r"(?P<number>\d*[.,]?\d+(?:e[-+]?\d{1,2})?)"
_UNIT = r"(?P<unit>(?:[nuµμm]|nano|micro|milli)?v(?:olts?)?)\b"
_COUNT = r"(?:bits?|bins?|lsb|counts?|adu|digits?|units?|steps?)"
_PER = r" ?(?:/|per) ?"
_IS = r"[\s:=,;\"')\]]+"
_GAIN = r"\b(?:gain|scal(?:e|ing)(?:[ _]?factor)?|calibration|conversion factor)"
_STEP = r"\b(?:resolution|lsb)"
_VALUES = r"\b(?:values?|data|amplitudes?|signals?|samples|eeg|units?)"
_COUNTS_PER_UNIT = (
    rf"\b{_COUNT}{_PER}{_UNIT}{_IS}{_NUMBER}",
    rf"{_NUMBER} ?{_COUNT}{_PER}{_UNIT}",
)
_UNITS_PER_COUNT = (
    rf"\b{_UNIT}{_PER}{_COUNT}{_IS}{_NUMBER}",
    rf"{_NUMBER} ?{_UNIT}{_PER}{_COUNT}",
    rf"(?:{_GAIN}|{_STEP}){_IS}{_NUMBER} ?{_UNIT}(?!{_PER})",  # Not a display's 7 µV/mm.
    rf"(?:{_GAIN}|{_STEP}) ?[(\[]{_UNIT}{_IS}{_NUMBER}",
)
_UNITS = (
    rf"\b(?:units?|einheit|unités?|dimension){_IS}[(\[]?{_UNIT}(?!{_PER})",
    rf"{_VALUES}(?: are| is)? in {_UNIT}(?!{_PER})",
    rf"{_VALUES} ?[(\[]{_UNIT}[)\]]",
)
_USUAL_UV = (2.0, 500.0)
# The first line of Nihon Kohden's text export, which is BESA's multiplexed format.
_MULTIPLEXED = re.compile(
    r"timepoints= *\d+\s+channels= *(?P<channels>\d+)\s.*"
    r"samplinginterval\[ms\]= *(?P<interval>[\d.,]+(?:e[-+]?\d+)?)"
    r"(?:.*\btime= *(?P<time>[\d:.]+))?"
)


@dataclass(frozen=True)
class Title:
    unit: str = ""
    gain: float = 1.0
    """From the file's numbers to the `unit`."""
    rate_hz: float | None = None
    """Only where the format has a field for it, so that it is certain."""
    channels: int | None = None
    start: datetime | None = None
    warnings: list[str] = field(default_factory=list)


def read_title(lines: list[str], has_fractions: bool, amplitude: float) -> Title:
    """`has_fractions` is whether the first samples do, and `amplitude` is theirs, or NaN."""
    text, warnings = "\n".join(lines).lower(), list[str]()
    unit, gain = _unit_and_gain(text, has_fractions)
    bare = re.search(rf"(?P<word>{_GAIN}){_IS}{_NUMBER}(?![\d.,]\d|\d| ?[a-zµμ]+/)", text)
    if gain == 1 and bare and _value(bare) not in (0, 1):
        unit, gain = _bare_gain(bare, unit, has_fractions, amplitude)
        if gain == 1:
            warnings.append(
                f"The title gives a gain of {_value(bare):g} with no unit, which the numbers do "
                "not seem to need, so it is not applied. If they do, write it as in "
                "`Gain: 0.5 uV/bit`, and import with --replace."
            )
    if gain != 1:
        warnings.append(f"The title's gain is used: 1 in the file is {gain:.6g} {unit}.")
    if not (fields := _MULTIPLEXED.search(text)):
        return Title(unit, gain, warnings=warnings)
    start = None
    with suppress(ValueError):
        start = datetime.combine(
            UNKNOWN_START, time.fromisoformat((fields["time"] or "?").zfill(8))
        )
    rate_hz = plausible(rate_of_interval(fields["interval"], 1e-3))
    return Title(unit, gain, rate_hz, int(fields["channels"]), start, warnings)


def _unit_and_gain(text: str, has_fractions: bool) -> tuple[str, float]:
    for pattern in (*_COUNTS_PER_UNIT, *_UNITS_PER_COUNT):
        found = re.search(pattern, text)
        if not found or not _value(found):
            continue
        # A converter's resolution says nothing of numbers that are no longer its counts.
        label = text[: found.end()].rpartition("\n")[2]
        if not (has_fractions and re.search(_STEP, label) and not re.search(_GAIN, label)):
            gain = 1 / _value(found) if pattern in _COUNTS_PER_UNIT else _value(found)
            return parse_unit(found["unit"]) or "", gain
    stated = next(filter(None, (re.search(pattern, text) for pattern in _UNITS)), None)
    return (parse_unit(stated["unit"]) or "" if stated else ""), 1.0


def _bare_gain(
    found: re.Match[str], unit: str, has_fractions: bool, amplitude: float
) -> tuple[str, float]:
    """A factor multiplies. A gain over 1 is an amplifier's, or counts per unit, so it divides.

    A title may only recall a setting of the recorder, so the result must look like EEG.
    """
    value, low_uv, high_uv = _value(found), *_USUAL_UV
    is_setting = found["word"] in ("gain", "calibration") and value > 1
    gain = 1 / value if is_setting and found["word"] == "gain" else value
    looks_scaled = has_fractions and low_uv <= amplitude * MICROVOLTS[unit or "uV"] <= high_uv
    if not (is_setting and looks_scaled):
        for each in [unit] if unit else ("uV", "mV", "V"):
            if low_uv <= amplitude * gain * MICROVOLTS[each] <= high_uv:
                return each, gain
    return unit, 1.0


def _value(found: re.Match[str]) -> float:
    return float(found["number"].replace(",", "."))
