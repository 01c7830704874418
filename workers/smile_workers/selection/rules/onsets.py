"""`onsets`: where the votes, or a forecast's risk, say that a seizure begins."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from smile_core.arrays import Doubles, Floats, Ints
from smile_core.keys import WINDOW_SEGMENTS
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.forecast.outcomes import UNKNOWN, Outcomes
from smile_workers.models.forecast.track import read_risk

# The item before an onset: far enough that its window holds none of the seizure.
LEAD_SEGMENTS = 4
_APART_SEGMENTS = 15
_THRESHOLD = 0.5


@dataclass(frozen=True)
class OnsetSource:
    recording: StoredRecording
    voted: Outcomes | None
    barred: Ints
    """Segments that are waiting in a round, or were judged in one."""
    model: StoredModel | None
    """The forecast whose risk is stored."""
    warning_segments: int
    """How long before an onset that risk rises."""


@dataclass(frozen=True)
class Onset:
    recording: StoredRecording
    index: int
    rise: float | None
    """Of the risk, or None if the votes place the onset."""


def find(store: Store, sources: Sequence[OnsetSource]) -> list[Onset]:
    return [onset for source in sources for onset in _in_recording(store, source)]


def choose(onsets: list[Onset], count: int, seed: int) -> list[Onset]:
    """Voted onsets and the steepest rises by turns, and patients by turns within each."""
    shuffled = [onsets[each] for each in np.random.default_rng(seed).permutation(len(onsets))]
    voted = [each for each in shuffled if each.rise is None]
    risen = sorted((each for each in shuffled if each.rise), key=lambda each: -(each.rise or 0))
    places = [pair for group in (voted, risen) for pair in enumerate(_by_turns(group))]
    return [onset for _, onset in sorted(places, key=lambda pair: pair[0])[:count]]


def voted_onsets(voted: Outcomes) -> Ints:
    """Where a seizure follows 10 s without one. A lone vote amid no others marks no beginning."""
    seizures = voted.index[voted.seizure]
    starts = seizures[np.diff(seizures, prepend=-np.inf) > WINDOW_SEGMENTS]
    bounded = (voted.at(starts - 1) != UNKNOWN) | (voted.at(starts + 1) == 1)
    onsets: Ints = starts[bounded]
    return onsets


def rises(risk: Floats) -> tuple[Ints, Doubles]:
    """The moments at which the risk crosses from a low 10 s to a high 10 s, and by how much."""
    padded = np.pad(risk, WINDOW_SEGMENTS, constant_values=np.nan)
    means = sliding_window_view(padded, WINDOW_SEGMENTS).mean(1, dtype=np.float64)
    before, after = means[: len(risk)], means[WINDOW_SEGMENTS:-1]
    moments = np.flatnonzero((before < _THRESHOLD) & (after >= _THRESHOLD))
    return moments, (after - before)[moments]


def _in_recording(store: Store, source: OnsetSource) -> list[Onset]:
    recording, voted = source.recording, source.voted
    found = [Onset(recording, int(each), None) for each in voted_onsets(voted)] if voted else []
    taken = np.zeros(recording.segments, bool)
    if source.model:
        moments, sizes = rises(read_risk(store, recording, source.model, 0, recording.segments))
        for row in np.argsort(-sizes, kind="stable"):
            index = int(moments[row]) + source.warning_segments
            if not (voted and voted.at(np.array([index - LEAD_SEGMENTS]))[0] == 1):
                found.append(Onset(recording, index, float(sizes[row])))
    kept = []
    for onset in found:
        if LEAD_SEGMENTS <= onset.index < recording.segments and not taken[onset.index]:
            taken[max(onset.index - _APART_SEGMENTS, 0) : onset.index + _APART_SEGMENTS + 1] = True
            if not (np.abs(source.barred - onset.index) <= WINDOW_SEGMENTS).any():
                kept.append(onset)
    return kept


def _by_turns(onsets: list[Onset]) -> list[Onset]:
    by_patient: dict[str, list[Onset]] = {}
    for onset in onsets:
        by_patient.setdefault(onset.recording.patient, []).append(onset)
    turns = [pair for own in by_patient.values() for pair in enumerate(own)]
    return [onset for _, onset in sorted(turns, key=lambda pair: pair[0])]
