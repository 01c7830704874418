"""How good a whole patient's timeline is after 50 answers, and after 200 decisions.

    ./run benchmark readings [--tuning] [--keep DIR]

The patients are simulated, of the `UNLIKE` cohort. Macro F1 is over the classes that a patient has.
A true seizure is found if an episode of Seizure overlaps it.
"""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.read_patients.cohort import MEASURED, TUNING, Case, home_of, recording_of, truth_of
from benchmarks.read_patients.reader import PlayedReading
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.home import Home
from smile_backend.models.lookup import current_model
from smile_backend.patients.episodes import by_model
from smile_backend.patients.timing import patient_time
from smile_core.arrays import Ints
from smile_core.classes import MODEL_CLASSES
from smile_core.keys import SEGMENT_S, patient_of
from smile_core.stretches import read_stretches
from smile_workers.simulator.raters import SimulatedRater, built_in_raters

DECISIONS = 200
_SEIZURE = MODEL_CLASSES.index("seizure")


def timelines(home: Home, case: Case, erring: SimulatedRater) -> Iterator[tuple[str, Ints]]:
    truth, recording, dice = truth_of(case), recording_of(case), np.random.default_rng(case[0])
    with home.read() as session:
        time = patient_time(home.store, session, EVERYTHING, patient_of(recording))
        model, alone = current_model(session), np.full(len(truth), -1)
        assert model is not None
        alone[time.index] = by_model(home.store, session, EVERYTHING, model, time).labels
    yield "The model alone", alone
    stretches = read_stretches(home.store, time.files[0].recording)
    by_hand = np.full(len(truth), -1)
    for at in np.argsort(-stretches.length, kind="stable")[:DECISIONS]:
        first, length = stretches.first[at], stretches.length[at]
        by_hand[first : first + length] = truth[stretches.representative[at]]
    yield f"The {DECISIONS} longest stretches by hand", by_hand
    yield "  with the model for the rest", np.where(by_hand >= 0, by_hand, alone)
    readers: dict[str, Callable[[int], int]] = {
        "Right": lambda index: int(truth[index]),
        "Erring": lambda index: int(erring.votes(truth[[index]], dice)[0]),
    }
    for name, look in readers.items():
        reading = PlayedReading(home, recording, look)
        reading.answer_windows()
        yield f"{name}, 50 answers", reading.labels(len(truth))
        reading.walk(DECISIONS)
        reading.sign()
        yield f"{name}, {DECISIONS} decisions, signed", reading.labels(len(truth))


def macro_f1(truth: Ints, labels: Ints) -> float:
    pairs = [(truth == each, labels == each) for each in np.unique(truth)]
    return float(np.mean([2 * (a & b).sum() / (a.sum() + b.sum()) for a, b in pairs]))


def seizures_in(labels: Ints) -> Ints:
    """`(seizures, 2)`: starts and stops."""
    return np.flatnonzero(np.diff(labels == _SEIZURE, prepend=False, append=False)).reshape(-1, 2)


def report(name: str, pairs: list[tuple[Ints, Ints]]) -> None:
    errors_s, true_count, false_count = [], 0, 0
    for truth, labels in pairs:
        true, called = seizures_in(truth), seizures_in(labels)
        shared = np.minimum(true[:, 1:], called[:, 1]) - np.maximum(true[:, :1], called[:, 0])
        for at in np.flatnonzero((shared > 0).any(axis=1)):
            errors_s.append(np.abs(called[shared[at].argmax()] - true[at]) * SEGMENT_S)
        true_count += len(true)
        false_count += int((shared <= 0).all(axis=0).sum())
    scores = [macro_f1(*pair) for pair in pairs]
    onset_s, end_s = np.median(errors_s, axis=0) if errors_s else (np.nan, np.nan)
    print(
        f"{name:<36}{np.mean(scores):>9.3f}{f'{len(errors_s)} of {true_count}':>13}"
        f"{len(errors_s) / max(true_count, 1):>7.1%}{false_count:>7}{onset_s:>7g}{end_s:>7g}   "
        + " ".join(f"{score:.3f}" for score in scores)
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Play readings of simulated patients.")
    parser.add_argument("--tuning", action="store_true", help="Use the short tuning patients.")
    parser.add_argument("--keep", type=Path, help="Keep the patients here, for the next run.")
    asked = parser.parse_args()
    cases, results = TUNING if asked.tuning else MEASURED, defaultdict(list)
    with TemporaryDirectory() as folder:
        for case, erring in zip(cases, built_in_raters(len(cases)), strict=True):
            with home_of(asked.keep or Path(folder), case) as home:
                for name, labels in timelines(home, case, erring):
                    results[name].append((truth_of(case), labels))
    print(f"{len(cases)} simulated patients of {cases[0][2]} h. Edges are median errors, in s.")
    print(f"{'':<36}{'Macro F1':>9}{'Seizures found':>20}{'False':>7}{'Onset':>7}{'End':>7}   Each")
    for name, pairs in results.items():
        report(name, pairs)
    print("Aims: 0.90 at 50 right answers; at 200, 0.95 with 95% found and edges within 4 s.")


if __name__ == "__main__":
    main()
