"""How long the CNN+BiLSTM takes to train on the real recordings, and to score a simulated day."""

import argparse
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import torch

from benchmarks.costs import Cost, measure
from benchmarks.real_data import DATA
from benchmarks.siena import scratch_home
from scripts.processes import environment, smile, smile_json
from smile_backend.home import Home
from smile_backend.models.day_zero import day_zero_model
from smile_backend.recordings.lookup import all_recordings
from smile_backend.terminal import figure, say
from smile_core.segments import read_signal
from smile_workers.models.scoring import Hour, every_segment, representatives, score_hours
from smile_workers.simulator.cohort import write_cohort

_PAPER_STEPS = 40


def _cost(home: Home, *arguments: str | Path) -> Cost:
    return measure(["smile_backend", *arguments], cores=2, **environment(home))


def training() -> None:
    if not DATA.is_dir():
        say("The real recordings are not in ../shared/data, so training was not timed.")
        return
    say("Real ICU and Siena recordings, on two cores")
    with scratch_home() as home:
        baseline = _cost(home, "import", DATA / "icu", DATA / "siena", "--no-map", "--no-predict")
        say(f"  smile import: {baseline}")
        for table in ("icu-votes.csv", "siena-events.csv"):
            smile(home, "labels", "import", DATA / "labels" / table)
        for options in (("--use",), ("--preset", "paper", "--steps", str(_PAPER_STEPS))):
            cost = _cost(home, "train", *options)
            model = smile_json(home, "models", "list")["models"][0]
            steps, micro_f1 = model["settings"]["steps"], model["scores"]["micro_f1"]
            say(
                f"  smile train {' '.join(options)}: {cost}, "
                f"{cost.seconds / baseline.seconds:.1f} times the import; "
                f"{steps} steps, micro F1 {figure(micro_f1)}"
            )


def scoring() -> None:
    torch.set_num_threads(1)
    say("A simulated day, on one core")
    with scratch_home() as home:
        with TemporaryDirectory() as folder:
            write_cohort(Path(folder), patients=1, hours=24, seed=0)
            smile(home, "import", *Path(folder).glob("*/*.parquet"), "--no-map", "--no-predict")
        model = day_zero_model(home)
        with home.read() as session:
            (recording,) = (row.stored for row in all_recordings(session))
        hours = [Hour(recording, *hour) for hour in recording.hours()]
        started = time.perf_counter()
        for hour in hours:
            read_signal(home.store, recording, hour.first, hour.count)
        reading_s = time.perf_counter() - started
        for name, scorer in (("representatives", representatives), ("segments", every_segment)):
            started, started_cpu = time.perf_counter(), time.process_time()
            outcomes = score_hours(home.store, model.stored, scorer, hours)
            seconds, cpu_s = time.perf_counter() - started, time.process_time() - started_cpu
            assert not any(isinstance(each, Exception) for each in outcomes)
            say(
                f"  Scoring all {name}: {seconds:.1f} s ({cpu_s:.1f} s of CPU), "
                f"{seconds / reading_s:.1f} times as long as reading the samples"
            )


def main() -> None:
    parts = {"training": training, "scoring": scoring}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    for name, part in parts.items():
        if only in (None, name):
            part()


if __name__ == "__main__":
    main()
