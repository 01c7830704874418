"""A recording's votes and spread labels, counted by segment and joined into events."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from smile_backend.classes.tables import LabelClass
from smile_backend.recordings.tables import Recording
from smile_core.agreement.consensus import NO_CONSENSUS, leader
from smile_core.arrays import Bools, Ints
from smile_core.keys import SEGMENT_S

NO_CLASS = NO_CONSENSUS


@dataclass(frozen=True)
class Event:
    """Adjoining segments with the same label from the same source."""

    onset_s: int
    duration_s: int
    label: str
    spread: bool

    @property
    def description(self) -> str:
        """For formats in which an event has one text."""
        return f"{self.label} (spread)" if self.spread else self.label


@dataclass(frozen=True)
class Tally:
    """A row a labeled segment, in order. A class is a position in `classes`, or `NO_CLASS`."""

    recording: Recording
    classes: Sequence[LabelClass]
    index: Ints
    votes: Ints
    """`(segments, classes)`."""
    spread_label: Ints

    @property
    def voted(self) -> Bools:
        return np.asarray(self.votes.any(axis=1))

    @property
    def label(self) -> Ints:
        """The consensus where there are votes, and elsewhere the spread label."""
        return np.where(self.voted, leader(self.votes), self.spread_label)

    def select(self, rows: Bools | slice) -> "Tally":
        return replace(
            self,
            index=self.index[rows],
            votes=self.votes[rows],
            spread_label=self.spread_label[rows],
        )

    def events(self) -> list[Event]:
        label, voted = self.label, self.voted
        return [
            Event(
                onset_s=int(self.index[run.start]) * SEGMENT_S,
                duration_s=(run.stop - run.start) * SEGMENT_S,
                label=self.classes[label[run.start]].name,
                spread=not voted[run.start],
            )
            for run in runs(self.index, (np.diff(label) != 0) | np.diff(voted))
            if label[run.start] != NO_CLASS
        ]


def runs(index: Ints, breaks: Bools | bool = False, reach: int = 1) -> list[slice]:
    """Split sorted indices where the next is over `reach` away, and wherever `breaks` is set."""
    starts = (np.flatnonzero((np.diff(index) > reach) | breaks) + 1).tolist()
    return list(map(slice, [0, *starts], [*starts, len(index)])) if len(index) else []
