"""What the classical models share: one class an example, and weights stored as plain arrays."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from safetensors.numpy import load, save

from smile_core.agreement.consensus import NO_CONSENSUS, leader
from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_core.errors import InvalidError
from smile_core.predictions import StoredModel
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.interface import weights_path

Arrays = dict[str, NDArray[Any]]
# A class with about so few examples gets half a share, or a model would overfit them.
_FEW_EXAMPLES = 2.0


@dataclass(frozen=True)
class Examples:
    classes: Ints
    """The positions, among the model's classes, of those that occur."""
    label: Ints
    """`(examples,)`: a position in `classes`."""
    weight: Doubles
    """`(examples,)`, with a mean of one, and about the same sum in each class."""


def agreed(targets: Targets) -> Targets:
    """The targets without ties, which have no class to learn or to score."""
    return targets.select(leader(targets.distribution) != NO_CONSENSUS)


def examples_of(targets: Targets) -> Examples:
    """Hard labels with class-balanced sample weights, from targets that have signal."""
    if not len(targets):
        raise InvalidError(
            "Every labeled segment is tied, flat or missing, so there is nothing to learn from. "
            "Label segments that show EEG."
        )
    classes, label = np.unique(targets.distribution.argmax(1), return_inverse=True)
    if len(classes) < 2:
        raise InvalidError(
            f"Every label to learn from is {targets.classes[classes[0]]}, and this model needs "
            "two classes. Label some segments of another."
        )
    weight = targets.weight / (np.bincount(label, targets.weight)[label] + _FEW_EXAMPLES)
    return Examples(classes, label, weight / weight.mean())


def in_all_classes(probabilities: Floats, classes: Ints, count: int, present: Bools) -> Floats:
    """`(rows, count)`: zero for a class that was never seen, and NaN where there is no signal."""
    widened = np.zeros((len(probabilities), count), np.float32)
    widened[:, classes] = probabilities
    widened[~present] = np.nan
    return widened


def unweighted_average_recall(truth: Ints, predicted: Ints) -> float:
    """The mean recall of the classes that occur, also called balanced accuracy."""
    return float(np.mean([np.mean(predicted[truth == each] == each) for each in np.unique(truth)]))


def write_arrays(store: Store, model: StoredModel, arrays: Arrays) -> None:
    contiguous = {name: np.array(each, order="C") for name, each in arrays.items()}
    store.write_bytes(weights_path(model), save(contiguous))


def read_arrays(store: Store, model: StoredModel) -> Arrays:
    arrays: Arrays = load(store.read_bytes(weights_path(model)))
    return arrays
