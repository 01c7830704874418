"""Every kind of model, and training or loading one whatever its kind.

`smile --help` reads the table, so nothing heavy is imported until a model is trained or loaded.
"""

from __future__ import annotations

import importlib
from collections import ChainMap
from functools import lru_cache
from typing import TYPE_CHECKING, Any, cast

from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.models.declaring import ModelKind
from smile_workers.models.features.declaration import KIND as FEATURES
from smile_workers.models.forecast.declaration import KIND as FORECAST
from smile_workers.models.functionals.declaration import KIND as FUNCTIONALS
from smile_workers.models.transients.declaration import KIND as TRANSIENTS

if TYPE_CHECKING:
    from smile_core.predictions import StoredModel
    from smile_core.progress import Progress
    from smile_core.store import Store
    from smile_workers.models.interface import Classifier, Implementation, TrainingPlan

DEFAULT_KIND = "cnn-bilstm"
KINDS = {
    "cnn-bilstm": ModelKind(
        "cnn_bilstm.kind",
        "A CNN on each window, and a BiLSTM over five minutes of them.",
        presets=tuple(PRESETS),
        fine_tunes=True,
    ),
    "features": FEATURES,
    "functionals": FUNCTIONALS,
    "forecast": FORECAST,
    "transients": TRANSIENTS,
}
"""Those that `smile train` offers."""

TABLE, ONNX, HEAD = "table", "onnx", "head"
OUTSIDE_KINDS = {
    TABLE: ModelKind("outside.table_kind", "Probabilities that were computed elsewhere."),
    ONNX: ModelKind("outside.onnx_kind", "A network that was trained elsewhere."),
    HEAD: ModelKind("outside.head", "A linear layer on either one's outputs.", fine_tunes=True),
}
EVERY_KIND = ChainMap(OUTSIDE_KINDS, KINDS)


def kind_path(model: StoredModel) -> str:
    """The file that names a model's kind, for workers, which cannot ask the database."""
    return f"{model.folder}/kind"


def train_model(store: Store, kind: str, plan: TrainingPlan, progress: Progress) -> dict[str, Any]:
    # A worker on another machine may lack what the server has.
    EVERY_KIND[kind].require_libraries(kind, plan.settings)
    recorded = _implementation(kind).train(store, plan, progress.report)
    store.write_bytes(kind_path(plan.model), kind.encode())
    return recorded


@lru_cache(maxsize=2)
def load_classifier(store: Store, model: StoredModel) -> Classifier:
    return _implementation(kind_of(store, model)).load(store, model)


def kind_of(store: Store, model: StoredModel) -> str:
    return store.read_bytes(kind_path(model)).decode()


def _implementation(kind: str) -> Implementation:
    module = importlib.import_module(f"{__package__}.{EVERY_KIND[kind].module}")
    return cast("Implementation", module)
