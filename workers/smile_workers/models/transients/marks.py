"""What raters said of single moments, and the events that their marks make."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from smile_core.electrodes import CHAINS, MIDLINE, Derivation, join
from smile_core.keys import RATE_HZ
from smile_core.recording import StoredRecording

EVENT_SAMPLES = round(0.1 * RATE_HZ)
"""Marks this close on one derivation are one event."""


class MarkVerdict(NamedTuple):
    rater: int
    derivation: str
    sample: int
    is_discharge: bool


class DoneWindow(NamedTuple):
    """The rater has marked every discharge in the window around this segment."""

    rater: int
    middle: int


@dataclass(frozen=True)
class Marked:
    recording: StoredRecording
    verdicts: list[MarkVerdict]
    """In the order given."""
    done: list[DoneWindow]


class MarkedEvent(NamedTuple):
    derivation: str
    sample: int
    votes: dict[int, bool]
    """By rater, their latest word on whether it is a discharge."""


def derivations(channels: Sequence[str]) -> list[Derivation]:
    """The rows of the longitudinal montage. Two chains of a reduced set may share one."""
    pairs = (pair for line in (*CHAINS.values(), MIDLINE) for pair in join(channels, line))
    return list({pair.name: pair for pair in pairs}.values())


def events(verdicts: Iterable[MarkVerdict]) -> list[MarkedEvent]:
    """An event reaches 0.1 s from its first mark, so a row of marks never merges into one."""
    groups: list[list[tuple[int, MarkVerdict]]] = []
    for order, mark in sorted(enumerate(verdicts), key=lambda pair: pair[1][1:3]):
        first = groups[-1][0][1] if groups else None
        if not (first and _is_near(first, mark)):
            groups.append([])
        groups[-1].append((order, mark))
    return [_event([mark for _, mark in sorted(group)]) for group in groups]


def _is_near(first: MarkVerdict, later: MarkVerdict) -> bool:
    return first.derivation == later.derivation and later.sample - first.sample <= EVENT_SAMPLES


def _event(marks: list[MarkVerdict]) -> MarkedEvent:
    sample = round(sum(mark.sample for mark in marks) / len(marks))
    return MarkedEvent(
        marks[0].derivation, sample, {mark.rater: mark.is_discharge for mark in marks}
    )
