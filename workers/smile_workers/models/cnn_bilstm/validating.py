"""The loss on validation patients, which decides which changes of a training are kept."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.balancing import sampling_probabilities
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.fitting import BALANCING
from smile_workers.models.cnn_bilstm.network import Network
from smile_workers.models.cnn_bilstm.predicting import features_of, predict_from_features
from smile_workers.models.cnn_bilstm.reading import Cache, read_windows
from smile_workers.models.interface import by_recording
from smile_workers.models.metrics import kl_divergence

Weights = dict[str, Any]


@dataclass(frozen=True)
class Validation:
    """Targets, with the features that the network's CNN gives them."""

    network: Network
    sample: Targets
    cache: Cache

    def loss(self) -> float:
        """The class-balanced mean KL divergence of the predictions from the votes."""
        cache, votes = self.cache, self.sample.distribution
        predictions = predict_from_features(
            self.network, cache.features, cache.usable, cache.context
        )
        chances = sampling_probabilities(votes, self.sample.weight, BALANCING)
        return float(np.nansum(chances * kl_divergence(votes, predictions.probabilities)))


def loss_without_context(store: Store, sample: Targets, network: Network) -> float:
    if not len(sample):
        return 0.0
    pieces = [
        features_of(network, windows)
        for recording, rows in by_recording(sample)
        for windows in read_windows(store, recording, sample.index[rows], network.preset)
    ]
    features, usable = (np.concatenate(each) for each in zip(*pieces, strict=True))
    context = np.full((len(sample), 2 * SIDE_WINDOWS + 1), -1)
    context[:, SIDE_WINDOWS] = np.arange(len(sample))
    return Validation(network, sample, Cache(features, usable, context)).loss()


def try_change(
    network: Network, change: Callable[[], object], loss: Callable[[], float], on_tie: bool
) -> bool:
    """Change the network's weights, and undo that if the loss rises. True if the change stands.

    `on_tie` keeps it at a tie.
    """
    before, weights = loss(), deepcopy(network.state_dict())
    change()
    after = loss()
    if after > before or (after == before and not on_tie):
        network.load_state_dict(weights)
        return False
    return True
