"""Training the detector: on marks, on the simulator, or on both while the marks are few."""

from collections import Counter
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from smile_core.arrays import Bools, Floats, Ints
from smile_core.progress import Report
from smile_core.store import Store
from smile_workers.models.interface import TrainingPlan
from smile_workers.models.transients.detector import NOBODY, TREES, Detector, trees_path
from smile_workers.models.transients.examples import MarkExamples
from smile_workers.models.transients.marks import Marked
from smile_workers.models.transients.metrics import metrics_table
from smile_workers.models.transients.simulated import simulate_patients

# The marks stand alone once they near the paper's smallest set: 800 of each kind in 8 recordings.
ENOUGH_OF_EACH = 500
ENOUGH_PATIENTS = 5

# The paired code grows with the square of the raters, and voting takes a pass for each.
_MOST_LABELERS = 12
# Marks are weighted up to the simulated examples' total, but by at most this factor.
_HEAVIEST_MARK = 10.0
# Apart from the seeds that people give to `smile simulate`, which may be used to test the detector.
_SIMULATOR_SEED = 2**31


class _Rows(NamedTuple):
    features: Floats
    is_discharge: Bools
    labeler: Ints
    weights: Floats


def train(store: Store, plan: TrainingPlan, report: Report) -> dict[str, Any]:
    """`plan.material` holds the marks of training patients."""
    detector, recorded = learn(store, plan.material, plan.settings, plan.seed, report)
    store.write_bytes(trees_path(plan.model), detector.to_bytes())
    return recorded


def learn(
    store: Store, marked: Sequence[Marked], settings: dict[str, Any], seed: int, report: Report
) -> tuple[Detector, dict[str, Any]]:
    report(0, "Describing the marks")
    examples = MarkExamples.of(store, marked)
    patients = 0 if _is_enough(examples, marked) else settings["simulated_patients"]
    weights = np.ones(len(examples.rater), np.float32)
    rows = _Rows(examples.features, examples.is_discharge, _labelers(examples.rater), weights)
    if patients:
        rows = _joined(rows, *_simulated(range(patients), seed, report), seed)
    detector = Detector.fit(
        *(rows.features, rows.is_discharge, rows.labeler, settings["encoding"], seed),
        trees=settings["steps"] or TREES,
        weights=rows.weights,
        report=lambda done: report(0.3 + 0.65 * done, "Growing the trees"),
    )
    recorded = {"trained_on": _sources(marked, patients), "simulated_patients": patients}
    if patients:
        unseen = _simulated(range(patients, patients + patients // 4), seed, lambda *_: None)
        note = "They come from the simulator that the detector learned from, which flatters it."
        recorded["tables"] = [metrics_table("New simulated patients", detector, *unseen, note)]
    return detector, recorded


def _sources(marked: Sequence[Marked], simulated_patients: int) -> str:
    counts = {
        "mark": sum(len(recording.verdicts) for recording in marked),
        "done window": sum(len(recording.done) for recording in marked),
        "simulated patient": simulated_patients,
    }
    return ", ".join(f"{n:,} {name}{'s' * (n != 1)}" for name, n in counts.items() if n)


def _is_enough(examples: MarkExamples, marked: Sequence[Marked]) -> bool:
    """Rejections alone would not show the detector what ordinary background looks like."""
    positions = set(examples.moment[examples.is_discharge, 0].tolist())
    patients = {marked[position].recording.patient for position in positions}
    fewest = min(examples.is_discharge.sum(), examples.is_implied.sum())
    return bool(fewest >= ENOUGH_OF_EACH) and len(patients) >= ENOUGH_PATIENTS


def _labelers(raters: Ints) -> Ints:
    """The busiest raters count from 0, and the others are nobody."""
    busiest = Counter(raters.tolist()).most_common(_MOST_LABELERS)
    numbers = {rater: number for number, (rater, _) in enumerate(busiest)}
    return np.array([numbers.get(rater, NOBODY) for rater in raters.tolist()], np.int64)


def _joined(marks: _Rows, features: Floats, is_discharge: Bools, seed: int) -> _Rows:
    """Simulated examples are dealt among the raters.

    With a code of their own, the trees would keep the two sources apart, and the marks would have
    no bearing on what is predicted for nobody.
    """
    count, raters = len(features), marks.labeler if len(marks.labeler) else [NOBODY]
    weight = np.clip(count / max(len(marks.labeler), 1), 1, _HEAVIEST_MARK)
    return _Rows(
        np.vstack([marks.features, features]),
        np.hstack([marks.is_discharge, is_discharge]),
        np.hstack([marks.labeler, np.random.default_rng(seed).choice(raters, count)]),
        np.hstack([weight * marks.weights, np.ones(count)], dtype=np.float32),
    )


def _simulated(numbers: range, seed: int, report: Report) -> tuple[Floats, Bools]:
    return simulate_patients(
        numbers, _SIMULATOR_SEED + seed, lambda done: report(0.3 * done, "Simulating discharges")
    )
