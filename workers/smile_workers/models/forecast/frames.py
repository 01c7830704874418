"""The EEG before a moment, as frames of one second. Nothing here looks forward.

The filter runs forward only, a gap is bridged from its near side, and every later step works on one
frame alone. So a frame is the same whatever follows it.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import signal

from smile_core.arrays import Bools, Floats, Ints
from smile_core.electrodes import CHAINS, chain_derivations
from smile_core.keys import RATE_HZ, SEGMENT_S
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.store import Store

CHAIN_DERIVATIONS = 4
DERIVATIONS = len(CHAINS) * CHAIN_DERIVATIONS
FRAME_RATE_HZ = 100
# Import's resampling filter is symmetric: from a file at 200 Hz or more, it carries a trace of the
# next 0.36 s into each stored sample. So the look-back ends this long before the moment.
GUARD_SAMPLES = RATE_HZ // 2

_SETTLING_SEGMENTS = 3
_PIECE_SEGMENTS = 240
_SKIP_SEGMENTS = 30  # Reading through a shorter distance is cheaper than a second read.
_FILTER = np.vstack(
    [
        signal.butter(2, 0.5, "highpass", fs=RATE_HZ, output="sos"),
        signal.butter(4, 40, "lowpass", fs=RATE_HZ, output="sos"),
        *(signal.tf2sos(*signal.iirnotch(mains_hz, 10, fs=RATE_HZ)) for mains_hz in (50, 60)),
    ]
)

Encoder = Callable[[Floats], Floats]
"""From `(frames, derivations, samples)` to `(frames, ...)`, each frame on its own."""


def look_backs(
    store: Store, recording: StoredRecording, moments: Ints, look_back_s: int, encode: Encoder
) -> Iterator[tuple[Floats, Bools]]:
    """For sorted `moments`, in pieces: `(moments, frames, ...)`, and which of them have signal.

    A moment is the end of the segment with that index. It has signal if that segment has.
    """
    reach = -(-look_back_s // SEGMENT_S) + _SETTLING_SEGMENTS
    for run in np.split(moments, np.flatnonzero(np.diff(moments) > _SKIP_SEGMENTS + reach) + 1):
        breaks = np.flatnonzero(np.diff((run - run[0]) // _PIECE_SEGMENTS)) + 1
        for piece in np.split(run, breaks):
            first = int(piece[0]) - reach
            frames_uv = _frames(_derivations(store, recording, first, int(piece[-1]) + 1 - first))
            rows = SEGMENT_S * (piece[:, None] + 1 - first) + np.arange(-look_back_s, 0)
            has_signal = np.isfinite(frames_uv[:, :, 0]).sum(1) > 0
            yield encode(frames_uv)[rows], has_signal[rows[:, -SEGMENT_S:]].any(1)


def _derivations(store: Store, recording: StoredRecording, first: int, count: int) -> Floats:
    """`(derivations, samples)`. One that steps over an absent electrode fills what it spans."""
    samples_uv = read_signal(store, recording, first, count)
    rows_uv = np.full((len(CHAINS), CHAIN_DERIVATIONS, samples_uv.shape[1]), np.nan, np.float32)
    for position, (chain, derivations) in enumerate(chain_derivations(recording.channels).items()):
        for each in derivations:
            front, back = map(CHAINS[chain].index, (each.first, each.second))
            rows_uv[position, front:back] = each.of(samples_uv)
    return rows_uv.reshape(DERIVATIONS, -1)


def _frames(rows_uv: Floats) -> Floats:
    """`(frames, derivations, samples)`, NaN where half of a derivation's frame is missing.

    The last frame ends `GUARD_SAMPLES` before the rows do.
    """
    delayed = np.pad(
        rows_uv[:, :-GUARD_SAMPLES], ((0, 0), (GUARD_SAMPLES, 0)), constant_values=np.nan
    )
    # Summing the known steps holds the level through a gap, and drops any jump across it.
    steps_uv = np.diff(delayed, prepend=np.nan)
    missing = np.isnan(steps_uv)
    steps_uv[missing] = 0
    filtered = signal.sosfilt(_FILTER, steps_uv.cumsum(1))[:, :: RATE_HZ // FRAME_RATE_HZ]
    frames_uv: Floats = filtered.astype(np.float32).reshape(DERIVATIONS, -1, FRAME_RATE_HZ)
    frames_uv[missing.reshape(DERIVATIONS, -1, RATE_HZ).mean(2) >= 0.5] = np.nan
    return frames_uv.swapaxes(0, 1)
