"""Windows and their features, read from the store a bounded piece at a time."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm.context import context_of
from smile_workers.models.cnn_bilstm.inputs import read_prepared, windows_at
from smile_workers.models.cnn_bilstm.network import Network
from smile_workers.models.cnn_bilstm.predicting import window_features
from smile_workers.models.cnn_bilstm.presets import Preset
from smile_workers.models.interface import by_recording

_PIECE_SEGMENTS = 480
_SKIP_SEGMENTS = 30  # Reading through a shorter distance is cheaper than a second read.


@dataclass(frozen=True)
class Cache:
    """The CNN's features around some segments."""

    features: Floats
    """`(windows, width)`."""
    usable: Bools
    context: Ints
    """`(segments, 31)`: rows of the other two, or -1."""

    @classmethod
    def joined(cls, caches: list["Cache"]) -> "Cache":
        offsets = np.cumsum([0, *(len(each.usable) for each in caches)])
        contexts = [
            np.where(each.context < 0, -1, each.context + offset)
            for each, offset in zip(caches, offsets, strict=False)
        ]
        return cls(
            np.concatenate([each.features for each in caches]),
            np.concatenate([each.usable for each in caches]),
            np.concatenate(contexts),
        )


def read_windows(
    store: Store, recording: StoredRecording, indices: Ints, preset: Preset
) -> Iterator[Floats]:
    """The windows centred on sorted `indices`, in pieces."""
    for prepared, rows in _pieces(store, recording, indices, preset):
        yield windows_at(prepared, rows)


def read_context(store: Store, recording: StoredRecording, index: int, preset: Preset) -> Floats:
    """A segment's 31 windows, NaN where they lie past an end."""
    context = context_of(np.array([index]), recording.segments)
    (rows,) = context.rows
    batches = read_windows(store, recording, context.centres, preset)
    windows: Floats = np.concatenate(list(batches))[rows]
    windows[rows < 0] = np.nan
    return windows


def read_cache(store: Store, recording: StoredRecording, indices: Ints, network: Network) -> Cache:
    context = context_of(indices, recording.segments)
    pieces = _pieces(store, recording, context.centres, network.preset)
    features, usable = zip(*(window_features(network, *piece) for piece in pieces), strict=True)
    return Cache(np.concatenate(features), np.concatenate(usable), context.rows)


def cache_targets(
    store: Store, targets: Targets, network: Network, report: Callable[[float], None]
) -> Cache:
    caches = []
    for recording, rows in by_recording(targets):
        report(rows.start / len(targets))
        caches.append(read_cache(store, recording, targets.index[rows], network))
    return Cache.joined(caches)


def _pieces(
    store: Store, recording: StoredRecording, indices: Ints, preset: Preset
) -> Iterator[tuple[Floats, Ints]]:
    for run in np.split(indices, np.flatnonzero(np.diff(indices) > _SKIP_SEGMENTS) + 1):
        for piece in np.split(run, np.flatnonzero(np.diff((run - run[0]) // _PIECE_SEGMENTS)) + 1):
            prepared, first = read_prepared(store, recording, piece, preset)
            yield prepared, piece - first
