"""Seizure against baseline on the Siena recordings: the CNN+BiLSTM beside logistic regression.

The job of `smile train` trains the model, and both are scored on the home's test patients. With
`--folds` the test patients are left alone and the others are held out in turn: use that to tune.
"""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.signal import welch
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from benchmarks.campaigns.jobs import run_here
from benchmarks.day_zero import icu_rows
from benchmarks.real_data import DATA
from scripts.processes import smile
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.home import Home
from smile_backend.ingest.finding import find_sources
from smile_backend.ingest.importing import enqueue_import
from smile_backend.ingest.options import ImportOptions
from smile_backend.labels.targets import scoring_targets
from smile_backend.models.schemas import TrainOptions
from smile_backend.models.starts import Start
from smile_backend.models.tables import Model
from smile_backend.models.training import enqueue_training
from smile_backend.recordings.lookup import patient_parts
from smile_backend.recordings.tables import Patient
from smile_backend.settings import Settings
from smile_core.arrays import Floats
from smile_core.classes import Part
from smile_core.electrodes import chain_derivations
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES
from smile_core.segments import read_signal
from smile_core.targets import Targets
from smile_workers.models.cnn_bilstm import kind
from smile_workers.models.interface import by_recording, probabilities_of

BANDS_HZ = ((0.5, 4), (4, 8), (8, 13), (13, 30), (30, 70))
FOLDS = 4


@contextmanager
def scratch_home() -> Iterator[Home]:
    with (
        TemporaryDirectory() as folder,
        Home(Settings(home=Path(folder), database_url=None, store_url=None)) as home,
    ):
        yield home


def band_features(home: Home, votes: Targets) -> Floats:
    """Log band powers and line length, as the derivations' mean and largest: `(segments, 12)`.

    On the folds, this did better than a feature for each derivation.
    """
    features = []
    for recording, rows in by_recording(votes):
        samples_uv = read_signal(home.store, recording, 0, recording.segments)
        chains = chain_derivations(recording.channels).values()
        bipolar = np.stack([each.of(samples_uv) for chain in chains for each in chain])
        segments = bipolar.reshape(len(bipolar), -1, SEGMENT_SAMPLES)[:, votes.index[rows]]
        segments = np.nan_to_num(segments)
        hz, power = welch(segments, RATE_HZ, nperseg=RATE_HZ)
        measures = [power[..., (hz >= low) & (hz < high)].sum(-1) for low, high in BANDS_HZ]
        measures.append(np.abs(np.diff(segments)).mean(-1))
        logs = np.log(np.stack(measures, -1) + 1e-3)
        features.append(np.hstack([logs.mean(0), logs.max(0)]))
    return np.concatenate(features)


def is_seizure(votes: Targets) -> Floats:
    return votes.distribution[:, votes.classes.index("seizure")]


def regression_auc(home: Home, training: Targets, test: Targets) -> float:
    regression = make_pipeline(
        StandardScaler(), LogisticRegression(class_weight="balanced", max_iter=2000)
    )
    regression.fit(band_features(home, training), is_seizure(training))
    scores = regression.decision_function(band_features(home, test))
    return float(roc_auc_score(is_seizure(test), scores))


def model_auc(home: Home, test: Targets, start: str, seed: int) -> float:
    """Train a model and give the AUC of its seizure probability."""
    options = TrainOptions(start=Start(start), seed=seed, use=True)
    result = run_here(home, lambda session: enqueue_training(session, options))
    with home.read() as session:
        model = session.get_one(Model, result["model"]).stored
    classifier = kind.load(home.store, model)
    seizure = probabilities_of(classifier, test)[:, model.classes.index("seizure")]
    auc = float(roc_auc_score(is_seizure(test), seizure))
    # Siena has labels for two classes, and the ICU clips show what is left of all six.
    _, hits, divergence = next(icu_rows(classifier.network))
    print(f"  seed {seed}: AUC {auc:.3f}; on the ICU clips {hits}, KL {divergence}", flush=True)
    return auc


def folds(home: Home) -> Iterator[list[str]]:
    """Reassign the patients who are not test patients, and yield those held out."""
    with home.read() as session:
        others = sorted(name for name, part in patient_parts(session).items() if part != Part.TEST)
    for fold in range(FOLDS):
        held_out = others[fold::FOLDS]
        with home.write() as session:
            for name in others:
                session.get_one(Patient, name).part = (
                    Part.TEST if name in held_out else Part.TRAINING
                )
        yield held_out


def compare(home: Home, patients: list[str], start: str, seeds: int) -> tuple[float, float]:
    with home.read() as session:
        votes = scoring_targets(session, EVERYTHING)
    test = votes.select(
        np.isin([each.patient for each in votes.recordings], patients)[votes.recording]
    )
    baseline = regression_auc(home, votes.in_part(Part.TRAINING), test)
    print(f"Held out: {', '.join(patients)} ({len(test)} segments)")
    auc = float(np.mean([model_auc(home, test, start, seed) for seed in range(seeds)]))
    print(f"  AUC: logistic regression {baseline:.3f}, CNN+BiLSTM {auc:.3f}", flush=True)
    return baseline, auc


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--start", choices=("day-zero", "scratch"), default="day-zero")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--folds", action="store_true")
    options = parser.parse_args()
    if not DATA.is_dir():
        parser.error("The real recordings are not in ../shared/data.")
    with scratch_home() as home:
        sources = find_sources([DATA / "siena"], home.settings.home)
        bare = ImportOptions(map=False, predict=False)
        run_here(home, lambda session: enqueue_import(session, sources, bare, None))
        smile(home, "labels", "import", DATA / "labels" / "siena-events.csv")
        with home.read() as session:
            test = sorted(
                name for name, part in patient_parts(session).items() if part == Part.TEST
            )
        splits = folds(home) if options.folds else [test]
        aucs = [compare(home, patients, options.start, options.seeds) for patients in splits]
    if options.folds:
        baseline, model = np.mean(aucs, axis=0)
        print(f"Mean AUC over folds: logistic regression {baseline:.3f}, CNN+BiLSTM {model:.3f}")
    print(
        "Real data. Each file holds one class, and baselines come from other hours than seizures,"
    )
    print("which flatters both models.")


if __name__ == "__main__":
    main()
