"""The paper's descriptor (section III-A) of a 0.2-s centre and its two 0.8-s neighbours."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from smile_core.arrays import Floats
from smile_core.keys import RATE_HZ
from smile_workers.models.transients.ricker import transform_matrix

CENTRE_SAMPLES = round(0.2 * RATE_HZ)
NEIGHBOUR_SAMPLES = round(0.8 * RATE_HZ)
SPAN_SAMPLES = CENTRE_SAMPLES + 2 * NEIGHBOUR_SAMPLES

_CENTRE = slice(NEIGHBOUR_SAMPLES, NEIGHBOUR_SAMPLES + CENTRE_SAMPLES)
# The paper names no widths, order or frequencies. These span a spike to a slow wave.
_WIDTHS = (1.5, 3.0, 5.0, 8.0, 13.0, 22.0)
_ORDER = 4
_BINS = 9  # 0 to 40 Hz, as the centre resolves 5 Hz.
_TINY = np.float32(1e-3)
_BATCH = 1024

_WAVELETS = transform_matrix(SPAN_SAMPLES, _CENTRE, _WIDTHS).reshape(SPAN_SAMPLES, -1)
_TAPER = np.hanning(CENTRE_SAMPLES + 1)[:-1, None]
_TURNS = 2 * np.pi * np.outer(np.arange(CENTRE_SAMPLES), np.arange(_BINS)) / CENTRE_SAMPLES
_FOURIER = (np.hstack([np.cos(_TURNS), np.sin(_TURNS)]) * _TAPER).astype(np.float32)

FEATURES = 2 + 3 * _BINS + 3 + 1 + 5 * len(_WIDTHS) + 5


def describe(spans_uv: Floats) -> Floats:
    """From `(candidates, SPAN_SAMPLES)` to `(candidates, FEATURES)`."""
    features = np.empty((len(spans_uv), FEATURES), np.float32)
    for first in range(0, len(spans_uv), _BATCH):
        features[first : first + _BATCH] = _describe(spans_uv[first : first + _BATCH])
    return features


def _describe(spans_uv: Floats) -> Floats:
    spans_uv = _with_peak_up(spans_uv - _neighbours(spans_uv).mean(axis=(1, 2))[:, None])
    centre, neighbours = spans_uv[:, None, _CENTRE], _neighbours(spans_uv)
    standard = spans_uv / (neighbours.std(axis=(1, 2))[:, None] + _TINY)
    coefficients = (standard @ _WAVELETS).reshape(len(spans_uv), len(_WIDTHS), -1)
    return np.column_stack(
        [
            _autoregressive_error(spans_uv),
            *_with_quotient(_power(centre), _power(neighbours)),
            *_with_quotient(_teager(centre), _teager(neighbours)),
            _with_quotient(_line_length(centre), _line_length(neighbours))[2],
            *_statistics(coefficients),
            *_statistics(np.diff(centre)),
        ]
    )


def _neighbours(spans: Floats) -> Floats:
    """`(candidates, 2, samples)`."""
    return np.stack([spans[:, :NEIGHBOUR_SAMPLES], spans[:, -NEIGHBOUR_SAMPLES:]], axis=1)


def _with_peak_up(spans_uv: Floats) -> Floats:
    """Flip the sign so that the peak is positive, since polarity reverses across a focus."""
    rises = spans_uv[:, SPAN_SAMPLES // 2] >= spans_uv[:, _CENTRE].mean(axis=1)
    return np.where(rises[:, None], spans_uv, -spans_uv)


def _with_quotient(centre: Floats, neighbours: Floats) -> tuple[Floats, Floats, Floats]:
    """Logarithms, which change nothing for a tree but keep a flat line finite."""
    own, around = np.log(centre + _TINY), np.log(neighbours + _TINY)
    return own, around, own - around


def _autoregressive_error(spans_uv: Floats) -> Floats:
    """The centre's log error under an AR(4) model of its neighbours, alone and over theirs."""
    # Every other sample, since the filtered signal follows almost exactly from its last few.
    lagged = sliding_window_view(_neighbours(spans_uv)[:, :, ::2], _ORDER + 1, axis=2)
    lagged = lagged.reshape(len(spans_uv), -1, _ORDER + 1).astype(np.float64)
    moments = lagged.transpose(0, 2, 1) @ lagged
    ridge = (1e-4 * moments[:, :1, :1] + _TINY) * np.eye(_ORDER)
    weights = np.linalg.solve(moments[:, :-1, :-1] + ridge, moments[:, :-1, -1:])
    leading = spans_uv[:, _CENTRE.start - 2 * _ORDER : _CENTRE.stop : 2]
    centre, neighbours = (
        np.square(rows[:, :, -1:] - rows[:, :, :-1] @ weights).mean(axis=(1, 2), dtype=np.float32)
        for rows in (sliding_window_view(leading, _ORDER + 1, axis=1), lagged)
    )
    return np.column_stack(_with_quotient(centre, neighbours)[::2])


def _power(parts: Floats) -> Floats:
    """`(candidates, bins)`, averaged over frames as long as the centre, so that bins compare."""
    halves = np.square(parts.reshape(-1, CENTRE_SAMPLES) @ _FOURIER)
    power: Floats = halves.reshape(len(parts), -1, _BINS).mean(axis=1)
    return power


def _teager(parts: Floats) -> Floats:
    """The mean absolute Teager-Kaiser energy, x[n]² - x[n-1] x[n+1] (Kaiser 1990)."""
    energy: Floats = np.square(parts[:, :, 1:-1]) - parts[:, :, :-2] * parts[:, :, 2:]
    return np.asarray(np.abs(energy).mean(axis=(1, 2)))


def _line_length(parts: Floats) -> Floats:
    """The mean of |x[n] - x[n-1]|."""
    return np.asarray(np.abs(np.diff(parts)).mean(axis=(1, 2)))


def _statistics(values: Floats) -> list[Floats]:
    """Mean, standard deviation, skewness, minimum and maximum along the last of three axes."""
    mean = values.mean(axis=2)
    centred = values - mean[:, :, None]
    square = np.square(centred)
    deviation = np.sqrt(square.mean(axis=2))
    skewness = (square * centred).mean(axis=2) / (deviation + _TINY) ** 3
    return [mean, deviation, skewness, values.min(axis=2), values.max(axis=2)]
