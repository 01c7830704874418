"""Reading one recording's candidates from the store."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from smile_core import predictions
from smile_core.arrays import Floats, Ints
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.stretches import Stretches, read_spectral_features, read_stretches
from smile_workers.selection.candidates import NONE, Candidates, Population

_OFFSET_SCALE = 0.01


@dataclass(frozen=True)
class CandidateSource:
    """A recording, and what the database knows of it."""

    recording: StoredRecording
    number: int
    patient: int
    part: int
    patient_stretches: int
    fully_scored: bool
    labeled: Ints
    """Sorted indices, with their `labels`."""
    labels: Ints
    votes: Floats
    """`(labeled, classes)`, each at its weight. A spread label has none."""
    barred: Ints
    """Indices that must not be asked."""


@dataclass(frozen=True)
class Gatherer:
    store: Store
    population: Population
    classes: tuple[str, ...]
    model: StoredModel | None
    sampled_share: float
    """The share of all segments that `Population.ANY_SEGMENT` takes."""

    def candidates(self, source: CandidateSource, rng: Generator) -> tuple[Candidates, Ints, Ints]:
        """Without features; with each one's stretch, and its offset from the representative."""
        stretches = read_stretches(self.store, source.recording)
        index = self._indices(source, stretches, rng)
        stretch = stretches.containing(index)
        probabilities = self.probabilities(source, index, stretch)
        usable = stretches.usable[stretch] & np.isfinite(probabilities).all(axis=1)
        index, stretch = index[usable], stretch[usable]
        label, voted = np.full(len(index), NONE), np.zeros(len(index), bool)
        _, own, known = np.intersect1d(index, source.labeled, True, return_indices=True)
        label[own], voted[own] = source.labels[known], source.votes[known].any(axis=1)
        before = index - stretches.first[stretch]
        unasked = ~np.isin(stretch, stretches.containing(source.barred))
        candidates = Candidates(
            recording=np.full(len(index), source.number),
            index=index,
            before=before * unasked,
            after=(stretches.length[stretch] - 1 - before) * unasked,
            patient=np.full(len(index), source.patient),
            part=np.full(len(index), source.part),
            label=label,
            voted=voted,
            askable=~np.isin(index, source.barred),
            probabilities=probabilities[usable],
            features=np.zeros((len(index), 0), np.float32),
        )
        return candidates, stretch, index - stretches.representative[stretch]

    def features(self, source: CandidateSource, stretch: Ints, offset: Ints) -> Floats:
        """`(candidates, features)`: the representative's, and a small step along the stretch."""
        stored = (
            predictions.read_model_features(self.store, source.recording, self.model)
            if self.model
            else read_spectral_features(self.store, source.recording)
        )
        return np.column_stack([stored[stretch], _OFFSET_SCALE * offset]).astype(np.float32)

    def _indices(self, source: CandidateSource, stretches: Stretches, rng: Generator) -> Ints:
        if self.population is Population.REPRESENTATIVES:
            return stretches.representative
        if self.population is Population.LABELED:
            return source.labeled
        segments = source.recording.segments
        return np.sort(rng.choice(segments, rng.binomial(segments, self.sampled_share), False))

    def probabilities(self, source: CandidateSource, index: Ints, stretch: Ints) -> Floats:
        """`(candidates, classes)`. A segment not yet scored takes its representative's."""
        if self.model is None:
            return np.full((len(index), len(self.classes)), 1 / len(self.classes), np.float32)
        if source.fully_scored and self.population is not Population.REPRESENTATIVES:
            found = probabilities_at(self.store, source.recording, self.model, index)
        else:
            read = predictions.read_representative_probabilities
            found = read(self.store, source.recording, self.model)[stretch]
        aligned = np.zeros((len(index), len(self.classes)), np.float32)
        aligned[:, [self.classes.index(name) for name in self.model.classes]] = found
        return aligned


def probabilities_at(
    store: Store, recording: StoredRecording, model: StoredModel, index: Ints
) -> Floats:
    """`(segments, classes)`, from only the hours that hold one of these indices."""
    found = np.empty((len(index), len(model.classes)), np.float32)
    hours, rows = np.divmod(index, SEGMENTS_PER_HOUR)
    for hour in np.unique(hours).tolist():
        first = hour * SEGMENTS_PER_HOUR
        stored = predictions.read_probabilities(store, recording, model, first, SEGMENTS_PER_HOUR)
        found[hours == hour] = stored[rows[hours == hour]]
    return found
