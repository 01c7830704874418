"""What the lines above a text recording say of its numbers: their unit, gain, rate and start."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import datetime, time

from smile_core.keys import UNKNOWN_START
from smile_workers.ingest.stated_rates import plausible, rate_of_interval
from smile_workers.ingest.units import parse_unit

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


def read_title(lines: list[str], has_fractions: bool) -> Title:
    """`has_fractions` is whether the samples do."""
    text, warnings = "\n".join(lines).lower(), list[str]()
    unit, gain = _unit_and_gain(text, has_fractions)
    if gain != 1:
        warnings.append(f"The title's gain is used: 1 in the file is {gain:.6g} {unit}.")
    elif (bare := re.search(rf"{_GAIN}{_IS}{_NUMBER}(?![\d.,]| ?[a-zµμ]+/)", text)) and (
        _value(bare) != 1
    ):
        warnings.append(
            f"The title gives a gain of {_value(bare):g} with no unit, so it is not applied. "
            "If the numbers need it, write it as in `Gain: 0.5 uV/bit`, and import with --replace."
        )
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


def _value(found: re.Match[str]) -> float:
    return float(found["number"].replace(",", "."))
