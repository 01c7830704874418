"""How fast the simulator writes a day, and how its spectra compare with real ICU clips."""

import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.parquet as pq
from scipy import signal

from benchmarks.real_data import DATA
from smile_backend.terminal import print_table, say
from smile_core.arrays import Doubles, Floats
from smile_core.classes import MODEL_CLASSES
from smile_core.electrodes import ELECTRODES, SCALP
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES
from smile_workers.simulator.cohort import write_cohort
from smile_workers.simulator.head import bipolar
from smile_workers.simulator.patient import clip

ICU = DATA / "icu"
_FREQUENCIES_HZ = (1, 2, 4, 6, 10, 15, 20, 40)
_CLIP_S = 50
_CLIPS_EACH = 40


def _time_a_day() -> None:
    started, rng = time.perf_counter(), np.random.default_rng(0)
    for _ in range(24 * 60):
        rng.standard_normal((len(ELECTRODES), 60 * RATE_HZ), np.float32)
    noise_s = time.perf_counter() - started
    with TemporaryDirectory() as folder:
        started, started_cpu = time.perf_counter(), time.process_time()
        write_cohort(Path(folder), patients=1, hours=24, seed=0)
        day_s, cpu_s = time.perf_counter() - started, time.process_time() - started_cpu
    say(
        f"A simulated day: {day_s:.0f} s ({cpu_s:.0f} s of CPU), "
        f"{day_s / noise_s:.1f} times as long as drawing a day of white noise."
    )


def _power_db(samples_uv: Floats) -> Doubles:
    """The median derivation's, at each of `_FREQUENCIES_HZ`."""
    hz, power = signal.welch(bipolar(np.nan_to_num(samples_uv)), RATE_HZ, nperseg=SEGMENT_SAMPLES)
    power_db: Doubles = 10 * np.log10(np.median(power, axis=0)[np.isin(hz, _FREQUENCIES_HZ)])
    return power_db


def spectra_rows() -> Iterator[tuple[str, ...]]:
    tables = (pq.read_table(path) for path in sorted(ICU.rglob("*.parquet")))
    real = [_power_db(np.array([table[name].to_numpy() for name in SCALP])) for table in tables]
    clips = (clip(label, _CLIP_S, seed) for label in MODEL_CLASSES for seed in range(_CLIPS_EACH))
    simulated = [_power_db(each.samples_uv) for each in clips]
    for name, powers_db in (("Real", real), ("Simulated", simulated)):
        quartiles = np.quantile(powers_db, (0.5, 0.25, 0.75), axis=0).round().astype(int).T
        yield f"{name}, {len(powers_db)} clips", *("{} ({} to {})".format(*q) for q in quartiles)


def main() -> None:
    _time_a_day()
    if not ICU.is_dir():
        say("The real recordings are not in ../shared/data, so spectra were not compared.")
        return
    say("\nPower in dB of µV²/Hz: the median over clips, and the quartiles")
    print_table(("", *(f"{hz} Hz" for hz in _FREQUENCIES_HZ)), spectra_rows())


if __name__ == "__main__":
    main()
