"""The rows of each montage, as sums of a recording's stored channels."""

import re
from collections.abc import Sequence
from itertools import pairwise

from smile_backend.viewer.schemas import Montage, MontageName, MontageRow, MontageTerm, Side
from smile_core.electrodes import CHAINS, EKG, MIDLINE, SCALP, Derivation, derivation, join

_TRANSVERSE = (
    ("f7", "fp1", "fp2", "f8"),
    ("f7", "f3", "fz", "f4", "f8"),
    ("t3", "c3", "cz", "c4", "t4"),
    ("t5", "p3", "pz", "p4", "t6"),
    ("t5", "o1", "o2", "t6"),
)
# The order of the longitudinal montage, with each electrode once.
_REFERENTIAL = (
    ("f7", "t3", "t5"),
    ("f8", "t4", "t6"),
    ("fp1", "f3", "c3", "p3", "o1"),
    ("fp2", "f4", "c4", "p4", "o2"),
    MIDLINE,
)
_NOT_JOINED = "The file holds only derivations, and they do not join all its electrodes."

_Groups = list[list[MontageRow]]


def montages(channels: Sequence[str]) -> list[Montage]:
    """All four, in the order in which the M key steps through them."""
    present = [name for name in SCALP if any(name in c.split("-") for c in channels)]
    scalp = {
        MontageName.LONGITUDINAL: _bipolar(channels, (*CHAINS.values(), MIDLINE)),
        MontageName.AVERAGE: _average(channels, present),
        MontageName.TRANSVERSE: _transverse(channels, present),
        MontageName.RECORDED: _recorded(channels),
    }
    heart = [_row("EKG", Side.HEART, [(channels.index(EKG), 1)])] if EKG in channels else []
    return [
        Montage(name=name, groups=[], unavailable=groups)
        if isinstance(groups, str)
        else Montage(name=name, groups=[group for group in (*groups, heart) if group])
        for name, groups in scalp.items()
    ]


def _bipolar(channels: Sequence[str], lines: Sequence[Sequence[str]]) -> _Groups:
    return [[_bipolar_row(pair) for pair in join(channels, line)] for line in lines]


def _transverse(channels: Sequence[str], present: list[str]) -> _Groups | str:
    lines = [[name for name in line if name in present] for line in _TRANSVERSE]
    pairs = [pair for line in lines for pair in pairwise(line)]
    if not pairs:
        return "The recording has no two electrodes on a line from left to right."
    if not all(derivation(channels, *pair) for pair in pairs):
        return _NOT_JOINED
    return _bipolar(channels, lines)


def _average(channels: Sequence[str], present: list[str]) -> _Groups | str:
    # Any common reference will do, since taking off the mean takes it off too.
    reference = "" if any(name in channels for name in present) else present[0]
    rows = {}
    for name in present:
        if (against := derivation(channels, name, reference)) is None:
            return _NOT_JOINED
        rows[name] = _row(f"{name.capitalize()}-Avg", _side(name), against.terms)
    return _in_referential_order(rows)


def _recorded(channels: Sequence[str]) -> _Groups | str:
    rows = {
        name: _row(name.capitalize(), _side(name), [(position, 1)])
        for position, name in enumerate(channels)
        if name in SCALP
    }
    if not rows:
        return "The file holds only derivations, so its own reference is unknown."
    return _in_referential_order(rows)


def _in_referential_order(rows: dict[str, MontageRow]) -> _Groups:
    return [[rows[name] for name in group if name in rows] for group in _REFERENTIAL]


def _bipolar_row(pair: Derivation) -> MontageRow:
    sides = {_side(pair.first), _side(pair.second)} - {Side.MIDLINE}
    side = sides.pop() if len(sides) == 1 else Side.MIDLINE
    return _row(f"{pair.first.capitalize()}-{pair.second.capitalize()}", side, pair.terms)


def _row(name: str, side: Side, terms: Sequence[tuple[int, int]]) -> MontageRow:
    signed = [MontageTerm(channel=channel, sign=sign) for channel, sign in terms]
    return MontageRow(name=name, side=side, terms=signed)


def _side(electrode: str) -> Side:
    if electrode in MIDLINE:
        return Side.MIDLINE
    return Side.LEFT if re.search("[1357]$", electrode) else Side.RIGHT
