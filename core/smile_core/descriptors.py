"""The ACNS terms that a judgement can carry beside its class (Hirsch et al. 2021).

All are optional. One that is missing was not said, which is not the same as "no".
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from smile_core.errors import InvalidError

Value = str | float | bool
Descriptors = dict[str, Value]

DISCHARGES = ("lpd", "gpd")
DELTA = ("lrda", "grda")
LATERALIZED = ("lpd", "lrda")
GENERALIZED = ("gpd", "grda")
PATTERNS = ("seizure", *DISCHARGES, *DELTA)
ANY_CLASS = "*"
LOWEST_HZ, HIGHEST_HZ = 0.05, 40.0
HIGHEST_PATTERN_HZ = 4.0
"""Of discharges and rhythmic delta. A seizure may be faster."""
FREQUENCY_TOLERANCE_HZ = 0.25
"""Half of the step in which readers think. Frequencies this near agree."""
VOLTAGES_FROM_UV = {"very-low": 0, "low": 20, "medium": 50, "high": 150}
"""From peak to trough, in the longitudinal bipolar montage."""
NO_PLUS = "none"

_LOBES = ("frontal", "temporal", "parietal", "occipital", "hemispheric")
_YES_OR_NO = (True, False)
_SWITCHES: dict[str, Value] = {
    **dict.fromkeys(("true", "yes", "1", "1.0"), True),
    **dict.fromkeys(("false", "no", "0", "0.0"), False),
}
_BACKGROUNDS = (
    *("continuous", "nearly-continuous", "discontinuous", "burst-suppression", "suppressed"),
)


@dataclass(frozen=True)
class DescriptorTerm:
    title: str
    values: Mapping[str, Sequence[Value]]
    """By each class that takes it, in lower case. A number has none listed."""

    def values_for(self, label: str) -> Sequence[Value] | None:
        """None if the class does not take it."""
        return self.values.get(label.lower(), self.values.get(ANY_CLASS))


TERMS = {
    "side": DescriptorTerm(
        "Side", dict.fromkeys(("seizure", *LATERALIZED), ("left", "right", "bilateral-independent"))
    ),
    "region": DescriptorTerm(
        "Region",
        {
            "seizure": (*_LOBES, "midline"),
            **dict.fromkeys(LATERALIZED, _LOBES),
            **dict.fromkeys(GENERALIZED, ("frontal", "midline", "occipital")),
        },
    ),
    "frequency_hz": DescriptorTerm("Frequency", dict.fromkeys(PATTERNS, ())),
    "voltage": DescriptorTerm("Voltage", dict.fromkeys(PATTERNS, tuple(VOLTAGES_FROM_UV))),
    "plus": DescriptorTerm(
        "Plus",
        {
            **dict.fromkeys(DISCHARGES, ("F", "R", "FR", NO_PLUS)),
            **dict.fromkeys(DELTA, ("F", "S", "FS", NO_PLUS)),
        },
    ),
    "evolution": DescriptorTerm(
        "Evolution", dict.fromkeys(PATTERNS, ("static", "fluctuating", "evolving"))
    ),
    "triphasic": DescriptorTerm("Triphasic", dict.fromkeys(DISCHARGES, _YES_OR_NO)),
    "birds": DescriptorTerm("BIRDs", {"other": _YES_OR_NO}),
    "sporadic_discharges": DescriptorTerm("Sporadic discharges", {"other": _YES_OR_NO}),
    "background": DescriptorTerm("Background", {ANY_CLASS: _BACKGROUNDS}),
}


def voltage_of(peak_to_trough_uv: float) -> str:
    return [name for name, least in VOLTAGES_FROM_UV.items() if peak_to_trough_uv >= least][-1]


def highest_hz(label: str) -> float:
    return HIGHEST_HZ if label.lower() == "seizure" else HIGHEST_PATTERN_HZ


def check_names(names: Sequence[str]) -> list[str]:
    """Each once, in the order of `TERMS`."""
    for name in names:
        if name not in TERMS:
            raise InvalidError(f"{name[:60]!r} is not a descriptor. Use {_either(list(TERMS))}.")
    return [name for name in TERMS if name in names]


def checked(label: str, said: Mapping[str, Value | None]) -> Descriptors:
    """What was said, in the standard spelling, if the class takes it. A table's text will do."""
    found: Descriptors = {}
    for name in check_names(list(said)):
        if (value := said[name]) is None or value == "":
            continue
        if (values := TERMS[name].values_for(label)) is None:
            classes = [each.upper() if "d" in each else each.title() for each in TERMS[name].values]
            raise InvalidError(
                f"{label} takes no {name}, which is for {_either(classes)}. "
                "Leave it out, or change the class."
            )
        found[name] = _listed(label, name, value, values) if values else _frequency(label, value)
    return found


def _listed(label: str, name: str, value: Value, values: Sequence[Value]) -> Value:
    spelt = str(value).strip().lower().replace("_", "-").replace(" ", "-").removeprefix("+")
    known = _SWITCHES if values == _YES_OR_NO else {str(each).lower(): each for each in values}
    if spelt not in known:
        options = [str(each).lower() if isinstance(each, bool) else str(each) for each in values]
        raise InvalidError(
            f"{str(value)[:60]!r} is no {name} for {label}. "
            f"Use {_either(options)}, or leave it out."
        )
    return known[spelt]


def _frequency(label: str, value: Value) -> float:
    try:
        hz = math.nan if isinstance(value, bool) else float(value)
    except (ValueError, OverflowError):
        hz = math.nan
    if not LOWEST_HZ <= hz <= highest_hz(label):
        raise InvalidError(
            f"{str(value)[:60]!r} is no frequency_hz for {label}. "
            f"Give a number from {LOWEST_HZ:g} to {highest_hz(label):g}, or leave it out."
        )
    return hz


def _either(words: Sequence[str]) -> str:
    return " or ".join(filter(None, (", ".join(words[:-1]), words[-1])))
