"""The CNN+BiLSTM as a kind of model."""

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

from smile_core.arrays import Ints
from smile_core.predictions import StoredModel
from smile_core.progress import Report
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_workers.models.cnn_bilstm.accelerating import accelerated
from smile_workers.models.cnn_bilstm.network import (
    Network,
    dump_network,
    load_network,
    new_network,
    with_classes,
)
from smile_workers.models.cnn_bilstm.predicting import predict_from_features
from smile_workers.models.cnn_bilstm.reading import read_cache
from smile_workers.models.cnn_bilstm.recipe import recipe_for, recipe_table
from smile_workers.models.cnn_bilstm.stages import Stages
from smile_workers.models.devices import placement
from smile_workers.models.interface import Predictions, TrainingPlan, weights_path

# Accelerating takes most of a second, which clips and a few labeled segments would not win back.
_MANY_SEGMENTS = 900


@dataclass(frozen=True)
class _Classifier:
    store: Store
    network: Network

    @cached_property
    def _accelerated(self) -> Network:
        return accelerated(self.network)

    def predict(self, recording: StoredRecording, indices: Ints) -> Predictions:
        network = self._accelerated if len(indices) >= _MANY_SEGMENTS else self.network
        cache = read_cache(self.store, recording, indices, network)
        return predict_from_features(self.network, cache.features, cache.usable, cache.context)


def load(store: Store, model: StoredModel) -> _Classifier:
    return _Classifier(store, load_network(store.read_bytes(weights_path(model))))


def train(store: Store, plan: TrainingPlan, report: Report) -> dict[str, Any]:
    if plan.parent is None:
        network = new_network(plan.settings["preset"], plan.model.classes, plan.seed)
    else:
        network = with_classes(load(store, plan.parent).network, plan.model.classes, plan.seed)
    recipe = recipe_for(plan)
    stages = Stages(store, plan, recipe, network, report)
    stages.run()
    store.write_bytes(weights_path(plan.model), dump_network(network))
    warning = placement().warning
    recipe = recipe.as_applied()
    recorded = {
        "steps": recipe.steps,
        "recipe": asdict(recipe) | {"verdicts": stages.verdicts},
        "tables": [recipe_table(recipe, stages.verdicts)],
    }
    return recorded | ({"device_warning": warning} if warning else {})
