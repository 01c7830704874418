"""What the labels say of seizures, and how far ahead of a moment a horizon lies."""

from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.keys import SEGMENT_S
from smile_core.recording import StoredRecording
from smile_core.targets import Targets
from smile_workers.models.interface import by_recording

UNKNOWN = -1


def segments_ahead(ahead_s: int) -> int:
    """From a moment's segment to the one that holds the sample `ahead_s` after its last."""
    return -(-ahead_s // SEGMENT_S)


@dataclass(frozen=True)
class Outcomes:
    """The labeled segments of one recording, in order."""

    recording: StoredRecording
    index: Ints
    seizure: Bools
    weight: Floats

    def at(self, indices: Ints) -> Ints:
        """1 for a seizure, 0 for another class, else `UNKNOWN`."""
        rows = np.searchsorted(self.index, indices).clip(max=len(self.index) - 1)
        return np.where(self.index[rows] == indices, self.seizure[rows], UNKNOWN)


def outcomes_of(targets: Targets) -> list[Outcomes]:
    """A segment on which seizure ties for the lead is left out."""
    column = targets.classes.index("seizure")
    lead = targets.distribution[:, column] - np.delete(targets.distribution, column, 1).max(1)
    decided, seizure = targets.select(lead != 0), lead[lead != 0] > 0
    return [
        Outcomes(recording, decided.index[rows], seizure[rows], decided.weight[rows])
        for recording, rows in by_recording(decided)
    ]
