"""What import is compared with, each in a process of its own: `recipe|floor SOURCE... TARGET`."""

import hashlib
import sys
from itertools import pairwise
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from smile_core.arrays import Floats
from smile_core.electrodes import CHAINS
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES, segment_key


def store_segments(source: Path, target: Path) -> list[Floats]:
    """Write keyed segments, and return each chain as `(derivations, segments, samples)`."""
    table = pq.read_table(source)
    count = len(table) // SEGMENT_SAMPLES
    segments = {
        name: table[name].to_numpy()[: count * SEGMENT_SAMPLES].reshape(count, -1)
        for name in table.column_names
    }
    keys = [segment_key("p_20000101_000000", index) for index in range(count)]
    offsets = np.arange(count + 1, dtype=np.int32) * SEGMENT_SAMPLES
    columns = {name: pa.ListArray.from_arrays(offsets, s.ravel()) for name, s in segments.items()}
    pq.write_table(pa.table({"key": keys, **columns}), target)
    chains = CHAINS.values()
    return [np.stack([segments[a] - segments[b] for a, b in pairwise(chain)]) for chain in chains]


def recipe(source: Path, target: Path) -> None:
    """The paper's steps on stock libraries at their defaults."""
    import ruptures
    from mne.time_frequency import psd_array_multitaper
    from scipy.signal import savgol_filter

    power = [
        psd_array_multitaper(chain, RATE_HZ, 0.5, 25, 2, normalization="full")[0].mean(axis=0)
        for chain in store_segments(source, target)
    ]
    level_db = np.nan_to_num(10 * np.log10(power)).mean(axis=(0, 2))
    signal = np.clip(savgol_filter(level_db, 5, 3), -1000, 1000)
    signal += np.random.default_rng(0).normal(0, 0.01, len(signal))
    ruptures.Pelt(model="rbf").fit_predict(signal, pen=1)


def floor(source: Path, target: Path) -> None:
    """Read, hash, three FFTs a derivation, and write."""
    from scipy.fft import rfft

    with source.open("rb") as file:
        hashlib.file_digest(file, "sha256")
    for chain in store_segments(source, target):
        for _ in range(3):
            rfft(chain)


if __name__ == "__main__":
    for each in sys.argv[2:-1]:
        {"recipe": recipe, "floor": floor}[sys.argv[1]](Path(each), Path(sys.argv[-1]))
