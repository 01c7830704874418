"""A detector's precision and recall on examples that it has not seen."""

from typing import Any

from smile_core.arrays import Bools, Floats
from smile_core.predictions import StoredModel
from smile_core.store import Store
from smile_workers.models.transients.detections import THRESHOLD
from smile_workers.models.transients.detector import Detector, load_detector
from smile_workers.models.transients.examples import MarkExamples
from smile_workers.models.transients.marks import Marked

_COLUMNS = ("Predicting", "Discharges", "Others", "Average precision", "Precision", "Recall")


def metrics_on_marks(store: Store, model: StoredModel, marked: list[Marked]) -> dict[str, Any]:
    features, truth = MarkExamples.of(store, marked).by_majority()
    note = (
        "Against what most raters said of each moment."
        if len(truth)
        else "No test patient has a mark yet."
    )
    return metrics_table(
        "Marks of test patients", load_detector(store, model), features, truth, note
    )


def metrics_table(
    title: str, detector: Detector, features: Floats, truth: Bools, note: str
) -> dict[str, Any]:
    """A table with a row for each way of predicting that the detector has."""
    ways = {"agnostic": False} | ({"voting": True} if detector.knows_labelers else {})
    rows = [[name, *_row(detector.score(features, way), truth)] for name, way in ways.items()]
    return {"title": title, "columns": _COLUMNS, "rows": rows, "note": note}


def _row(scores: Floats, truth: Bools) -> list[float | None]:
    from sklearn.metrics import average_precision_score

    positives, negatives = int(truth.sum()), int((~truth).sum())
    called = scores >= THRESHOLD
    return [
        *(positives, negatives),
        float(average_precision_score(truth, scores)) if positives and negatives else None,
        float(truth[called].mean()) if called.any() and negatives else None,
        float(called[truth].mean()) if positives else None,
    ]
