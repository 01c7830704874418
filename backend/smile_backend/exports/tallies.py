"""A recording's decisions, by segment and joined into events."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from smile_backend.classes.tables import LabelClass
from smile_backend.labels.decisions import NO_LABEL, Basis, Decisions
from smile_backend.labels.descriptors import DescribedRange
from smile_backend.recordings.tables import Recording
from smile_core.arrays import Bools, Ints
from smile_core.intervals import RECORDING_STRIDE
from smile_core.keys import SEGMENT_S


@dataclass(frozen=True)
class Event:
    """Adjoining segments with the same label from the same source."""

    onset_s: int
    duration_s: int
    label: str
    source: Basis
    """`votes`, `accepted` or `spread`."""

    @property
    def description(self) -> str:
        """For formats in which an event has one text."""
        return self.label if self.source == Basis.VOTES else f"{self.label} ({self.source})"


@dataclass(frozen=True)
class Tally:
    """A recording's decisions, a row a segment."""

    recording: Recording
    decided: Decisions
    described: Sequence[DescribedRange] = ()
    """Only if descriptors were asked for."""

    @property
    def classes(self) -> Sequence[LabelClass]:
        return self.decided.classes

    @cached_property
    def index(self) -> Ints:
        return self.decided.start % RECORDING_STRIDE

    @property
    def label(self) -> Ints:
        return self.decided.label

    @property
    def voted(self) -> Bools:
        """The decision is of votes, and neither accepted time nor a spread label."""
        return self.decided.is_voted

    def select(self, rows: Bools | slice) -> "Tally":
        return Tally(self.recording, self.decided.select(rows), self.described)

    def events(self) -> list[Event]:
        label, source = self.label, self.decided.is_accepted + 2 * self.decided.is_spread
        return [
            Event(
                onset_s=int(self.index[run.start]) * SEGMENT_S,
                duration_s=(run.stop - run.start) * SEGMENT_S,
                label=self.classes[label[run.start]].name,
                source=(Basis.VOTES, Basis.ACCEPTED, Basis.SPREAD)[source[run.start]],
            )
            for run in runs(self.index, (np.diff(label) != 0) | (np.diff(source) != 0))
            if label[run.start] != NO_LABEL
        ]


def runs(index: Ints, breaks: Bools | bool = False, reach: int = 1) -> list[slice]:
    """Split sorted indices where the next is over `reach` away, and wherever `breaks` is set."""
    starts = (np.flatnonzero((np.diff(index) > reach) | breaks) + 1).tolist()
    return list(map(slice, [0, *starts], [*starts, len(index)])) if len(index) else []
