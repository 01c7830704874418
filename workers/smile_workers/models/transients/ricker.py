"""The continuous wavelet transform with the Ricker wavelet, which SciPy no longer has."""

import numpy as np

from smile_core.arrays import Floats

_REACH_WIDTHS = 5  # Beyond this the wavelet is under a ten-thousandth of its peak.


def ricker(offsets: Floats, width: float) -> Floats:
    """The negative second derivative of a Gaussian, with unit energy. Both are in samples."""
    square = np.square(offsets / width)
    height = 2 / (np.sqrt(3 * width) * np.pi**0.25)
    return np.asarray(height * (1 - square) * np.exp(-square / 2), np.float32)


def transform(signal: Floats, width: float) -> Floats:
    """The coefficients at one width, along the last axis. The signal is zero past its ends."""
    from scipy.ndimage import correlate1d  # Kept out of the server, which names the tasks.

    reach = int(_REACH_WIDTHS * width)
    wavelet = ricker(np.arange(-reach, reach + 1, dtype=np.float32), width)
    coefficients: Floats = correlate1d(signal, wavelet, mode="constant")
    return coefficients


def transform_matrix(samples: int, wanted: slice, widths: tuple[float, ...]) -> Floats:
    """`(samples, widths, wanted samples)`: a product with it transforms many short signals."""
    positions = np.arange(samples, dtype=np.float32)
    offsets = positions[:, None] - positions[wanted]
    return np.stack([ricker(offsets, width) for width in widths], axis=1)
