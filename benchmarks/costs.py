"""The time and memory of a process and its workers."""

import ctypes
import os
import resource
import subprocess
import sys
import time
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from statistics import median

_PR_SET_CHILD_SUBREAPER = 36


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float
    """Of the largest process."""

    def __str__(self) -> str:
        return f"{self.seconds:.1f} s ({self.cpu_seconds:.1f} s of CPU), {self.peak_mb:.0f} MB"


def middle(costs: Sequence[Cost]) -> Cost:
    """The median of each figure."""
    return Cost(*map(median, zip(*map(astuple, costs), strict=True)))


def measure(arguments: Sequence[str | Path], cores: int, **environment: str) -> Cost:
    """Through a small process, since Linux counts a parent's memory in its child's peak."""
    command = [sys.executable, "-P", __file__, str(cores), *map(str, arguments)]
    return Cost(*map(float, subprocess.check_output(command, env=os.environ | environment).split()))


def _run(cores: str, *arguments: str) -> Cost:
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[: int(cores)])
    # A worker's own child, such as an ONNX model's, outlives it and would go uncounted.
    ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    os.sync()  # Or this process would wait for the disk to take what the last one wrote.
    started = time.perf_counter()
    quiet = subprocess.DEVNULL
    subprocess.run([sys.executable, "-m", *arguments], stdout=quiet, stderr=quiet, check=True)
    seconds = time.perf_counter() - started
    with suppress(ChildProcessError):
        while True:
            os.wait()
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)


if __name__ == "__main__":
    print(*astuple(_run(*sys.argv[1:])))
