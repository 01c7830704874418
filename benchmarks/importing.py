"""Import's speed, memory and size, beside the paper's recipe on stock libraries.

The signal is one simulated hour, repeated. The store's size is also measured on the real ICU
clips, where they lie beside the checkout.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import soxr

from benchmarks.costs import Cost, measure, middle
from smile_workers.simulator.cohort import write_cohort

REAL_CLIPS = Path(__file__).parents[2] / "shared" / "data" / "icu"
CLIP_ROWS = 50 * 200
_BESIDE_PARQUET = {
    "recipe": "the paper's recipe",
    "floor": "bare read, hash, FFT, write",
    "edf": "as EDF+ at 256 Hz",
}


def smile_import(path: Path, workers: int = 1) -> tuple[Cost, float]:
    """Into a new home. Also gives the store's KB a segment."""
    with TemporaryDirectory() as home:
        command = ["smile_backend", "import", "--no-map", "--no-predict", "--home", home, str(path)]
        cost = measure(command, workers, SMILE_WORKERS=str(workers))
        files = list(Path(home, "store").rglob("*.parquet"))
        rows = sum(pq.read_metadata(f).num_rows for f in files if f.parent.name == "segments")
        return cost, sum(file.stat().st_size for file in files) / rows / 1000


def write_hours(path: Path, hour: pa.Table, hours: float) -> Path:
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.concat_tables([hour] * int(hours + 1))[: round(hours * len(hour))], path)
    return path


def write_edf(path: Path, hour: pa.Table, hours: float) -> Path:
    signals = []
    for name in hour.column_names:
        one_uv = soxr.resample(np.nan_to_num(hour[name].to_numpy()), 200, 256)
        samples_uv = np.resize(one_uv, round(hours * 3600) * 256)
        signals.append(edfio.EdfSignal(samples_uv, 256, label=name, physical_dimension="uV"))
    edfio.Edf(signals, annotations=[]).write(path)
    return path


def against_the_recipe(folder: Path, hour: pa.Table, hours: float, turns: int) -> None:
    """The four take turns, since a shared machine's speed drifts from minute to minute."""
    path = write_hours(folder / "a.parquet", hour, hours)
    edf = write_edf(folder / "a.edf", hour, hours)
    costs: defaultdict[str, list[Cost]] = defaultdict(list)
    for _ in range(turns):
        for name in ("floor", "recipe"):
            baseline = ["benchmarks.import_baseline", name, str(path), str(folder / "out.parquet")]
            costs[name].append(measure(baseline, 1))
        cost, size_kb = smile_import(path)
        costs["parquet"].append(cost)
        costs["edf"].append(smile_import(edf)[0])
    ours = costs.pop("parquet")
    print(f"{hours:g} h of Parquet, one core, the median of {turns} turns: {middle(ours)}")
    print(f"  {size_kb:.1f} KB a segment (simulated)")
    for name, title in _BESIDE_PARQUET.items():
        ratios = [a.seconds / b.seconds for a, b in zip(costs[name], ours, strict=True)]
        print(
            f"  {title}: {middle(costs[name])}; {np.median(ratios):.2f} times that "
            f"({min(ratios):.2f} to {max(ratios):.2f})"
        )


def ten_times_as_long(folder: Path, hour: pa.Table, hours: float) -> None:
    short, _ = smile_import(write_hours(folder / "a.parquet", hour, hours))
    path = write_hours(folder / "a.parquet", hour, 10 * hours)
    (one, _), (two, _) = smile_import(path), smile_import(path, workers=2)
    print(f"{10 * hours:g} h, one core: {one}; {one.seconds / short.seconds:.1f} times {short}")
    print(f"  two workers: {two}; {one.seconds / two.seconds:.2f} times as fast")


def uneven_files(folder: Path, hour: pa.Table, hours: float) -> None:
    for number, share in enumerate((0.01, 1, 0.02, 0.1, 0.3, 0.01, 6)):
        write_hours(folder / f"p{number}" / "a.parquet", hour, share * hours)
    (one, _), (two, _) = smile_import(folder), smile_import(folder, workers=2)
    print(f"7 files of {hours / 100:g} to {6 * hours:g} h, one core: {one}")
    print(f"  two workers: {two}; {one.seconds / two.seconds:.2f} times as fast")


def many_clips(folder: Path, hour: pa.Table, clips: int) -> None:
    for number in range(clips):
        clip = hour.slice(number * 353 % (len(hour) - CLIP_ROWS), CLIP_ROWS)
        pq.write_table(clip, folder / f"p{number // 8}_20000101_00{number % 8:02}00.parquet")
    cost, _ = smile_import(folder)
    print(f"{clips:,} clips of 50 s, one core: {cost}; {1000 * cost.seconds / clips:.0f} ms each")
    if REAL_CLIPS.is_dir():
        print(f"The real ICU clips take {smile_import(REAL_CLIPS)[1]:.1f} KB a segment")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=6)
    parser.add_argument("--clips", type=int, default=2000)
    parser.add_argument("--turns", type=int, default=5, help="Against the recipe.")
    parser.add_argument("--only", choices=("recipe", "long", "uneven", "clips"))
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        write_cohort(Path(folder), 1, 1, 0)
        hour = pq.read_table(next(Path(folder).rglob("*.parquet")))
    cases: dict[str, Callable[[Path], None]] = {
        "recipe": lambda folder: against_the_recipe(folder, hour, arguments.hours, arguments.turns),
        "long": lambda folder: ten_times_as_long(folder, hour, arguments.hours),
        "uneven": lambda folder: uneven_files(folder, hour, arguments.hours),
        "clips": lambda folder: many_clips(folder, hour, arguments.clips),
    }
    for name in [arguments.only] if arguments.only else cases:
        with TemporaryDirectory() as folder:
            cases[name](Path(folder))


if __name__ == "__main__":
    main()
