"""Whole labeling campaigns on simulated EEG with simulated raters: what is a vote worth?

Four recipes are played through the product's own jobs, from scratch and from the day-zero model,
and scored against the truth on unseen patients. Relabeling is tested from scratch.
"""

import argparse
import multiprocessing
import os
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from benchmarks.campaigns.arms import ARMS
from benchmarks.campaigns.drawing import draw
from benchmarks.campaigns.hospital import Hospital
from benchmarks.campaigns.protocol import REPORTING, SETTINGS, SMALL, TUNING
from benchmarks.campaigns.running import RELABELING, Entry, Result
from benchmarks.campaigns.summary import Comparison
from smile_workers.process import THREAD_LIMITS

_TITLES = {"scratch": "From scratch", "day-zero": "From day zero, on an unlike cohort"}


def compare(
    hospital: Hospital,
    steps: int | None,
    relabeling_steps: int | None = None,
    each: Callable[..., Iterator[Any]] = map,
) -> Comparison:
    """With None for steps, a training takes as many as its labels call for."""
    hospital.build()
    seeds = hospital.protocol.seeds
    entries = [Entry(hospital, arm, seed, steps) for seed in seeds for arm in ARMS]
    if not hospital.setting.from_day_zero:
        entries += [Entry(hospital, RELABELING, seed, relabeling_steps) for seed in seeds]
    results: list[Result] = []
    for result in each(Entry.result, entries):
        results.append(result)
        said = f"{result.setting}, {result.arm}, seed {result.seed}"
        print(f"{len(results)} of {len(entries)}: {said}", file=sys.stderr, flush=True)
    title = _TITLES[hospital.setting.name]
    return Comparison(title, hospital.protocol, hospital.start_score(), results)


def _options() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--setting", choices=list(_TITLES), help="Default: both.")
    protocols = parser.add_mutually_exclusive_group()
    protocols.add_argument("--tuning", action="store_true", help="Use other patients and seeds.")
    protocols.add_argument("--small", action="store_true", help="Fewer patients, votes and seeds.")
    parser.add_argument(
        "--steps",
        type=int,
        default=0,
        help="Of each training in a campaign. Default: as many as its labels call for.",
    )
    parser.add_argument("--processes", type=int, default=2)
    parser.add_argument(
        "--keep", type=Path, help="Work in this folder, and resume what an earlier run left there."
    )
    parser.add_argument("--svg", type=Path, help="Draw the curves into this file.")
    options = parser.parse_args()
    if options.steps < 0 or options.processes < 1:
        parser.error("--steps must be 0 or more, and --processes 1 or more.")
    return options


def main() -> None:
    options = _options()
    protocol = TUNING if options.tuning else SMALL if options.small else REPORTING
    comparisons = []
    os.environ.update(THREAD_LIMITS)
    with ExitStack() as stack:
        folder = options.keep or Path(stack.enter_context(TemporaryDirectory()))
        pool = ProcessPoolExecutor(options.processes, multiprocessing.get_context("spawn"))
        stack.callback(pool.shutdown, cancel_futures=True)
        for setting in SETTINGS:
            if options.setting in (None, setting.name):
                own = folder.resolve() / f"{setting.name}-{protocol.cohort_seed}"
                hospital = Hospital(own, protocol, setting)
                comparisons.append(compare(hospital, options.steps or None, each=pool.map))
                for shown in (comparisons[-1], comparisons[-1].cnn_alone()):
                    print("\n".join(shown.lines()), end="\n\n", flush=True)
    cpu_s = sum(result.cpu_s for each in comparisons for result in each.results)
    print(f"Simulated EEG and raters. Mean ± standard deviation over {len(protocol.seeds)} seeds.")
    print(f"The campaigns took {cpu_s / 60:.0f} minutes of CPU.")
    if options.svg:
        options.svg.write_text(draw(comparisons), encoding="utf-8")


if __name__ == "__main__":
    main()
