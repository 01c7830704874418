"""The decisions as models learn from them and are scored on them.

They are gathered as runs, since a thousand labeled days have 43 million segments.
"""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.classes.service import all_classes, as_model_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.labels.decisions import Decisions, decide
from smile_backend.labels.votes import in_batches, labeled_recordings, read_evidence
from smile_backend.recordings.tables import Recording
from smile_core.arrays import Bools, Floats, Ints
from smile_core.classes import Part
from smile_core.intervals import RECORDING_STRIDE, expand
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.targets import Targets

SPREAD_WEIGHT = 0.3
ACCEPTED_WEIGHT = 0.3
"""Of what a judgement of the same length weighs."""
MOST_TRAINING_SEGMENTS = 1_000_000
MOST_SCORING_SEGMENTS = 500_000
"""Of each part."""


@dataclass(frozen=True)
class TargetRuns:
    first: Targets
    """The first segment of each run. Those that follow it have the same target."""
    length: Ints

    def select(self, rows: Bools | Ints) -> "TargetRuns":
        return TargetRuns(self.first.select(rows), self.length[rows])

    def in_part(self, part: Part) -> "TargetRuns":
        return self.select(self._are_in(part))

    def by_segment(self) -> Targets:
        return self._at(*expand(self.first.index, self.first.index + self.length))

    def for_training(self, most: int = MOST_TRAINING_SEGMENTS) -> Targets:
        """Every segment, or past `most`, evenly spaced ones that bear their run's whole weight.

        No run is left out, so a short seizure or a round's answer is never lost among long days.
        """
        if self.length.sum() <= most:
            return self.by_segment()
        share = max(most - len(self.length), 0) / self.length.sum()
        kept = 1 + (self.length * share).astype(np.int64)
        row, place = expand(np.zeros_like(kept), kept)
        step = (self.length / kept)[row]
        sample = self._at(row, self.first.index[row] + ((place + 0.5) * step).astype(np.int64))
        return replace(sample, weight=(sample.weight * step).astype(np.float32))

    def for_scoring(self, most: int = MOST_SCORING_SEGMENTS) -> Targets:
        """Every segment, or in a part that has over `most`, about so many in random whole hours.

        Metrics weigh segments alike and count events, so the chance is equal and hours are not
        broken. Segments that a round has reviewed are all kept, for the figures of their own.
        """
        chance = np.ones(len(self.length))
        for rows in map(self._are_in, Part):
            chance[rows] = most / max(self.length[rows].sum(), 1)
        chance[self.first.relabeled] = 1
        start, stop = self.first.index, self.first.index + self.length
        row, hour = expand(start // SEGMENTS_PER_HOUR, (stop - 1) // SEGMENTS_PER_HOUR + 1)
        hours, own = np.unique(
            self.first.recording[row] * RECORDING_STRIDE + hour, return_inverse=True
        )
        drawn = np.random.default_rng(0).random(len(hours))[own] < chance[row]
        row, begin = row[drawn], hour[drawn] * SEGMENTS_PER_HOUR
        ends = np.maximum(start[row], begin), np.minimum(stop[row], begin + SEGMENTS_PER_HOUR)
        piece, index = expand(*ends)
        return self._at(row[piece], index)

    def _are_in(self, part: Part) -> Bools:
        return np.array([own == part for own in self.first.parts], bool)[self.first.recording]

    def _at(self, row: Ints, index: Ints) -> Targets:
        return replace(self.first.select(row), index=index)


def training_targets(session: Session, scope: Scope) -> Targets:
    """Every labeled segment. To fit a model, take `TargetRuns.for_training`."""
    return target_runs(session, scope, with_spread=True).by_segment()


def scoring_targets(session: Session, scope: Scope) -> Targets:
    """From votes alone: a spread label or accepted time never scores a model.

    A very large home is sampled.
    """
    return target_runs(session, scope, with_spread=False).for_scoring()


def judgement_weight(segments: Ints) -> Floats:
    """The weight of each segment in a judgement of so many.

    Together they weigh the square root of their number. They are one opinion, so must count for
    less than as many separate ones, but they show more signal than one segment does.
    """
    return (1 / np.sqrt(segments)).astype(np.float32)


def target_runs(session: Session, scope: Scope, *, with_spread: bool) -> TargetRuns:
    """Accepted time comes and goes with the spread labels."""
    classes = all_classes(session)
    decided = (
        (
            ids,
            decide(read_evidence(session, scope, ids, spread=() if with_spread else None), classes),
        )
        for ids in in_batches(labeled_recordings(session, scope))
    )
    return as_target_runs(
        classes, decided, scope.all_recordings(session), scope.patient_parts(session)
    )


def as_target_runs(
    voted: list[LabelClass],
    decisions: Iterable[tuple[Sequence[str], Decisions]],
    recordings: Sequence[Recording],
    parts: Mapping[str, Part],
) -> TargetRuns:
    """`decisions` come in batches, each with its recordings' ids, all in the order of the ids."""
    recordings, classes = sorted(recordings, key=lambda each: each.id), as_model_classes(voted)
    numbers = {each.id: number for number, each in enumerate(recordings)}
    merging = np.equal.outer([each.counts_as for each in voted], classes).astype(np.float32)

    def read(some: Sequence[str], decided: Decisions) -> dict[str, Any]:
        counts, size = decided.shares.astype(np.float32) @ merging, decided.judgement_segments
        own = np.array([numbers[name] for name in some], np.int64)
        weight = judgement_weight(np.maximum(size, 1))
        weight[decided.is_accepted] *= ACCEPTED_WEIGHT
        return {
            "recording": own[decided.start // RECORDING_STRIDE],
            "index": decided.start % RECORDING_STRIDE,
            "length": decided.stop - decided.start,
            "distribution": counts / counts.sum(axis=1, keepdims=True),
            "weight": np.where(size > 0, weight, np.float32(SPREAD_WEIGHT)),
            "votes": np.where(decided.is_voted, decided.shares.sum(axis=1), 0),
            "spread": ~decided.is_voted,
            "relabeled": decided.reviewed,
            "audited": decided.audited,
        }

    batches = [read(*batch) for batch in decisions] or [read([], Decisions.none(voted))]
    columns = {name: np.concatenate([each[name] for each in batches]) for name in batches[0]}
    used, columns["recording"] = np.unique(columns["recording"], return_inverse=True)
    own = [recordings[number] for number in used]
    length = columns.pop("length")
    first = Targets(
        classes=classes,
        recordings=tuple(each.stored for each in own),
        parts=tuple(parts[each.patient_id] for each in own),
        **columns,
    )
    return TargetRuns(first, length)
