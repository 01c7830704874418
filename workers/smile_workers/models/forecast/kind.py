"""The forecast as a kind of model."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass
from functools import lru_cache
from importlib import import_module
from types import ModuleType
from typing import Any

import numpy as np

from smile_core.arrays import Floats, Ints
from smile_core.predictions import StoredModel
from smile_core.progress import Report
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.examples import read_arrays, write_arrays
from smile_workers.models.forecast.declaration import Question
from smile_workers.models.forecast.encoders import ENCODERS
from smile_workers.models.forecast.examples import read_examples
from smile_workers.models.forecast.frames import look_backs
from smile_workers.models.interface import TrainingPlan

_READING_SHARE = 0.3


@dataclass(frozen=True)
class Forecaster:
    store: Store
    question: Question
    predict: Callable[[Floats], Floats]

    def risk(self, recording: StoredRecording, moments: Ints) -> Floats:
        """From 0 to 1 at one or more sorted moments, and NaN where there is no signal."""
        encode = ENCODERS[self.question.classifier]
        pieces = look_backs(self.store, recording, moments, self.question.look_back_s, encode)
        risks = [np.where(usable, self.predict(inputs), np.nan) for inputs, usable in pieces]
        return np.concatenate(risks, dtype=np.float32)


def train(store: Store, plan: TrainingPlan, report: Report) -> dict[str, Any]:
    question = Question.of(plan.settings)
    examples = read_examples(store, plan, lambda done, text: report(_READING_SHARE * done, text))
    arrays = _learner(question).fit(
        examples,
        plan,
        lambda done, text: report(_READING_SHARE + (1 - _READING_SHARE) * done, text),
    )
    write_arrays(store, plan.model, arrays)
    store.write_bytes(_question_path(plan.model), json.dumps(asdict(question)).encode())
    seizures = int(examples.seizure.sum())
    return {"positive_examples": seizures, "negative_examples": len(examples.seizure) - seizures}


@lru_cache(maxsize=1)
def load_forecaster(store: Store, model: StoredModel) -> Forecaster:
    question = Question(**json.loads(store.read_bytes(_question_path(model))))
    arrays = read_arrays(store, model)
    return Forecaster(store, question, _learner(question).restore(arrays, question))


def _learner(question: Question) -> ModuleType:
    """Imported by name, so that a forest needs no torch."""
    name = "forest" if question.classifier == "random-forest" else "networks"
    return import_module(f"{__package__}.{name}")


def _question_path(model: StoredModel) -> str:
    return f"{model.folder}/question.json"
