"""A support vector machine that LIBSVM fits and plain arrays store."""

import warnings
from itertools import combinations

import numpy as np
from scipy.special import expit
from sklearn.exceptions import ConvergenceWarning
from sklearn.svm import SVC

from smile_core.arrays import Doubles, Floats
from smile_workers.models.examples import Arrays, Examples

KERNELS = ("rbf", "linear", "polynomial", "sigmoid")
# With a large cost and classes that overlap, the solver would run for minutes.
_ITERATIONS_PER_EXAMPLE = 20
# An example on the margin gets a probability of 0.88. The probabilities are not calibrated.
_SLOPE = 2.0


class Svm:
    """One kernel on `(examples, features)`, to be fitted at any cost."""

    def __init__(self, inputs: Floats, examples: Examples, kernel: str, degree: int = 3) -> None:
        self._inputs, self._examples = inputs, examples
        gamma = 1 / (inputs.shape[1] * (float(inputs.var()) or 1))
        self._kernel = np.array([KERNELS.index(kernel), gamma, degree])
        # One matrix product is far quicker than LIBSVM's own kernels, and serves every cost.
        self._gram = _gram(inputs, inputs, self._kernel)

    def fit(self, cost: float) -> Arrays:
        limit = max(_ITERATIONS_PER_EXAMPLE * len(self._inputs), 10_000)
        fitted = SVC(C=cost, kernel="precomputed", max_iter=limit)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fitted.fit(self._gram, self._examples.label, self._examples.weight)
        count = len(self._examples.classes)
        owner = self._examples.label[fitted.support_]
        weights = [
            np.where(owner == one, fitted.dual_coef_[other - 1], 0)
            + np.where(owner == other, fitted.dual_coef_[one], 0)
            for one, other in combinations(range(count), 2)
        ]
        # With two classes, scikit-learn turns LIBSVM's signs round.
        sign = -1 if count == 2 else 1
        return {
            "vectors": self._inputs[fitted.support_],
            "pair_weights": sign * np.array(weights).T,
            "pair_bias": sign * fitted.intercept_,
            "kernel": self._kernel,
            "classes": self._examples.classes,
        }


def pair_margins(arrays: Arrays, inputs: Floats) -> Doubles:
    """`(rows, pairs of classes)`, positive for the first of a pair."""
    gram = _gram(inputs, arrays["vectors"], arrays["kernel"])
    margins: Doubles = gram @ arrays["pair_weights"] + arrays["pair_bias"]
    return margins


def svm_probabilities(arrays: Arrays, inputs: Floats) -> Floats:
    """`(rows, classes)`, by pairwise coupling: pᵢ ∝ 1 / (1 + Σⱼ odds of j against i)."""
    margins, count = pair_margins(arrays, inputs), len(arrays["classes"])
    # Squashed, so that far margins still differ in single precision.
    odds = np.exp(_SLOPE * 6 * (2 * expit(margins / 3) - 1))
    against = np.ones((len(inputs), count))
    for pair, (one, other) in enumerate(combinations(range(count), 2)):
        against[:, one] += 1 / odds[:, pair]
        against[:, other] += odds[:, pair]
    probabilities: Floats = (1 / against / (1 / against).sum(1, keepdims=True)).astype(np.float32)
    return probabilities


def _gram(rows: Floats, columns: Floats, kernel: Doubles) -> Doubles:
    """LIBSVM's kernels: exp(-γ‖x - y‖²), x·y, (γ x·y)^degree and tanh(γ x·y)."""
    name, gamma, degree = KERNELS[int(kernel[0])], kernel[1], int(kernel[2])
    gram: Doubles = (rows @ columns.T).astype(np.float64)
    if name == "rbf":
        gram = 2 * gram - np.square(rows).sum(1)[:, None] - np.square(columns).sum(1)
        np.exp(gamma * gram, out=gram)
    elif name == "polynomial":
        np.power(gamma * gram, degree, out=gram)
    elif name == "sigmoid":
        np.tanh(gamma * gram, out=gram)
    return gram
