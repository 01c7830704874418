"""Every kind of model, and training or loading one whatever its kind."""

import importlib
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, cast

from smile_core.predictions import StoredModel
from smile_core.progress import Progress
from smile_core.store import Store
from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.models.interface import Classifier, Implementation, Plan


@dataclass(frozen=True)
class Kind:
    module: str
    """An `Implementation`, below this package."""
    presets: tuple[str, ...]
    """The first is the default."""

    def implementation(self) -> Implementation:
        return cast(Implementation, importlib.import_module(f"{__package__}.{self.module}"))


DEFAULT_KIND = "cnn-bilstm"
KINDS = {
    "cnn-bilstm": Kind("cnn_bilstm.kind", tuple(PRESETS)),
}


def kind_path(model: StoredModel) -> str:
    """The file that names a model's kind, for workers, which cannot ask the database."""
    return f"{model.folder}/kind"


def train_model(store: Store, kind: str, plan: Plan, progress: Progress) -> dict[str, Any]:
    recorded = KINDS[kind].implementation().train(store, plan, progress.report)
    store.write_bytes(kind_path(plan.model), kind.encode())
    return recorded


@lru_cache(maxsize=2)
def load_classifier(store: Store, model: StoredModel) -> Classifier:
    return KINDS[store.read_bytes(kind_path(model)).decode()].implementation().load(store, model)
