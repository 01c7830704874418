"""The forecast's four classifiers: detection on Siena, and forecasts on simulated patients.

Siena's files hold no onset, so they cannot test a forecast. The simulator gives no warning before a
seizure, so its patients are run twice: as they are, and with a warning sign added.
"""

import argparse
import time
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pyarrow.parquet as pq

from benchmarks.companions import labeled_home
from benchmarks.real_data import DATA
from smile_backend.terminal import figure
from smile_core.keys import RATE_HZ
from smile_core.predictions import StoredModel
from smile_core.store import Store, new_token
from smile_core.targets import Targets
from smile_workers.models.forecast.declaration import KIND
from smile_workers.models.forecast.kind import train
from smile_workers.models.forecast.metrics import Forecasts, at_horizon
from smile_workers.models.forecast.outcomes import outcomes_of
from smile_workers.models.forecast.tasks import forecast_labeled
from smile_workers.models.interface import TrainingPlan
from smile_workers.simulator.cohort import TRUTH_FILE, Cohort, Truth, write_cohort

CLASSIFIERS = KIND.options[0].choices
COHORT = Cohort(
    {"seizure": 0.15, "lpd": 0.05, "gpd": 0.05, "lrda": 0.05, "grda": 0.05}, 5, episode_s=40
)
PATIENTS, TEST_PATIENTS, HOURS, SEED = 12, 4, 0.5, 7
WARNING_S, WARNING_HZ, WARNING_UV = 6, 18, 20


def patients_of(votes: Targets) -> list[str]:
    return sorted({each.patient for each in votes.recordings})


def held_out_forecasts(
    store: Store, votes: Targets, held_out: Sequence[str], classifier: str, ahead_s: int
) -> list[Forecasts]:
    """Train with the default options on every other patient."""
    test = np.isin([each.patient for each in votes.recordings], held_out)[votes.recording]
    settings = KIND.read_options("forecast", {"classifier": classifier, "ahead": ahead_s})
    model, nobody = StoredModel(new_token(), votes.classes), votes.select(np.zeros(0, np.int64))
    plan = TrainingPlan(model, None, settings | {"steps": None}, 0, votes.select(~test), nobody)
    train(store, plan, lambda *_: None)
    return forecast_labeled(store, model, outcomes_of(votes.select(test)), [ahead_s])


def detect_on_siena(data: Path, folds: int) -> None:
    print(f"Detection on Siena (real), each patient held out once in {folds} folds")
    with labeled_home(data / "siena", data / "labels" / "siena-events.csv") as (home, votes):
        for classifier in CLASSIFIERS:
            began_s = time.process_time()
            by_fold = [
                held_out_forecasts(
                    home.store, votes, patients_of(votes)[fold::folds], classifier, 0
                )
                for fold in range(folds)
            ]
            pooled = at_horizon([each for fold in by_fold for each in fold], 0)
            each_fold = " ".join(figure(at_horizon(fold, 0).auc) for fold in by_fold)
            cpu_s = (time.process_time() - began_s) / folds
            print(
                f"  {classifier:14}AUC {figure(pooled.auc)} on {pooled.moments} segments "
                f"(by fold: {each_fold}), {cpu_s:.0f} s of CPU a fold",
                flush=True,
            )
    print("Each file holds one class, and baselines come from other hours, which flatters a model.")


def forecast_simulated(folder: Path, title: str, horizons_s: Sequence[int]) -> None:
    print(f"\nSimulated, {title}: {PATIENTS} patients of {HOURS} h, {TEST_PATIENTS} held out")
    with labeled_home(folder, folder / TRUTH_FILE) as (home, votes):
        held_out = patients_of(votes)[-TEST_PATIENTS:]
        for ahead_s in horizons_s:
            for classifier in CLASSIFIERS:
                forecasts = held_out_forecasts(home.store, votes, held_out, classifier, ahead_s)
                own = at_horizon(forecasts, ahead_s)
                interval = " to ".join(map(figure, own.onset_interval or ()))
                forecast = (
                    f", persistence {figure(own.persistence_auc)}, "
                    f"{own.onsets} onsets alone {figure(own.onset_auc)} ({interval})"
                )
                line = f"  {ahead_s:2} s  {classifier:14}AUC {figure(own.auc)}"
                print(line + forecast * bool(ahead_s), flush=True)


def add_warnings(folder: Path, truth: Sequence[Truth]) -> None:
    """A beta rhythm on C3 in the seconds before each seizure."""
    for path in folder.glob("*/*.parquet"):
        table = pq.read_table(path)
        c3_uv = table["c3"].to_numpy().copy()
        for row in truth:
            if row.recording == path.stem and row.label == "seizure":
                at = np.arange(max(row.onset_s - WARNING_S, 0) * RATE_HZ, row.onset_s * RATE_HZ)
                c3_uv[at] += WARNING_UV * np.sin(2 * np.pi * WARNING_HZ * at / RATE_HZ)
        table = table.set_column(table.column_names.index("c3"), "c3", [c3_uv])
        pq.write_table(table, path, compression="none", use_dictionary=False)


def main(arguments: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="Holds siena/ and labels/.")
    parser.add_argument("--folds", type=int, choices=range(2, 11), default=5)
    parser.add_argument("--only", choices=("siena", "simulated"))
    options = parser.parse_args(arguments)
    if options.only != "simulated":
        if not (options.data / "siena").is_dir():
            parser.error(f"{options.data} has no siena folder. Give --data, or --only simulated.")
        detect_on_siena(options.data, options.folds)
    if options.only != "siena":
        with TemporaryDirectory() as name:
            folder = Path(name)
            truth = write_cohort(folder, PATIENTS, HOURS, SEED, COHORT)
            forecast_simulated(folder, "no warning", (0, 4, 16))
            add_warnings(folder, truth)
            forecast_simulated(folder, f"a warning added {WARNING_S} s before", (4,))


if __name__ == "__main__":
    main()
