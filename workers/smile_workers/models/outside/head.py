"""A head on an outside model's outputs: multinomial logistic regression, as a residual.

logits = log p + [centred log p, standardised embedding, 1] · W, with a Gaussian prior on W. With
no labels it is the outside model. The term in log p is matrix scaling (Guo et al. 2017), and that
in the embedding a linear probe. Each head starts from the outside model, with all the labels.
"""

import json
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy.optimize import minimize
from scipy.special import log_softmax, softmax

from smile_core.arrays import Doubles, Floats, Ints
from smile_core.errors import InvalidError
from smile_core.predictions import StoredModel
from smile_core.progress import Report
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.examples import Arrays, read_arrays, write_arrays
from smile_workers.models.interface import (
    Classifier,
    Predictions,
    TrainingPlan,
    UncoveredError,
    by_recording,
)
from smile_workers.models.kinds import HEAD, kind_of, load_classifier

_FLOOR = 1e-4
_MOST_EXAMPLES = 20_000
_MAX_Z_SCORE = 5
# The prior's standard deviations: of a weight on a log probability, of the embedding's whole
# share in a logit, and of a class's bias.
_SCALING_SD, _PROBE_SD, _BIAS_SD = 0.2, 2.0, 0.5


@dataclass(frozen=True)
class _HeadClassifier:
    base: Classifier
    base_classes: tuple[str, ...]
    classes: tuple[str, ...]
    arrays: Arrays

    def predict(self, recording: StoredRecording, indices: Ints) -> Predictions:
        given = self.base.predict(recording, indices)
        logs = _logs(given.probabilities, self.base_classes, self.classes)
        logits = logs + _design(logs, given.features, self.arrays) @ self.arrays["weights"]
        return Predictions(softmax(logits, axis=1).astype(np.float32), given.features)


def load(store: Store, model: StoredModel) -> _HeadClassifier:
    base = _base_of(store, model)
    classifier = load_classifier(store, base)
    return _HeadClassifier(classifier, base.classes, model.classes, read_arrays(store, model))


def train(store: Store, plan: TrainingPlan, report: Report) -> dict[str, Any]:
    if plan.parent is None:
        raise InvalidError("A head needs an imported model. Make one current, and start from it.")
    base = _base_of(store, plan.parent) if kind_of(store, plan.parent) == HEAD else plan.parent
    drawn = np.random.default_rng(plan.seed).permutation(len(plan.training))[:_MOST_EXAMPLES]
    targets, classifier, given = (
        plan.training.select(np.sort(drawn)),
        load_classifier(store, base),
        [],
    )
    for recording, rows in by_recording(targets):
        report(0.9 * rows.start / len(targets), "Reading the imported model's outputs")
        given.append(classifier.predict(recording, targets.index[rows]))
    probabilities = np.concatenate([each.probabilities for each in given])
    covered = np.isfinite(probabilities[:, 0])
    if not covered.any():
        raise UncoveredError(
            "The imported model covers no labeled segment of a training patient. "
            "Extend it to their recordings, or label segments that it covers."
        )
    features = np.concatenate([each.features[:, : base.embedding_width] for each in given])[covered]
    arrays: Arrays = {"centre": features.mean(axis=0), "spread": features.std(axis=0)}
    logs = _logs(probabilities[covered], base.classes, plan.model.classes)
    votes = (targets.distribution * targets.weight[:, None])[covered]
    arrays["weights"] = _fit(logs, _design(logs, features, arrays), votes)
    write_arrays(store, plan.model, arrays)
    named = {"token": base.token, "classes": base.classes}
    store.write_bytes(_base_path(plan.model), json.dumps(named).encode())
    return {"trained_on": f"{int(covered.sum()):,} labeled segments that its model covers"}


def _fit(logs: Doubles, design: Doubles, votes: Floats) -> Doubles:
    """The weights with the least cross-entropy plus ‖W‖² / 2. The design carries the prior."""
    shape, mass = (design.shape[1], logs.shape[1]), votes.sum(axis=1, keepdims=True)

    def loss(flat: Doubles) -> tuple[float, Doubles]:
        log_p = log_softmax(logs + design @ flat.reshape(shape), axis=1)
        gradient = design.T @ (np.exp(log_p) * mass - votes)
        return float(flat @ flat / 2 - (votes * log_p).sum()), gradient.ravel() + flat

    start = np.zeros(shape).ravel()
    found = minimize(loss, start, jac=True, method="L-BFGS-B", options={"maxiter": 300})
    return np.asarray(found.x.reshape(shape), np.float64)


def _logs(probabilities: Floats, own: tuple[str, ...], classes: tuple[str, ...]) -> Doubles:
    """A class that the site added starts at the floor."""
    widened = probabilities @ np.equal.outer(np.array(own), np.array(classes))
    return np.asarray(np.log(np.maximum(widened, _FLOOR)), np.float64)


def _design(logs: Doubles, features: Floats, arrays: Arrays) -> Doubles:
    width = len(arrays["centre"])
    spread = np.where(arrays["spread"] > 1e-6, arrays["spread"], np.inf)
    standard = ((features[:, :width] - arrays["centre"]) / spread).clip(-_MAX_Z_SCORE, _MAX_Z_SCORE)
    return np.hstack(
        [
            _SCALING_SD * (logs - logs.mean(axis=1, keepdims=True)),
            _PROBE_SD * standard / np.sqrt(max(width, 1)),
            np.full((len(logs), 1), _BIAS_SD),
        ]
    )


def _base_of(store: Store, head: StoredModel) -> StoredModel:
    """A head shares the imports and the embedding of the model under it."""
    named = json.loads(store.read_bytes(_base_path(head)))
    return replace(head, token=named["token"], classes=tuple(named["classes"]))


def _base_path(head: StoredModel) -> str:
    return f"{head.folder}/base.json"
