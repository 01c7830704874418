"""Running a trained network on arrays."""

import numpy as np
import torch

from smile_core.arrays import Bools, Floats, Ints
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS, context_of
from smile_workers.models.cnn_bilstm.inputs import windows_at
from smile_workers.models.cnn_bilstm.network import Network
from smile_workers.models.interface import Predictions

_CONTEXT_BATCH = 512


@torch.inference_mode()
def features_of(network: Network, windows_uv: Floats) -> tuple[Floats, Bools]:
    features, usable = network.features(torch.from_numpy(windows_uv).to(network.device))
    return features.cpu().numpy(), usable.cpu().numpy()


def window_features(network: Network, prepared: Floats, indices: Ints) -> tuple[Floats, Bools]:
    """`(windows, width)` for the windows centred on `indices`, and which of them hold signal."""
    features = np.empty((len(indices), network.width), np.float32)
    usable = np.empty(len(indices), bool)
    size = 2 * network.preset.batch
    for start in range(0, len(indices), size):
        batch = slice(start, start + size)
        features[batch], usable[batch] = features_of(network, windows_at(prepared, indices[batch]))
    return features, usable


@torch.inference_mode()
def predict_from_features(
    network: Network, features: Floats, usable: Bools, context: Ints
) -> Predictions:
    """`context` is `(segments, 31)`: rows of `features` and `usable`, or -1."""
    probabilities = np.empty((len(context), len(network.classes)), np.float32)
    for start in range(0, len(context), _CONTEXT_BATCH):
        around = context[start : start + _CONTEXT_BATCH]
        inputs = features[around], usable[around] & (around >= 0)
        logits = network(*(torch.from_numpy(each).to(network.device) for each in inputs))
        probabilities[start : start + _CONTEXT_BATCH] = logits.softmax(1).cpu().numpy()
    own = context[:, SIDE_WINDOWS]
    alone = network.window_logits(torch.from_numpy(features[own]).to(network.device))
    without_context = alone.softmax(1).cpu().numpy()
    probabilities[~usable[own]] = without_context[~usable[own]] = np.nan
    return Predictions(probabilities, features[own, : network.cnn.width], without_context)


def predict(network: Network, prepared: Floats, indices: Ints) -> Predictions:
    """Predict segments of a recording that `prepared` holds whole."""
    context = context_of(indices, len(prepared))
    features, usable = window_features(network, prepared, context.centres)
    return predict_from_features(network, features, usable, context.rows)
