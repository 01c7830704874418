"""Smile from Python: a home's EEG and labels as NumPy arrays, and as a torch `Dataset`."""

import re
import warnings
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from torch.utils.data import Dataset

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.audit import record
from smile_backend.frozen.snapshot import Snapshot
from smile_backend.home import Home
from smile_backend.labels.filters import LabelFilter
from smile_backend.labels.targets import target_runs
from smile_backend.settings import load_settings
from smile_core.arrays import Bools, Floats
from smile_core.classes import Part
from smile_core.electrodes import CHAINS, ELECTRODES, derivation
from smile_core.errors import InvalidError, NotFoundError
from smile_core.keys import HALF_WINDOW, WINDOW_SEGMENTS, segment_key
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.store import Store

__all__ = ["BIPOLAR", "ELECTRODES", "LabeledWindows", "read_eeg"]

BIPOLAR = tuple(f"{a}-{b}" for chain in CHAINS.values() for a, b in pairwise(chain))


def read_eeg(
    recording: str,
    first: int = 0,
    count: int | None = None,
    *,
    channels: Sequence[str] = BIPOLAR,
    home: str | Path | None = None,
) -> Floats:
    """`count` segments from `first`, as `(segments, channels, samples)` in microvolts at 200 Hz.

    A channel is an electrode (`t3`) or a derivation (`f7-t3`). What is missing is NaN.
    """
    _check_channels(channels)
    with _open(home) as opened, opened.write() as session:
        stored = EVERYTHING.recording(session, recording).stored
        record(session, None, "export.python", recording)
    count = stored.segments - first if count is None else count
    if count < 1:
        raise InvalidError(f"That is no segments of the {stored.segments} that {recording} has.")
    samples_uv = _read(opened.store, stored, first, count, channels)
    return samples_uv.reshape(len(channels), count, -1).swapaxes(0, 1)


class LabeledWindows(Dataset[tuple[torch.Tensor, torch.Tensor]]):
    """The labeled segments, in the order of their keys, as they stand when this is made.

    An item is the 10 s around a segment, `(channels, samples)`, and its target, `(classes,)`.
    """

    def __init__(
        self,
        part: str | None = None,
        *,
        spread: bool = False,
        channels: Sequence[str] = BIPOLAR,
        home: str | Path | None = None,
        dataset: str | None = None,
    ) -> None:
        """`part` is training, validation or test. With `spread`, spread labels are targets too.

        With `dataset`, the labels, split and classes are those that were frozen under that name.
        """
        _check_channels(channels)
        if part not in (None, *Part):
            raise InvalidError(f"{part!r} is not a part. Use one of {', '.join(Part)}.")
        with _open(home) as opened:
            with opened.read() as session:
                if dataset is None:
                    runs = target_runs(session, EVERYTHING, with_spread=spread)
                else:
                    chosen = LabelFilter(part=Part(part) if part else None)
                    frozen = Snapshot(session, opened.store, EVERYTHING, dataset, chosen)
                    runs = frozen.target_runs(session, with_spread=spread)
                    for warning in frozen.warnings:
                        warnings.warn(warning, stacklevel=2)
            with opened.write() as session:
                record(session, None, "export.python", " ".join(filter(None, (part, dataset))))
        targets = (runs.in_part(Part(part)) if part else runs).by_segment()
        self._store, self._rows = opened.store, targets
        self.channels = tuple(channels)
        self.classes = targets.classes
        self.keys = [
            segment_key(targets.recordings[recording].id, index)
            for recording, index in zip(targets.recording, targets.index, strict=True)
        ]
        self.targets: Floats = targets.distribution
        self.weights: Floats = targets.weight
        self.spread: Bools = targets.spread

    def __len__(self) -> int:
        return len(self.keys)

    def __getitem__(self, row: int) -> tuple[torch.Tensor, torch.Tensor]:
        recording = self._rows.recordings[self._rows.recording[row]]
        first = int(self._rows.index[row]) - HALF_WINDOW
        window_uv = _read(self._store, recording, first, WINDOW_SEGMENTS, self.channels)
        return torch.from_numpy(window_uv), torch.tensor(self.targets[row])


def _open(home: str | Path | None) -> Home:
    if re.match(r"[a-z][a-z0-9+.-]+:/", str(home), re.IGNORECASE):  # A `Path` keeps one slash.
        raise NotFoundError(
            "There is no home at an address: `home` is a folder on this machine. From another "
            "machine, use the exports with a token, as examples/remote_model.py does."
        )
    return Home(load_settings(None if home is None else Path(home)), create=False)


def _check_channels(channels: Sequence[str]) -> None:
    for channel in channels:
        if not set(channel.split("-", 1)) <= set(ELECTRODES):
            raise InvalidError(
                f"{channel!r} is not a channel. Use one of {', '.join(ELECTRODES)}, "
                "or two of them joined by a hyphen."
            )


def _read(
    store: Store, recording: StoredRecording, first: int, count: int, channels: Sequence[str]
) -> Floats:
    """`(channels, samples)`."""
    stored_uv = read_signal(store, recording, first, count)
    samples_uv = np.full((len(channels), stored_uv.shape[1]), np.nan, np.float32)
    for row, channel in enumerate(channels):
        head, _, tail = channel.partition("-")
        if found := derivation(recording.channels, head, tail):
            samples_uv[row] = found.of(stored_uv)
    return samples_uv
