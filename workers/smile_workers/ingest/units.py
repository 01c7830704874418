"""The unit of each signal: as the user says, as the file says, or as its amplitude says."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from smile_core.arrays import Floats
from smile_core.errors import InvalidError
from smile_workers.ingest.contents import Contents, listed

MICROVOLTS = {"nV": 1e-3, "uV": 1.0, "mV": 1e3, "V": 1e6}
_PREFIXES = {"n": "nV", "nano": "nV", "u": "uV", "μ": "uV", "micro": "uV", "mikro": "uV"}
_PREFIXES |= {"mc": "uV", "âμ": "uV", "m": "mV", "milli": "mV", "": "V"}
# The amplitudes, in the file's numbers, that only one unit explains. Between them two could:
# 0.5 is a suppressed EEG in microvolts, or a very large one in millivolts.
_TELLING = {"V": (5e-7, 5e-4), "mV": (0.002, 0.2), "uV": (0.8, 8000.0), "nV": (16000.0, 2e5)}
_CLEARLY_MICROVOLTS = 5.0
_BELIEVABLE_UV = (0.1, 2000.0)


@dataclass
class Scales:
    to_uv: dict[int, float] = field(default_factory=dict)
    """By a signal's position. A heart lead whose unit cannot be told is absent."""
    warnings: list[str] = field(default_factory=list)


def parse_unit(text: str) -> str | None:
    """A key of `MICROVOLTS`. No EEG is in megavolts, so `MV` is millivolts."""
    plain = re.sub(r"[\W_]", "", unicodedata.normalize("NFKC", text).casefold())
    if text.strip()[:1] in ("?", "\N{REPLACEMENT CHARACTER}"):
        return None  # A lost micro sign must not leave volts.
    found = re.fullmatch(r"(.*?)v(?:olts?)?", plain)
    return _PREFIXES.get(found[1]) if found else None


def is_other_quantity(text: str) -> bool:
    """As of an impedance or a pulse, which a recorder may label with its electrode's name."""
    return re.fullmatch(r"[km]? ?(?:ohms?|ω)|%|bpm|1/min", text.strip().casefold()) is not None


def second_amplitudes(values: Floats, rate_hz: float) -> Floats:
    """A robust standard deviation of each second that is whole and not flat."""
    width = max(round(rate_hz), 1)
    seconds = values[: len(values) // width * width].reshape(-1, width)
    ordered = np.sort(seconds[np.isfinite(seconds).all(axis=1)], axis=1)
    spread: Floats = (ordered[:, width * 84 // 100] - ordered[:, width * 16 // 100]) / 2
    return spread[spread > 0]


def choose_scales(
    contents: Contents, amplitudes: Mapping[int, float], heart: set[int], forced: str | None
) -> Scales:
    """`amplitudes` has every signal in use, with NaN for a flat one."""
    stated = {at: parse_unit(contents.signals[at].unit) for at in amplitudes}
    scalp = [at for at in amplitudes if at not in heart]
    scales = Scales()
    units = dict(stated)
    if forced:
        # A heart lead that states a unit of its own keeps it.
        scalp_units = {None, *(stated[at] for at in scalp)}
        units |= {at: forced for at in stated if stated[at] in scalp_units}
    elif blank := [at for at in scalp if stated[at] is None]:
        unit = _from_amplitude(contents, blank, amplitudes, scales.warnings)
        units |= {at: unit for at in stated if stated[at] is None}
    for at, unit_or_none in units.items():
        if known := unit_or_none or _telling(amplitudes[at]):
            scales.to_uv[at] = MICROVOLTS[known]
        if unit_or_none is None:
            outcome = f"Its amplitude says {known}" if known else "It is left out"
            scales.warnings.append(f"{contents.signals[at].label} has no unit. {outcome}.")
    typical_uv = _median([amplitudes[at] * scales.to_uv[at] for at in scalp])
    if typical_uv < _BELIEVABLE_UV[0] or typical_uv > _BELIEVABLE_UV[1]:
        scales.warnings.append(
            f"The typical amplitude is {typical_uv:.2g} µV, which is unlike EEG. "
            "If the unit is wrong, import the file again with --replace and --unit."
        )
    return scales


def _from_amplitude(
    contents: Contents, blank: list[int], amplitudes: Mapping[int, float], warnings: list[str]
) -> str:
    values = [amplitudes[at] for at in blank]
    typical = _median(values)
    if np.isnan(typical):
        warnings.append("No unit is given, and the signal is flat where sampled. It is read as uV.")
        return "uV"
    unit = _telling(typical)
    if unit is None and typical < _CLEARLY_MICROVOLTS <= np.nanmax(values):
        unit = "uV"
    names = listed([contents.signals[at].label for at in blank], 3)
    if unit is None:
        raise InvalidError(
            f"No known unit is given for {names}, and a typical amplitude of {typical:.2g} does "
            "not settle it. Name the unit with --unit: nV, uV, mV or V."
        )
    if contents.states_units or unit != "uV":
        warnings.append(
            f"No known unit is given for {names}. A typical amplitude of {typical:.2g} says "
            f"{unit}. If that is wrong, import the file again with --replace and --unit."
        )
    return unit


def _telling(amplitude: float) -> str | None:
    return next((unit for unit, (low, high) in _TELLING.items() if low <= amplitude <= high), None)


def _median(values: list[float]) -> float:
    known = [value for value in values if np.isfinite(value)]
    return float(np.median(known)) if known else np.nan
