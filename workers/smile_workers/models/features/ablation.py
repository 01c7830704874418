"""The ablation task: a `features` model's metrics with and without the periodic embedding."""

from typing import Any

from smile_core.predictions import StoredModel
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.interface import probabilities_of
from smile_workers.models.metrics import detection_metrics


def with_and_without_embedding(
    store: Store,
    model: StoredModel,
    settings: dict[str, Any],
    seed: int,
    training: Targets,
    test: Targets,
) -> dict[bool, list[float | None]]:
    """The detection metrics, by whether there is an embedding."""
    # The backend imports this module to name the task, and must not load scikit-learn.
    from smile_workers.models.features.kind import fit, load

    own = settings["embedding"]
    twin = fit(store, training, settings | {"embedding": not own}, seed)
    pair = {own: load(store, model), not own: twin}
    return {on: detection_metrics(test, probabilities_of(each, test)) for on, each in pair.items()}
