"""The paper's seven classifiers, with its settings, each fitted to plain arrays."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import BernoulliNB, GaussianNB
from sklearn.neural_network import MLPClassifier

from smile_core.arrays import Floats
from smile_workers.models.examples import Arrays, Examples
from smile_workers.models.svm import Svm, svm_probabilities

_NEIGHBOURS = 5


@dataclass(frozen=True)
class Method:
    fit: Callable[[Floats, Examples, int], Arrays]
    """From `(examples, inputs)`, their classes and a seed."""
    predict: Callable[[Arrays, Floats], Floats]
    """`(rows, classes that occurred)`."""
    max_segments: int = 8000


def _fit_logistic(inputs: Floats, examples: Examples, seed: int) -> Arrays:
    fitted = _fit_unwarned(LogisticRegression(), inputs, examples)
    return {"weights_0": fitted.coef_.T, "bias_0": fitted.intercept_}


def _fit_mlp(inputs: Floats, examples: Examples, seed: int) -> Arrays:
    fitted = _fit_unwarned(MLPClassifier((512, 256), random_state=seed), inputs, examples)
    weights = {f"weights_{layer}": each for layer, each in enumerate(fitted.coefs_)}
    return weights | {f"bias_{layer}": each for layer, each in enumerate(fitted.intercepts_)}


def _predict_layers(arrays: Arrays, inputs: Floats) -> Floats:
    logits = inputs @ arrays["weights_0"] + arrays["bias_0"]
    for layer in range(1, sum(name.startswith("weights_") for name in arrays)):
        logits = np.maximum(logits, 0) @ arrays[f"weights_{layer}"] + arrays[f"bias_{layer}"]
    # Two classes have one logit, which is the second's.
    return _softmax(np.pad(logits, ((0, 0), (int(logits.shape[1] == 1), 0))))


def _fit_svm(inputs: Floats, examples: Examples, seed: int) -> Arrays:
    return Svm(inputs, examples, "polynomial", degree=6).fit(cost=1)


def _fit_neighbours(inputs: Floats, examples: Examples, seed: int) -> Arrays:
    votes = np.eye(len(examples.classes))[examples.label] * examples.weight[:, None]
    return {"vectors": inputs, "votes": votes}


def _predict_neighbours(arrays: Arrays, inputs: Floats) -> Floats:
    vectors = arrays["vectors"]
    distances = np.einsum("vi,vi->v", vectors, vectors) - 2 * inputs @ vectors.T
    count = min(_NEIGHBOURS, len(vectors))
    votes = arrays["votes"][np.argpartition(distances, count - 1)[:, :count]].sum(1)
    shares: Floats = votes / votes.sum(1, keepdims=True)
    return shares


def _fit_gaussian(inputs: Floats, examples: Examples, seed: int) -> Arrays:
    fitted = _fit_unwarned(GaussianNB(), inputs.astype(np.float64), examples)
    return {"means": fitted.theta_, "variances": fitted.var_, "priors": fitted.class_prior_}


def _predict_gaussian(arrays: Arrays, inputs: Floats) -> Floats:
    costs = [
        (np.square(inputs - mean) / variance + np.log(variance)).sum(1)
        for mean, variance in zip(arrays["means"], arrays["variances"].clip(1e-12), strict=True)
    ]
    return _softmax(np.log(arrays["priors"]) - np.transpose(costs) / 2)


def _fit_bernoulli(inputs: Floats, examples: Examples, seed: int) -> Arrays:
    # Ranks are never negative, so they are cut at the median; the embedding is cut at zero.
    cut = 0.5 if inputs.min() >= 0 else 0.0
    fitted = _fit_unwarned(BernoulliNB(binarize=cut), inputs, examples)
    on, off = fitted.feature_log_prob_, np.log1p(-np.exp(fitted.feature_log_prob_))
    bias = fitted.class_log_prior_ + off.sum(1)
    return {"cut": np.array([cut]), "weights_0": (on - off).T, "bias_0": bias}


def _predict_bernoulli(arrays: Arrays, inputs: Floats) -> Floats:
    return _predict_layers(arrays, (inputs > arrays["cut"]).astype(np.float32))


def _fit_trees(inputs: Floats, examples: Examples, seed: int) -> Arrays:
    from lightgbm import LGBMClassifier

    trees = LGBMClassifier(n_estimators=50, max_depth=5, random_state=seed, n_jobs=1, verbose=-1)
    text = _fit_unwarned(trees, inputs, examples).booster_.model_to_string()
    return {"text": np.frombuffer(text.encode(), np.uint8)}


def _predict_trees(arrays: Arrays, inputs: Floats) -> Floats:
    shares = _booster(arrays["text"].tobytes()).predict(inputs, num_threads=1)
    probabilities: Floats = np.column_stack([1 - shares, shares]) if shares.ndim == 1 else shares
    return probabilities


@lru_cache(maxsize=2)
def _booster(text: bytes) -> Any:
    from lightgbm import Booster

    return Booster(model_str=text.decode())


def _fit_unwarned(estimator: Any, inputs: Floats, examples: Examples) -> Any:
    """The paper keeps the libraries' limits on iterations, so reaching one is no fault."""
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        return estimator.fit(inputs, examples.label, sample_weight=examples.weight)


def _softmax(logits: Floats) -> Floats:
    probabilities: Floats = softmax(logits, axis=1)
    return probabilities


METHODS = {
    "logistic": Method(_fit_logistic, _predict_layers),
    "mlp": Method(_fit_mlp, _predict_layers, max_segments=2000),
    "svm": Method(_fit_svm, svm_probabilities, max_segments=2000),
    "knn": Method(_fit_neighbours, _predict_neighbours, max_segments=2000),
    "gaussian-nb": Method(_fit_gaussian, _predict_gaussian, max_segments=4000),
    "bernoulli-nb": Method(_fit_bernoulli, _predict_bernoulli),
    "lightgbm": Method(_fit_trees, _predict_trees, max_segments=4000),
}
