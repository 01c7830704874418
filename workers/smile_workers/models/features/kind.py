"""`features` as a kind of model."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from smile_core.arrays import Floats, Ints
from smile_core.keys import SEGMENT_S
from smile_core.predictions import StoredModel
from smile_core.progress import Report
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.balancing import balanced_sample
from smile_workers.models.examples import (
    Arrays,
    agreed,
    examples_of,
    in_all_classes,
    read_arrays,
    write_arrays,
)
from smile_workers.models.features.biomarkers import MEASURES, PLACES, read_biomarkers
from smile_workers.models.features.classifiers import METHODS
from smile_workers.models.features.embedding import (
    draw_frequencies,
    embed,
    fit_quantiles,
    to_ranks,
)
from smile_workers.models.interface import Predictions, TrainingPlan, by_recording, joined


@dataclass(frozen=True)
class FeaturesModel:
    store: Store
    arrays: Arrays
    class_count: int

    def predict(self, recording: StoredRecording, indices: Ints) -> Predictions:
        return joined(map(self._predict_block, read_biomarkers(self.store, recording, indices)))

    def _predict_block(self, measured: Floats) -> Predictions:
        """A segment gets the mean of its seconds that have signal."""
        seconds = _by_second(measured, self.arrays["measures"])
        ranks = to_ranks(seconds, self.arrays["quantiles"])
        method = METHODS[self.arrays["classifier"].tobytes().decode()]
        present = np.isfinite(seconds).any(1, keepdims=True)
        each = method.predict(self.arrays, _inputs(ranks, self.arrays)) * present
        sums = each.reshape(len(measured), SEGMENT_S, -1).sum(1)
        counts = present.reshape(len(measured), SEGMENT_S).sum(1)
        means = sums / counts.clip(1)[:, None]
        return Predictions(
            in_all_classes(means, self.arrays["classes"], self.class_count, counts > 0),
            ranks.reshape(len(measured), SEGMENT_S, -1).mean(1),
        )


def load(store: Store, model: StoredModel) -> FeaturesModel:
    return FeaturesModel(store, read_arrays(store, model), len(model.classes))


def train(store: Store, plan: TrainingPlan, report: Report) -> dict[str, Any]:
    report(0.0, "Fitting the classifier")
    write_arrays(store, plan.model, fit(store, plan.training, plan.settings, plan.seed).arrays)
    return {}


def fit(store: Store, targets: Targets, settings: dict[str, Any], seed: int) -> FeaturesModel:
    method = METHODS[settings["classifier"]]
    targets = balanced_sample(agreed(targets), method.max_segments, seed)
    measures = np.array([0, *map(MEASURES.index, settings["bands"])])
    blocks = [np.zeros((0, SEGMENT_S, PLACES, len(MEASURES)), np.float32)]
    for recording, rows in by_recording(targets):
        blocks.extend(read_biomarkers(store, recording, targets.index[rows]))
    seconds = _by_second(np.concatenate(blocks), measures)
    present = np.flatnonzero(np.isfinite(seconds).any(1))
    examples, seconds = examples_of(targets.select(present // SEGMENT_S)), seconds[present]
    arrays: Arrays = {
        "classifier": np.frombuffer(settings["classifier"].encode(), np.uint8),
        "classes": examples.classes,
        "measures": measures,
        "quantiles": fit_quantiles(seconds),
    }
    if settings["embedding"]:
        arrays["frequencies"] = draw_frequencies(seconds.shape[1], seed)
    arrays |= method.fit(_inputs(to_ranks(seconds, arrays["quantiles"]), arrays), examples, seed)
    return FeaturesModel(store, arrays, len(targets.classes))


def _by_second(measured: Floats, measures: Ints) -> Floats:
    return measured[..., measures].reshape(len(measured) * SEGMENT_S, PLACES * len(measures))


def _inputs(ranks: Floats, arrays: Arrays) -> Floats:
    return embed(ranks, arrays["frequencies"]) if "frequencies" in arrays else ranks
