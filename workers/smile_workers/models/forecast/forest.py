"""The thesis's random forest, stored as the arrays of its nodes."""

from collections.abc import Callable
from typing import Any

import numpy as np

from smile_core.arrays import Floats
from smile_core.keys import SEGMENT_S
from smile_core.progress import Report
from smile_workers.models.examples import Arrays
from smile_workers.models.forecast.declaration import Question
from smile_workers.models.forecast.examples import ForecastExamples
from smile_workers.models.interface import TrainingPlan

TREES = 100
DEPTH = 10


def describe(look_backs: Floats) -> Floats:
    """`(moments, features)`: each summary's last 2 s, mean, deviation, and last minus mean."""
    series = np.ma.masked_invalid(look_backs)
    latest, mean = series[:, -SEGMENT_S:].mean(1), series.mean(1)
    parts = (latest, mean, series.std(1), latest - mean)
    return np.hstack([each.filled(0) for each in parts], dtype=np.float32)


def fit(examples: ForecastExamples, plan: TrainingPlan, report: Report) -> Arrays:
    from sklearn.ensemble import RandomForestClassifier

    report(0, "Growing the forest")
    forest = RandomForestClassifier(TREES, max_depth=DEPTH, random_state=plan.seed)
    return as_arrays(forest.fit(describe(examples.look_backs), examples.seizure, examples.weight))


def as_arrays(forest: Any) -> Arrays:
    """All nodes in one row. A leaf is its own child, so every walk can take `DEPTH` steps."""
    trees = [each.tree_ for each in forest.estimators_]
    sizes = [tree.node_count for tree in trees]
    roots = np.cumsum([0, *sizes[:-1]])
    children = np.hstack([[tree.children_left, tree.children_right] for tree in trees])
    counts = np.vstack([tree.value[:, 0] for tree in trees])
    return {
        "roots": roots,
        "children": np.where(children < 0, np.arange(sum(sizes)), children + roots.repeat(sizes)),
        "feature": np.hstack([tree.feature for tree in trees]).clip(min=0),
        "threshold": np.hstack([tree.threshold for tree in trees]),
        "risk": counts[:, 1] / counts.sum(1),
    }


def predict_forest(arrays: Arrays, features: Floats) -> Floats:
    """`(moments,)` from `(moments, features)`."""
    nodes = np.tile(arrays["roots"], (len(features), 1))
    for _ in range(DEPTH):
        values = np.take_along_axis(features, arrays["feature"][nodes], 1)
        nodes = arrays["children"][(values > arrays["threshold"][nodes]).astype(int), nodes]
    risk: Floats = arrays["risk"][nodes].mean(1).astype(np.float32)
    return risk


def restore(arrays: Arrays, _question: Question) -> Callable[[Floats], Floats]:
    return lambda look_backs: predict_forest(arrays, describe(look_backs))
