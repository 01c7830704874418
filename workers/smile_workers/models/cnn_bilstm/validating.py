"""Letting the votes on validation patients decide which of a training's changes to keep."""

from collections.abc import Callable
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.models.balancing import balanced_chances
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.fitting import BALANCING
from smile_workers.models.cnn_bilstm.network import Network
from smile_workers.models.cnn_bilstm.predicting import features_of, judge_features
from smile_workers.models.cnn_bilstm.reading import Cache, read_windows
from smile_workers.models.figures import kl_divergence
from smile_workers.models.interface import by_recording

Weights = dict[str, Any]


@dataclass(frozen=True)
class Validation:
    """Targets, with the features that the network's CNN gives them."""

    network: Network
    sample: Targets
    cache: Cache

    def loss(self) -> float:
        cache, votes = self.cache, self.sample.distribution
        judged = judge_features(self.network, cache.features, cache.usable, cache.context)
        chances = balanced_chances(votes, self.sample.weight, BALANCING)
        return float(np.nansum(chances * kl_divergence(votes, judged.probabilities)))

    def drop_harmful_context(self) -> None:
        """Silence the BiLSTM, then the averaging, if the loss is lower without it."""
        for part in (self.network.bilstm, self.network.averaging):
            before, weights = self.loss(), deepcopy(part.state_dict())
            part.silence()
            if self.loss() >= before:
                part.load_state_dict(weights)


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


def prefer(network: Network, weights: Weights, loss: Callable[[], float]) -> None:
    """Give the network these weights, unless the loss is lower with its own."""
    before, own = loss(), deepcopy(network.state_dict())
    network.load_state_dict(weights)
    if loss() > before:
        network.load_state_dict(own)
