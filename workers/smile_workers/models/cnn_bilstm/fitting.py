"""Training on arrays: the CNN on single windows, then the BiLSTM on its features."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_workers.models.balancing import sampling_probabilities
from smile_workers.models.cnn_bilstm.augmenting import augment
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.network import Network

_LABEL_SMOOTHING = 0.03
_CONTEXT_BATCH = 64
_CONTEXT_LEARNING_RATE = 5e-3
_FEATURE_DROPOUT = 0.3
_NORM_MOMENTUM = 0.05
_OUTPUT_L2 = 0.6
# Raters' slips on Other are much of a rare class's labels, and full balancing would magnify them.
BALANCING = 0.5


@dataclass(frozen=True)
class TrainingSet:
    """Soft targets with their sample weights, and the settings of one run of gradient descent."""

    distribution: Floats
    """`(examples, classes)`."""
    weight: Floats
    steps: int
    seed: int
    learning_rate_scale: float = 1.0
    """A factor on the CNN's learning rate. Below 1, batch normalisation keeps its statistics."""
    report: Callable[[float], None] = lambda _: None
    noise_rate: Floats | None = None
    """`(examples,)`: the label-noise rate ε, the probability that a label is a uniform guess."""

    @property
    def draw_probabilities(self) -> Doubles:
        return sampling_probabilities(self.distribution, self.weight, BALANCING)


def _losses(network: Network, logits: Tensor, training_set: TrainingSet, rows: Ints) -> Tensor:
    """Cross-entropy with forward correction for label noise (Patrini et al. 2017).

    For the target t, the softmax p over K classes, the noise rate ε and label smoothing s:

        -(1 - s) Σ t log((1 - ε) p + ε / K) - s mean(log p)

    A label that contradicts many like it then has a bounded loss, and is not memorised.
    """
    noisy = clean = logits.log_softmax(1)
    if training_set.noise_rate is not None:
        noise_rate = _tensor(network, training_set.noise_rate[rows])[:, None]
        noisy = torch.logaddexp(noisy + (-noise_rate).log1p(), (noise_rate / noisy.shape[1]).log())
    log_likelihood = (_tensor(network, training_set.distribution[rows]) * noisy).sum(1)
    return -(1 - _LABEL_SMOOTHING) * log_likelihood - _LABEL_SMOOTHING * clean.mean(1)


def fit_output(network: Network, features: Floats, training_set: TrainingSet) -> None:
    """Linear probing: the output layer alone, with an L2 penalty on its change.

    A few labels distort the features that full fine-tuning moves (Kumar et al. 2022). Here they
    stay, and so does all that the BiLSTM knows of them. The features are centred and scaled to a
    mean square norm of 1, so that the penalty means the same for any CNN.
    """
    inputs = _tensor(network, features)
    start, learned = network.window_logits(inputs).detach(), inputs[:, : network.cnn.width]
    mean = learned.mean(0)
    scale = (learned - mean).square().sum(1).mean().sqrt().clamp(min=1e-3)
    change = torch.zeros_like(network.classify.weight, requires_grad=True)
    offset = torch.zeros_like(network.classify.bias, requires_grad=True)
    standardised = (learned - mean) / scale
    counts = training_set.draw_probabilities * training_set.weight.sum()
    weight, rows = _tensor(network, counts.astype(np.float32)), np.arange(len(features))
    optimiser = torch.optim.LBFGS([change, offset], max_iter=50, line_search_fn="strong_wolfe")

    def loss() -> Tensor:
        optimiser.zero_grad()
        logits = start + standardised @ change.T + offset
        total = weight @ _losses(network, logits, training_set, rows)
        total += _OUTPUT_L2 * (change.square().sum() + offset.square().sum())
        torch.autograd.backward(total)
        return total

    optimiser.step(loss)  # type: ignore[no-untyped-call]
    network.classify.weight.data += change.detach() / scale
    network.classify.bias.data += (offset - change @ mean / scale).detach()


def fit_cnn(
    network: Network, windows_uv: NDArray[np.floating[Any]], training_set: TrainingSet
) -> None:
    """`windows_uv` is `(examples, chains, derivations, samples)`, and may be float16."""

    def logits(rows: Ints) -> Tensor:
        features, _ = network.features(augment(_tensor(network, windows_uv[rows]).float()))
        return network.window_logits(features)

    parameters = [*network.cnn.parameters(), *network.classify.parameters()]
    rate = network.preset.learning_rate * training_set.learning_rate_scale
    _run_adamw(network, parameters, logits, training_set, network.preset.batch, rate)


def fit_bilstm(
    network: Network, features: Floats, usable: Bools, context: Ints, training_set: TrainingSet
) -> None:
    """`context` is `(examples, 31)`: rows of the cached `features` and `usable`, or -1."""

    def logits(rows: Ints) -> Tensor:
        around = context[rows]
        there = _mask_context(_tensor(network, usable[around] & (around >= 0)))
        # Without dropout, the CNN fits its own training windows and leaves no error to correct.
        result: Tensor = network(_tensor(network, features[around]), there, _FEATURE_DROPOUT)
        return result

    parameters = [*network.bilstm.parameters(), network.averaging.gains]
    _run_adamw(network, parameters, logits, training_set, _CONTEXT_BATCH, _CONTEXT_LEARNING_RATE)


def fit_end_to_end(
    network: Network, read: Callable[[int], Floats], training_set: TrainingSet
) -> None:
    """`read` gives an example's 31 windows, all NaN where they lie past the recording's end."""

    def logits(rows: Ints) -> Tensor:
        windows = np.concatenate([read(row) for row in rows.tolist()])
        features, usable = network.features(augment(_tensor(network, windows)))
        shape = (len(rows), 2 * SIDE_WINDOWS + 1)
        result: Tensor = network(features.view(*shape, -1), _mask_context(usable.view(shape)))
        return result

    rate = network.preset.learning_rate * training_set.learning_rate_scale
    _run_adamw(network, network.parameters(), logits, training_set, network.preset.batch // 8, rate)


def _mask_context(usable: Tensor) -> Tensor:
    """Hide a random part of the context on each side, as at the ends of a recording."""
    reach = torch.randint(-4, 2 * SIDE_WINDOWS, (len(usable), 2)).clamp(min=0)
    offsets = torch.arange(-SIDE_WINDOWS, SIDE_WINDOWS + 1)
    return usable & ((offsets >= -reach[:, :1]) & (offsets <= reach[:, 1:])).to(usable.device)


def _run_adamw(
    network: Network,
    parameters: Iterable[nn.Parameter],
    logits: Callable[[Ints], Tensor],
    training_set: TrainingSet,
    batch: int,
    learning_rate: float,
) -> None:
    """AdamW (Loshchilov and Hutter 2019) on class-balanced batches, with gradient clipping.

    The learning rate warms up linearly over the first tenth of the steps, and decays linearly to
    zero over the last two thirds.
    """
    torch.manual_seed(training_set.seed)
    probabilities = training_set.draw_probabilities
    draws = np.random.default_rng(training_set.seed).choice(
        len(probabilities), (training_set.steps, batch), p=probabilities
    )
    learning = list(parameters)
    optimiser = torch.optim.AdamW(learning, learning_rate, weight_decay=0.05, fused=True)
    norms = [
        each for each in network.modules() if isinstance(each, nn.BatchNorm1d | nn.BatchNorm2d)
    ]
    network.train()
    for norm in norms:
        norm.train(training_set.learning_rate_scale >= 1)
    for step, rows in enumerate(draws):
        training_set.report(step / training_set.steps)
        for norm in norms:  # Else a short run would keep some of the statistics it began with.
            norm.momentum = max(1 / (step + 1), _NORM_MOMENTUM)
        warm_up, decay = (
            10 * (step + 1) / training_set.steps,
            1.5 * (1 - step / training_set.steps),
        )
        optimiser.param_groups[0]["lr"] = learning_rate * min(warm_up, decay, 1)
        loss = _losses(network, logits(rows), training_set, rows).mean()
        network.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(learning, 2.0, foreach=True)
        optimiser.step()
    network.eval()


def _tensor(network: Network, array: NDArray[Any]) -> Tensor:
    return torch.from_numpy(array).to(network.device)
