"""A stretch's hand-crafted features, averaged over its middle minute. No label affects them."""

import numpy as np
import torch

from smile_core.arrays import Floats, Ints
from smile_core.keys import WINDOW_SEGMENTS
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.cnn_bilstm.descriptors import describe
from smile_workers.models.cnn_bilstm.normalising import normalise
from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.models.cnn_bilstm.reading import read_windows
from smile_workers.models.cnn_bilstm.shortcuts import band_powers

_MOST_WINDOWS = 6


def stretch_features(store: Store, recording: StoredRecording, first: Ints, length: Ints) -> Floats:
    """`(stretches, features)` for stretches in order of time, with NaN for one without signal."""
    count = np.clip(length // WINDOW_SEGMENTS, 1, _MOST_WINDOWS)
    starts = np.cumsum(count) - count
    place = np.arange(count.sum()) - np.repeat(starts, count)
    earliest = first + length // 2 - WINDOW_SEGMENTS * (count - 1) // 2
    indices = np.repeat(earliest, count) + WINDOW_SEGMENTS * place
    pieces = read_windows(store, recording, indices, PRESETS["compact"])
    features = np.concatenate([window_fixed_features(piece) for piece in pieces])
    live = np.add.reduceat(np.isfinite(features[:, :1]), starts, dtype=np.float32)
    means = np.add.reduceat(np.nan_to_num(features), starts) / np.where(live, live, np.nan)
    return np.asarray(means, np.float32)


@torch.inference_mode()
def window_fixed_features(windows_uv: Floats) -> Floats:
    """`(windows, features)`, the same when left and right are swapped, and NaN without signal."""
    window = normalise(torch.from_numpy(windows_uv))
    measures, synchrony = describe(window)
    present = window.present.any(2)[..., None]
    mean = (measures * present).sum(1) / present.sum(1)
    measures = measures.where(present, mean[:, None])
    sides = (measures[:, 0::2] - measures[:, 1::2]).mean(1).abs()
    chains = [mean, measures.amax(1), measures.amin(1), sides]
    features = torch.cat([*chains, synchrony, window.level, band_powers(window)], 1)
    return features.where(present.any(1), torch.nan).numpy()
