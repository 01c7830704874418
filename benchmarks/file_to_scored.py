"""`smile import` at its defaults on one core, beside the paper's recipe on stock libraries.

Smile scores every segment, draws the map, and finds trends and episodes. The recipe does none of
those. The signal is one simulated patient's, in four files.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import numpy as np
from sqlalchemy import select

from benchmarks.costs import Cost, measure, middle
from benchmarks.siena import scratch_home
from scripts.processes import environment, smile
from smile_backend.home import Home
from smile_backend.map.tables import Shard
from smile_backend.models.lookup import current_model
from smile_backend.patients.tables import PatientSummary
from smile_backend.recordings.lookup import all_recordings
from smile_backend.terminal import say
from smile_core.arrays import Floats
from smile_core.predictions import read_probabilities
from smile_core.trends import trends_path
from smile_workers.simulator.cohort import TRUTH_FILE, write_cohort

_FILES = 4
_RECIPE, _SHIPPED, _ONNX = "The recipe", "smile import", "smile import, with the ONNX file current"


def simulated_files(folder: Path, hours: float) -> list[Path]:
    own = folder / f"{hours:g}h"
    if not (own / TRUTH_FILE).exists():  # It is written last.
        write_cohort(own, patients=1, hours=hours, seed=0, files=_FILES)
    return sorted(own.glob("*/*.parquet"))


def timed_import(home: Home, files: list[Path]) -> tuple[Cost, Floats]:
    """Also gives the probabilities, `(segments, classes)`. It fails if any work was left undone."""
    variables = environment(home) | {"SMILE_WORKERS": "1", "SMILE_DEVICE": "cpu"}
    cost = measure(["smile_backend", "import", *files], 1, **variables)
    with home.read() as session:
        recordings = sorted((row.stored for row in all_recordings(session)), key=lambda r: r.id)
        model, summary = current_model(session), session.scalars(select(PatientSummary)).one()
        assert model is not None
        assert summary.model_id == model.id, "The episodes are missing."
        assert session.scalar(select(Shard)), "The map is missing."
    assert sum(home.store.exists(trends_path(each)) for each in recordings) == len(files)
    scores = [read_probabilities(home.store, r, model.stored, 0, r.segments) for r in recordings]
    return cost, np.concatenate(scores)


def one_turn(files: list[Path], scratch: Path) -> Iterator[tuple[str, Cost]]:
    baseline: list[str | Path] = ["benchmarks.import_baseline", "recipe"]
    yield _RECIPE, measure([*baseline, *files, scratch / "out.parquet"], 1)
    with scratch_home() as home:
        cost, shipped = timed_import(home, files)
        yield _SHIPPED, cost
        (graph := scratch / "shipped.onnx").unlink(missing_ok=True)
        smile(home, "models", "export", 1, "--out", graph)
    with scratch_home() as home:
        smile(home, "models", "import", graph, "--name", "exported", "--use")
        cost, exported = timed_import(home, files)
    yield _ONNX, cost
    say(f"  Their probabilities differ by {np.nanmax(abs(shipped - exported)):.1g} at most")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    parser.add_argument("--turns", type=int, default=3, help="The three take turns.")
    parser.add_argument("--folder", type=Path, help="Keeps the simulated files between runs.")
    arguments = parser.parse_args()
    costs: defaultdict[str, list[Cost]] = defaultdict(list)
    with TemporaryDirectory() as scratch:
        files = simulated_files(arguments.folder or Path(scratch), arguments.hours)
        say(f"{arguments.hours:g} h of simulated EEG in {len(files)} files, on one core")
        for turn in range(1, arguments.turns + 1):
            for name, cost in one_turn(files, Path(scratch)):
                costs[name].append(cost)
                say(f"  Turn {turn}. {name}: {cost}")
    say(f"Medians. {_RECIPE}: {middle(costs[_RECIPE])}")
    for name in (_SHIPPED, _ONNX):
        pairs = list(zip(costs[_RECIPE], costs[name], strict=True))
        wall = [recipe.seconds / ours.seconds for recipe, ours in pairs]
        cpu = median(recipe.cpu_seconds / ours.cpu_seconds for recipe, ours in pairs)
        say(
            f"  {name}: {middle(costs[name])}; {median(wall):.2f} times as fast as the recipe "
            f"({min(wall):.2f} to {max(wall):.2f}), and {cpu:.2f} times by CPU"
        )


if __name__ == "__main__":
    main()
