"""Every model that classifies segments, on Siena and on simulated patients, and each one's job.

On Siena each pair of patients is held out in turn. The models are trained and stored as
`smile train` does it, in this process, so that the CPU time is the model's own.
"""

import argparse
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.real_data import DATA
from scripts.processes import smile
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.home import Home
from smile_backend.labels.targets import scoring_targets
from smile_backend.models.features import later_runs
from smile_backend.settings import Settings
from smile_core.arrays import Bools, Ints
from smile_core.classes import Part
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.predictions import StoredModel
from smile_core.progress import Progress
from smile_core.store import new_token
from smile_core.targets import Targets
from smile_workers.models.features.declaration import BANDS_HZ, CLASSIFIERS
from smile_workers.models.interface import TrainingPlan, probabilities_of
from smile_workers.models.kinds import DEFAULT_KIND, KINDS, load_classifier, train_model
from smile_workers.models.metrics import COLUMNS, detection_metrics
from smile_workers.simulator.cohort import TRUTH_FILE, Cohort, write_cohort

PARTS = ("siena", "one-patient", "simulated", "suggestions", "transients", "forecast")
FOLDS = 5
SIMULATED_PATIENTS, SIMULATED_HOURS, SIMULATED_SEED = 24, 0.2, 61

Entrant = tuple[str, str, dict[str, Any]]
FEATURES: list[Entrant] = [
    (f"features, {name}{'' if on else ', no embedding'}", "features", options)
    for name in CLASSIFIERS
    for on in (True, False)
    for options in [{"classifier": name, "embedding": on}]
]
ENTRANTS: list[Entrant] = [
    *FEATURES,
    ("features, logistic, five bands", "features", {"bands": list(BANDS_HZ)}),
    (
        "features, lightgbm, five bands, no embedding",
        "features",
        {"classifier": "lightgbm", "bands": list(BANDS_HZ), "embedding": False},
    ),
    ("functionals, svm", "functionals", {}),
    ("functionals, svm, 310 s", "functionals", {"context": "310"}),
    ("functionals, lstm", "functionals", {"classifier": "lstm"}),
    ("CNN+BiLSTM, from scratch", DEFAULT_KIND, {}),
]


@dataclass(frozen=True)
class Fold:
    training: Bools
    validation: Bools
    test: Bools


@contextmanager
def labeled_home(recordings: Path, labels: Path) -> Iterator[tuple[Home, Targets]]:
    with (
        TemporaryDirectory() as folder,
        Home(Settings(home=Path(folder), database_url=None, store_url=None)) as home,
    ):
        smile(home, "import", recordings, "--no-map", "--no-predict")
        smile(home, "labels", "import", labels)
        with home.read() as session:
            votes = scoring_targets(session, EVERYTHING)
        yield home, votes


def patient_of(votes: Targets) -> Ints:
    _, patient = np.unique([each.patient for each in votes.recordings], return_inverse=True)
    return patient.take(votes.recording)


def across_patients(votes: Targets) -> list[Fold]:
    """Two test patients, one for validation and seven to learn from."""
    patient = patient_of(votes)
    held = [(patient == (fold + 1) % FOLDS, patient % FOLDS == fold) for fold in range(FOLDS)]
    return [Fold(~validation & ~test, validation, test) for validation, test in held]


def within_patients(votes: Targets) -> list[Fold]:
    """As `--patient` splits one patient's labels, for those who have more than one seizure."""
    patient, folds = patient_of(votes), []
    for own in (patient == each for each in np.unique(patient)):
        later = own.copy()
        later[own] = later_runs(votes.select(own))
        if later.any():
            folds.append(Fold(own & ~later, np.zeros_like(own), later))
    return folds


def by_parts(votes: Targets) -> list[Fold]:
    part = np.array(votes.parts)[votes.recording]
    return [Fold(*(part == each for each in Part))]


def trained(home: Home, entrant: Entrant, votes: Targets, fold: Fold) -> StoredModel:
    _, kind, options = entrant
    settings = KINDS[kind].read_options(kind, options) | {"preset": KINDS[kind].presets[0]}
    settings |= {"steps": None, "end_to_end": False, "from_day_zero": False}
    model, progress = StoredModel(new_token(), votes.classes), Progress(home.store, "scratch/own")
    progress.begin()
    data = votes.select(fold.training), votes.select(fold.validation)
    plan = TrainingPlan(model, None, settings, 0, *data)
    train_model(home.store, kind, plan, progress)
    return model


def compare(
    title: str, home: Home, votes: Targets, folds: list[Fold], entrants: list[Entrant]
) -> None:
    """Print a table of the figures over every fold's test segments together."""
    tested = np.any([fold.test for fold in folds], axis=0)
    patients, hours = len(set(patient_of(votes)[tested])), tested.sum() / SEGMENTS_PER_HOUR
    print(f"\n{title}: {hours:.2f} h of {patients} patients\n")
    print(f"| Model | {' | '.join(COLUMNS)} | Training, CPU s |\n{'|---' * 7}|")
    for entrant in entrants:
        probabilities, cpu_s = np.full_like(votes.distribution, np.nan), 0.0
        for fold in folds:
            started_s = time.process_time()
            model = trained(home, entrant, votes, fold)
            cpu_s += (time.process_time() - started_s) / len(folds)
            classifier = load_classifier(home.store, model)
            probabilities[fold.test] = probabilities_of(classifier, votes.select(fold.test))
            home.store.delete_folder(model.folder)
        figures = zip(detection_metrics(votes, probabilities), (2, 0, 3, 3, 3), strict=True)
        cells = ["–" if value is None else f"{value:.{digits}f}" for value, digits in figures]
        print(f"| {entrant[0]} | {' | '.join(cells)} | {cpu_s:.1f} |", flush=True)


def on_siena(data: Path, parts: list[str], matching: str) -> None:
    with labeled_home(data / "siena", data / "labels" / "siena-events.csv") as (home, votes):
        for part, title, folds, entrants in (
            ("siena", "Siena (real), patients left out", across_patients, ENTRANTS),
            ("one-patient", "Siena (real), a model for each patient", within_patients, FEATURES),
        ):
            if part in parts:
                compare(title, home, votes, folds(votes), [e for e in entrants if matching in e[0]])
    print("\nEach Siena file holds one class, and baselines come from other hours than seizures,")
    print("which flatters every model. A one-minute baseline can hold one false alarm at most.")


def on_simulated(matching: str) -> None:
    with TemporaryDirectory() as name:
        folder, cohort = Path(name, "cohort"), Cohort(episode_s=40)
        write_cohort(folder, SIMULATED_PATIENTS, SIMULATED_HOURS, SIMULATED_SEED, cohort)
        truth = (folder / TRUTH_FILE).rename(Path(name, TRUTH_FILE))
        with labeled_home(folder, truth) as (home, votes):
            entrants = [each for each in ENTRANTS if matching in each[0]]
            compare("Simulated, six classes, test patients", home, votes, by_parts(votes), entrants)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="Holds siena/ and labels/.")
    parser.add_argument("--parts", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--matching", default="", help="Only the models with this in their name.")
    options = parser.parse_args()
    if {"siena", "one-patient"} & set(options.parts):
        if not (options.data / "siena").is_dir():
            parser.error(f"{options.data} has no siena folder. Name the right one with --data.")
        on_siena(options.data, options.parts, options.matching)
    if "simulated" in options.parts:
        on_simulated(options.matching)
    for part in (each for each in PARTS[3:] if each in options.parts):
        print(f"\n{part}\n", flush=True)
        data = ["--data", str(options.data)] if part == "forecast" else []
        subprocess.run([sys.executable, "-m", f"benchmarks.{part}", *data], check=True)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
