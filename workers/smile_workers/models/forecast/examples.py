"""Training examples: the seizures, a subsample of the rest, and weights that even the two out."""

from dataclasses import dataclass

import numpy as np

from smile_core.arrays import Bools, Floats
from smile_core.errors import InvalidError
from smile_core.progress import Report
from smile_core.store import Store
from smile_workers.models.forecast.declaration import Question
from smile_workers.models.forecast.encoders import ENCODERS
from smile_workers.models.forecast.frames import DERIVATIONS, FRAME_RATE_HZ, look_backs
from smile_workers.models.forecast.outcomes import outcomes_of, segments_ahead
from smile_workers.models.interface import TrainingPlan

_MOST_EXAMPLES = 30_000
_MOST_BYTES = 400_000_000


@dataclass(frozen=True)
class ForecastExamples:
    look_backs: Floats
    """`(examples, frames, ...)`, as the classifier's encoder gives them."""
    seizure: Bools
    weight: Floats
    """With a mean of 1."""


def read_examples(store: Store, plan: TrainingPlan, report: Report) -> ForecastExamples:
    question = Question.of(plan.settings)
    steps, encode = segments_ahead(question.ahead_s), ENCODERS[question.classifier]
    targets = plan.training.select(plan.training.index >= steps)
    recordings = outcomes_of(targets)
    seizure = np.concatenate([np.zeros(0, bool), *(each.seizure for each in recordings)])
    _require_both_classes(seizure, question)
    shape = (
        question.look_back_s,
        *encode(np.zeros((1, DERIVATIONS, FRAME_RATE_HZ), "f")).shape[1:],
    )
    most = min(_MOST_EXAMPLES, _MOST_BYTES // (4 * int(np.prod(shape))))
    kept = subsample(seizure, plan.settings["negatives"], most, plan.seed)
    inputs, row = np.empty((kept.sum(), *shape), np.float32), 0
    has_signal = []
    ends = np.cumsum([len(each.index) for each in recordings])
    for each, own in zip(recordings, np.split(kept, ends[:-1]), strict=True):
        report(row / len(inputs), "Reading the look-backs")
        if own.any():
            moments = each.index[own] - steps
            for piece, usable in look_backs(store, each.recording, moments, shape[0], encode):
                inputs[row : row + usable.sum()] = piece[usable]
                row += usable.sum()
                has_signal.append(usable)
    rows = np.flatnonzero(kept)[np.concatenate(has_signal)]
    _require_both_classes(seizure[rows], question)
    weight = np.concatenate([each.weight for each in recordings])[rows]
    if plan.settings["class_weights"]:
        weight = class_weighted(weight, seizure[rows])
    return ForecastExamples(inputs[:row], seizure[rows], weight / weight.mean())


def subsample(seizure: Bools, negatives: int, most: int, seed: int) -> Bools:
    """Every seizure and `negatives` times as many others, unless that is over `most` in all."""
    rng = np.random.default_rng(seed)
    positive = rng.permutation(np.flatnonzero(seizure))
    negative = rng.permutation(np.flatnonzero(~seizure))
    room = max(most // (1 + negatives), most - len(negative))
    kept = np.zeros(len(seizure), bool)
    kept[positive[:room]] = True
    kept[negative[: negatives * kept.sum()]] = True
    return kept


def class_weighted(weight: Floats, seizure: Bools) -> Floats:
    """Inverse-frequency class weights, as in the thesis: total weight / the class's weight."""
    parts = np.where(seizure, weight[seizure].sum(), weight[~seizure].sum())
    weighted: Floats = weight * weight.sum() / parts
    return weighted


def _require_both_classes(seizure: Bools, question: Question) -> None:
    if seizure.all() or not seizure.any():
        lacking = "another class than seizure" if seizure.any() else "seizure"
        lead = f" with EEG {question.ahead_s} s before it" if question.ahead_s else " with signal"
        raise InvalidError(
            f"A forecast learns from seizures and from other EEG, and no training patient has a "
            f"segment labeled {lacking}{lead}. Label some, or give a shorter --ahead."
        )
