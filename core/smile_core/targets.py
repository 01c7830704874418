"""What the label table says of segments, as models learn from it and are scored on it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.classes import Part
from smile_core.recording import StoredRecording


@dataclass(frozen=True)
class Targets:
    """A row a labeled segment, sorted by recording and index."""

    classes: tuple[str, ...]
    recordings: tuple[StoredRecording, ...]
    parts: tuple[Part, ...]
    """The part of each recording's patient."""
    recording: Ints
    """`(segments,)`: a position in `recordings`."""
    index: Ints
    distribution: Floats
    """`(segments, classes)`, each row summing to one."""
    weight: Floats
    """1 for a segment judged alone; less for a spread label, or for one of many in a judgement."""
    votes: Ints
    """How many votes the distribution is of. 0 for a spread label or accepted time."""
    spread: Bools
    """The target is a spread label or accepted time, and not votes."""
    relabeled: Bools
    """The segment has a vote in a closed round."""
    audited: Bools
    """The segment has a vote in a closed `random` round, so no model had a say in its choice."""

    def __len__(self) -> int:
        return len(self.index)

    def select(self, rows: Bools | Ints) -> "Targets":
        arrays = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        chosen: dict[str, Any] = {name: each[rows] for name, each in arrays.items()}
        return replace(self, **chosen)

    def are_of(self, patient: str | None) -> Bools:
        own = np.array([each.patient == patient for each in self.recordings], dtype=bool)
        return own[self.recording]

    def in_part(self, part: Part) -> "Targets":
        members = np.array([own == part for own in self.parts], dtype=bool)
        return self.select(members[self.recording])
