"""What each classifier sees of a frame. All take `(frames, derivations, samples)` in microvolts."""

from itertools import pairwise

import numpy as np
from scipy import fft

from smile_core.arrays import Floats
from smile_workers.models.forecast.frames import DERIVATIONS, FRAME_RATE_HZ, Encoder

_BAND_EDGES_HZ = (1, 4, 8, 13, 30, 41)
MEASURES = 2 * (len(_BAND_EDGES_HZ) - 1) + 2
SUMMARIES = 4 * MEASURES
_FLOOR = 1e-2
_LINEAR_UV = 20
_TAPER = np.hanning(FRAME_RATE_HZ + 2)[1:-1].astype(np.float32)


def connectivity(frames_uv: Floats) -> Floats:
    """`(frames, derivations, derivations)`: the size of Pearson's correlation, 0 on the diagonal.

    A derivation that is missing or flat has no edge.
    """
    centred = np.nan_to_num(frames_uv - frames_uv.mean(2, keepdims=True))
    unit = centred / np.maximum(np.linalg.norm(centred, axis=2, keepdims=True), _FLOOR)
    edges: Floats = np.abs(unit @ unit.swapaxes(1, 2)) * (1 - np.eye(DERIVATIONS, dtype=np.float32))
    return edges


def graphs(frames_uv: Floats) -> Floats:
    """`(frames, derivations, measures + derivations)`: each node's measures, then its edges.

    The measures are log band powers, the bands' shares, log line length and the mean edge.
    """
    edges = connectivity(frames_uv)
    power = np.square(np.abs(fft.rfft(frames_uv * _TAPER))) / FRAME_RATE_HZ
    bands = np.stack([power[..., low:high].sum(2) for low, high in pairwise(_BAND_EDGES_HZ)], 2)
    bands += _FLOOR
    line_length = np.abs(np.diff(frames_uv)).mean(2, keepdims=True) + _FLOOR
    present = np.isfinite(line_length)
    others = np.maximum(present.sum(1, keepdims=True) - 1, 1)
    strength = np.where(present, edges.sum(2, keepdims=True) / others, np.nan)
    shares = np.sqrt(bands / bands.sum(2, keepdims=True))
    return np.concatenate(
        [np.log(bands), shares, np.log(line_length), strength, edges], 2, dtype=np.float32
    )


def summaries(frames_uv: Floats) -> Floats:
    """`(frames, summaries)`: each measure's least, mean, greatest and spread over derivations.

    These do not depend on where a seizure is, which differs from patient to patient.
    """
    measures = np.ma.masked_invalid(graphs(frames_uv)[..., :MEASURES])
    pooled = [measures.min(1), measures.mean(1), measures.max(1), measures.std(1)]
    return np.hstack([each.filled(np.nan) for each in pooled], dtype=np.float32)


def samples(frames_uv: Floats) -> Floats:
    """The samples themselves, with large ones compressed."""
    compressed: Floats = np.arcsinh(frames_uv / _LINEAR_UV)
    return compressed


ENCODERS: dict[str, Encoder] = {
    "random-forest": summaries,
    "lstm": summaries,
    "cnn": samples,
    "graph-lstm": graphs,
}
