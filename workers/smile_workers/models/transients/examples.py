"""Examples from raters' marks: a row for each moment and each rater who judged it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.keys import HALF_WINDOW, SEGMENT_SAMPLES
from smile_core.store import Store
from smile_workers.models.transients.descriptor import FEATURES
from smile_workers.models.transients.marks import EVENT_SAMPLES, Marked, MarkedEvent, events
from smile_workers.models.transients.screening import Traces

_BLOCK_SEGMENTS = 15


class _Vote(NamedTuple):
    row: int
    sample: int
    rater: int
    is_discharge: bool
    is_implied: bool


@dataclass(frozen=True)
class MarkExamples:
    features: Floats
    """`(examples, features)`."""
    is_discharge: Bools
    rater: Ints
    is_implied: Bools
    """Nobody clicked on it: it is in the unmarked rest of a window that is done."""
    moment: Ints
    """`(examples, 3)`: the recording's position, the derivation's row and the sample."""

    @classmethod
    def of(cls, store: Store, marked: Sequence[Marked]) -> Self:
        features, votes, positions = [np.empty((0, FEATURES), np.float32)], [], []
        for position, recording in enumerate(marked):
            for described, cast in _blocks(store, recording):
                features.append(described)
                votes += cast
                positions += [position] * len(cast)
        row, sample, rater, said, implied = np.array(votes, np.int64).reshape(-1, 5).T
        moment = np.column_stack([np.array(positions, np.int64), row, sample])
        return cls(np.vstack(features), said == 1, rater, implied == 1, moment)

    def by_majority(self) -> tuple[Floats, Bools]:
        """Each moment once, with what most of its raters said. A tie is left out."""
        _, first, moment = np.unique(self.moment, axis=0, return_index=True, return_inverse=True)
        lead = np.bincount(moment.ravel(), np.where(self.is_discharge, 1, -1))
        return self.features[first[lead != 0]], lead[lead != 0] > 0


def _blocks(store: Store, marked: Marked) -> Iterator[tuple[Floats, list[_Vote]]]:
    """Reads only the signal around the marks, half a minute at a time."""
    done: dict[int, set[int]] = defaultdict(set)
    for rater, index in marked.done:
        for each in range(max(index - HALF_WINDOW, 0), index + HALF_WINDOW + 1):
            done[each].add(rater)
    by_block: dict[int, list[MarkedEvent]] = defaultdict(list)
    for event in events(marked.verdicts):
        by_block[event.sample // SEGMENT_SAMPLES // _BLOCK_SEGMENTS].append(event)
    for block in sorted(by_block.keys() | {index // _BLOCK_SEGMENTS for index in done}):
        first = block * _BLOCK_SEGMENTS
        traces = Traces.read(store, marked.recording, first, _BLOCK_SEGMENTS)
        nearby = [event for step in (-1, 0, 1) for event in by_block.get(block + step, [])]
        votes = list(_votes(traces, first, by_block.get(block, []), nearby, done))
        features, whole = traces.describe(*np.array(votes, np.int64).reshape(-1, 5).T[:2])
        yield features, [vote for vote, kept in zip(votes, whole, strict=True) if kept]


def _votes(
    traces: Traces,
    first: int,
    own: list[MarkedEvent],
    nearby: list[MarkedEvent],
    done: dict[int, set[int]],
) -> Iterator[_Vote]:
    # A recording that was read again may have lost a derivation.
    own = [event for event in own if event.derivation in traces.names]
    rows = np.array([traces.names.index(event.derivation) for event in own], np.int64)
    peaks = traces.sharpest_near(rows, np.array([event.sample for event in own], np.int64))
    for event, row, peak in zip(own, rows.tolist(), peaks.tolist(), strict=True):
        yield from (_Vote(row, peak, *vote, is_implied=False) for vote in event.votes.items())
        for rater in _passed_over(event.sample, nearby, done) - event.votes.keys():
            yield _Vote(row, peak, rater, False, is_implied=True)
    span = first * SEGMENT_SAMPLES, (first + _BLOCK_SEGMENTS) * SEGMENT_SAMPLES
    for row, sample in np.transpose(traces.candidates(*span)).tolist():
        if sample // SEGMENT_SAMPLES not in done:
            continue
        if not any(
            _holds(event, sample) and event.derivation == traces.names[row] for event in nearby
        ):
            for rater in _passed_over(sample, nearby, done):
                yield _Vote(row, sample, rater, False, is_implied=True)


def _passed_over(sample: int, nearby: list[MarkedEvent], done: dict[int, set[int]]) -> set[int]:
    """The raters who declared this moment done and saw no discharge at it.

    Readers mark a discharge where it shows best, so its field on other derivations is no negative.
    """
    at_once = (event for event in nearby if _holds(event, sample))
    saw_one = {rater for event in at_once for rater, said in event.votes.items() if said}
    return done.get(sample // SEGMENT_SAMPLES, set()) - saw_one


def _holds(event: MarkedEvent, sample: int) -> bool:
    return abs(event.sample - sample) <= EVENT_SAMPLES
