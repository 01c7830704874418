"""`functionals` as a kind of model, tuned for unweighted average recall on validation patients."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from smile_core.arrays import Floats, Ints
from smile_core.predictions import StoredModel
from smile_core.progress import Report
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.balancing import balanced_sample
from smile_workers.models.examples import (
    Arrays,
    Examples,
    agreed,
    examples_of,
    in_all_classes,
    read_arrays,
    unweighted_average_recall,
    write_arrays,
)
from smile_workers.models.functionals.declaration import CONTEXTS_S, TUNED, UNITS
from smile_workers.models.functionals.series import (
    SERIES,
    fit_scale,
    functionals,
    has_signal,
    narrowed,
    read_series,
    standardised,
)
from smile_workers.models.interface import Predictions, TrainingPlan, by_recording, joined
from smile_workers.models.svm import KERNELS, Svm, svm_probabilities

# The paper's grid, from the middle outwards, since the first of equals is kept.
COSTS = tuple(10.0**power for power in sorted(range(-5, 6), key=abs))
_MOST_SEGMENTS = 3000
_MOST_TUNING_SEGMENTS = 600


@dataclass(frozen=True)
class FunctionalsModel:
    store: Store
    arrays: Arrays
    class_count: int

    def predict(self, recording: StoredRecording, indices: Ints) -> Predictions:
        blocks = read_series(self.store, recording, indices, self.arrays["context_s"].item())
        return joined(map(self._predict_block, blocks))

    def _predict_block(self, series: Floats) -> Predictions:
        arrays = self.arrays
        features = standardised(functionals(series), arrays["scale"])
        if "series_scale" in arrays:
            # Only the LSTM needs torch.
            from smile_workers.models.functionals.lstm import frames_of, lstm_probabilities

            steps = standardised(series.swapaxes(1, 2), arrays["series_scale"])
            seen = lstm_probabilities(arrays, frames_of(steps))
        else:
            seen = svm_probabilities(arrays, features)
        probabilities = in_all_classes(
            seen, arrays["classes"], self.class_count, has_signal(series)
        )
        return Predictions(probabilities, features)


@dataclass(frozen=True)
class _Data:
    series: Floats
    examples: Examples
    validation_series: Floats
    validation_truth: Ints

    def within(self, context_s: int) -> "_Data":
        series, held = (narrowed(each, context_s) for each in (self.series, self.validation_series))
        return replace(self, series=series, validation_series=held)


@dataclass(frozen=True)
class _Trial:
    choice: dict[str, Any]
    arrays: Arrays
    validation: Floats
    """Its probabilities on the validation segments."""


def load(store: Store, model: StoredModel) -> FunctionalsModel:
    return FunctionalsModel(store, read_arrays(store, model), len(model.classes))


def train(store: Store, plan: TrainingPlan, report: Report) -> dict[str, Any]:
    report(0.0, "Tuning on validation patients")
    model, chosen = fit(store, plan.training, plan.validation, plan.settings, plan.seed)
    write_arrays(store, plan.model, model.arrays)
    table = {
        "title": "Settings",
        "columns": ["Setting", "Value"],
        "rows": [[name, f"{v:g}" if isinstance(v, float) else v] for name, v in chosen.items()],
        "note": "What was left to tune gave the best unweighted average recall on validation "
        "patients."
        if len(agreed(plan.validation))
        else "No validation patient has votes, so nothing was tuned.",
    }
    return {"tables": [table]}


def fit(
    store: Store, training: Targets, validation: Targets, settings: dict[str, Any], seed: int
) -> tuple[FunctionalsModel, dict[str, Any]]:
    """The model, and what was chosen for it. The context is chosen first, with the default SVM."""
    contexts_s = _offered(settings["context"], CONTEXTS_S)
    held = _read(store, validation, max(contexts_s), _MOST_TUNING_SEGMENTS, seed)
    whole, few = (
        _Data(series, examples_of(targets), held[0], held[1].distribution.argmax(1))
        for series, targets in (
            _read(store, training, max(contexts_s), most, seed)
            for most in (_MOST_SEGMENTS, _MOST_TUNING_SEGMENTS)
        )
    )
    probes = (replace(next(_svms(few.within(s))), choice={"Context (s)": s}) for s in contexts_s)
    chosen = _best(probes, few).choice
    (context_s,) = chosen.values()
    whole, few = whole.within(context_s), few.within(context_s)
    if settings["classifier"] == "lstm":
        units = _offered(settings["units"], UNITS)
        final = _best(_lstms(whole, units, settings.get("steps"), seed), whole)
    else:
        tuned = _best(_svms(few), few).choice
        final = next(_svms(whole, [tuned["Kernel"]], [tuned["C"]]))
    arrays = final.arrays | {
        "context_s": np.array([context_s]),
        "classes": whole.examples.classes,
        "scale": fit_scale(functionals(whole.series)),
    }
    return FunctionalsModel(store, arrays, len(training.classes)), chosen | final.choice


def _offered(setting: str, choices: tuple[str, ...]) -> list[int]:
    return [int(each) for each in choices if setting in (each, TUNED)]


def _read(
    store: Store, targets: Targets, context_s: int, most: int, seed: int
) -> tuple[Floats, Targets]:
    """A sample of the targets that have signal, with their series."""
    targets = balanced_sample(agreed(targets), most, seed)
    blocks = [np.zeros((0, SERIES, context_s // 2), np.float32)]
    for recording, rows in by_recording(targets):
        blocks.extend(read_series(store, recording, targets.index[rows], context_s))
    series = np.concatenate(blocks)
    return series[has_signal(series)], targets.select(has_signal(series))


def _best(trials: Iterable[_Trial], data: _Data) -> _Trial:
    if not len(data.validation_truth):
        (first,) = islice(trials, 1)
        return first

    def recall(trial: _Trial) -> float:
        predicted = data.examples.classes[trial.validation.argmax(1)]
        return unweighted_average_recall(data.validation_truth, predicted)

    return max(trials, key=recall)


def _svms(
    data: _Data, kernels: Iterable[str] = KERNELS, costs: Iterable[float] = COSTS
) -> Iterator[_Trial]:
    raw = functionals(data.series)
    scale = fit_scale(raw)
    held = standardised(functionals(data.validation_series), scale)
    for kernel in kernels:
        svm = Svm(standardised(raw, scale), data.examples, kernel)
        for cost in costs:
            arrays = svm.fit(cost)
            yield _Trial({"Kernel": kernel, "C": cost}, arrays, svm_probabilities(arrays, held))


def _lstms(data: _Data, units: list[int], steps: int | None, seed: int) -> Iterator[_Trial]:
    from smile_workers.models.functionals.lstm import fit_lstm, frames_of, lstm_probabilities

    scale = fit_scale(data.series.swapaxes(1, 2).reshape(-1, SERIES))
    frames, held = (
        frames_of(standardised(each.swapaxes(1, 2), scale))
        for each in (data.series, data.validation_series)
    )
    for count in units:
        arrays = fit_lstm(frames, data.examples, count, steps, seed) | {"series_scale": scale}
        yield _Trial({"Units": count}, arrays, lstm_probabilities(arrays, held))
