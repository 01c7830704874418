"""Starting a 1,000-item round, beside a bare read of every candidate."""

import time
from collections.abc import Sequence

from benchmarks.at_scale.home import MODEL, RATERS, recording_at
from benchmarks.costs import measure
from scripts.processes import environment
from smile_backend.home import Home
from smile_core.predictions import representatives_path
from smile_core.stretches import read_stretches

KINDS = ("teach", "cover", "uncertain", "random")


def bare_read_s(home: Home, recordings: int) -> float:
    """One process reads every stretch with its probabilities and features, and keeps none."""
    began_s = time.perf_counter()
    for recording in map(recording_at, range(recordings)):
        read_stretches(home.store, recording)
        home.store.read_table(representatives_path(recording, MODEL))
    return time.perf_counter() - began_s


def time_rounds(home: Home, floor_s: float, kinds: Sequence[str]) -> None:
    for kind in kinds:
        start = ["round", "start", kind, "--size", "1000", "--raters", ",".join(RATERS[-3:])]
        cost = measure(["smile_backend", *start], home.settings.workers, **environment(home))
        print(f"Start a {kind} round: {cost}; {cost.seconds / floor_s:.1f} times the bare read")
