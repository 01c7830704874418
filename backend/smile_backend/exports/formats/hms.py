"""The layout of Kaggle's HMS set: `train.csv`, and the EEG around its rows in `train_eegs/`.

A row counts the votes that its decision is of, so spread labels and accepted time have no
place in it.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from smile_backend.exports.files import File, delimited
from smile_backend.exports.selection import Selection
from smile_backend.exports.signal import eeg_parquet, usual_spelling
from smile_backend.exports.tallies import Tally, runs
from smile_backend.labels.decisions import NO_LABEL
from smile_core.agreement.consensus import leader
from smile_core.classes import MODEL_CLASSES
from smile_core.keys import SEGMENT_S, recording_id, segment_key

# A row is about the middle segment of 50 s.
_MARGIN_SEGMENTS = 12
_NAMES = {NO_LABEL: None, **dict(enumerate(("Seizure", "LPD", "GPD", "LRDA", "GRDA", "Other")))}
_COLUMNS = (
    *("eeg_id", "eeg_sub_id", "eeg_label_offset_seconds", "label_id", "patient_id"),
    "expert_consensus",
    *(f"{name}_vote" for name in MODEL_CLASSES),
)


@dataclass(frozen=True)
class _Clip:
    """Voted segments whose 50 s touch, and so share a file."""

    eeg_id: str
    tally: Tally

    @property
    def indices(self) -> range:
        first, last = self.tally.index[[0, -1]].tolist()
        return range(first - _MARGIN_SEGMENTS, last + _MARGIN_SEGMENTS + 1)


def files(selection: Selection) -> Iterator[File]:
    if next(_clips(selection), None) is None:
        return
    yield File("train.csv", delimited(_COLUMNS, map(_rows, _clips(selection))))
    for clip in _clips(selection):
        stored = clip.tally.recording.stored
        headings = map(usual_spelling, stored.channels)
        content = eeg_parquet(selection.home.store, stored, clip.indices, headings)
        yield File(f"train_eegs/{clip.eeg_id}.parquet", content)


def _clips(selection: Selection) -> Iterator[_Clip]:
    """A clip is named like a recording that starts when it does, so it imports at its time."""
    taken = set()
    for tally in selection.tallies():
        voted, patient = tally.select(tally.voted), tally.recording.patient_id
        named_start = datetime.strptime(tally.recording.id, f"{patient}_%Y%m%d_%H%M%S")
        for run in runs(voted.index, reach=2 * _MARGIN_SEGMENTS + 1):
            offset_s = (int(voted.index[run.start]) - _MARGIN_SEGMENTS) * SEGMENT_S
            while (name := recording_id(patient, named_start + timedelta(0, offset_s))) in taken:
                offset_s += 1
            taken.add(name)
            yield _Clip(name, voted.select(run))


def _rows(clip: _Clip) -> Iterator[tuple[object, ...]]:
    tally, recording = clip.tally, clip.tally.recording
    merged = [row.counts_as if row.counts_as in MODEL_CLASSES else "other" for row in tally.classes]
    votes = tally.decided.shares @ np.equal.outer(merged, MODEL_CLASSES)
    columns = (tally.index.tolist(), leader(votes).tolist(), votes.tolist())
    for position, (index, label, counts) in enumerate(zip(*columns, strict=True)):
        offset_s = float((index - tally.index[0]) * SEGMENT_S)
        key = segment_key(recording.id, index)
        yield clip.eeg_id, position, offset_s, key, recording.patient_id, _NAMES[label], *counts
