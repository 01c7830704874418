"""Gradient descent on arrays: the CNN on single windows, then the BiLSTM on its features."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn
from torch.nn import functional

from smile_core.arrays import Bools, Floats, Ints
from smile_workers.models.balancing import balanced_chances
from smile_workers.models.cnn_bilstm.augmenting import augment
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.network import Network

_SMOOTHING = 0.03
_CONTEXT_BATCH = 64
_CONTEXT_LEARNING_RATE = 5e-3
_FEATURE_DROPOUT = 0.4
_FINE_TUNING_RATE = 0.25
_NORM_MOMENTUM = 0.05


@dataclass(frozen=True)
class Lesson:
    """What to learn, and for how long. Examples are drawn so that the classes are balanced."""

    distribution: Floats
    """`(examples, classes)`."""
    weight: Floats
    steps: int
    seed: int
    fine_tuning: bool = False
    """Take smaller steps, and keep the statistics of the normalising layers."""
    report: Callable[[float], None] = lambda _: None


def fit_cnn(network: Network, windows_uv: NDArray[np.floating[Any]], lesson: Lesson) -> None:
    """`windows_uv` is `(examples, chains, derivations, samples)`, and may be float16."""

    def logits(rows: Ints) -> Tensor:
        features, _ = network.features(augment(_tensor(network, windows_uv[rows]).float()))
        result: Tensor = network.classify(features)
        return result

    parameters = [*network.cnn.parameters(), *network.classify.parameters()]
    rate = network.preset.learning_rate * (_FINE_TUNING_RATE if lesson.fine_tuning else 1)
    _descend(network, parameters, logits, lesson, network.preset.batch, rate)


def fit_bilstm(
    network: Network, features: Floats, usable: Bools, context: Ints, lesson: Lesson
) -> None:
    """`context` is `(examples, 31)`: rows of the cached `features` and `usable`, or -1."""

    def logits(rows: Ints) -> Tensor:
        around = context[rows]
        there = _shortened(_tensor(network, usable[around] & (around >= 0)))
        # The CNN has seen these windows. Unless it errs on them, context has nothing to add.
        noisy = functional.dropout(_tensor(network, features[around]), _FEATURE_DROPOUT)
        result: Tensor = network(noisy, there)
        return result

    parameters = network.bilstm.parameters()
    _descend(network, parameters, logits, lesson, _CONTEXT_BATCH, _CONTEXT_LEARNING_RATE)


def fit_end_to_end(network: Network, read: Callable[[int], Floats], lesson: Lesson) -> None:
    """`read` gives an example's 31 windows, all NaN where they lie past the recording's end."""

    def logits(rows: Ints) -> Tensor:
        windows = np.concatenate([read(row) for row in rows.tolist()])
        features, usable = network.features(augment(_tensor(network, windows)))
        shape = (len(rows), 2 * SIDE_WINDOWS + 1)
        result: Tensor = network(features.view(*shape, -1), _shortened(usable.view(shape)))
        return result

    rate = network.preset.learning_rate * _FINE_TUNING_RATE
    _descend(network, network.parameters(), logits, lesson, network.preset.batch // 8, rate)


def _shortened(usable: Tensor) -> Tensor:
    """Hide some of the context, often all, so that short recordings are familiar."""
    reach = torch.randint(-4, 2 * SIDE_WINDOWS, (len(usable), 2)).clamp(min=0)
    reach[torch.rand(len(usable)) < 0.15] = 0
    offsets = torch.arange(-SIDE_WINDOWS, SIDE_WINDOWS + 1)
    return usable & ((offsets >= -reach[:, :1]) & (offsets <= reach[:, 1:])).to(usable.device)


def _descend(
    network: Network,
    parameters: Iterable[nn.Parameter],
    logits: Callable[[Ints], Tensor],
    lesson: Lesson,
    batch: int,
    learning_rate: float,
) -> None:
    torch.manual_seed(lesson.seed)
    chances = balanced_chances(lesson.distribution, lesson.weight)
    draws = np.random.default_rng(lesson.seed).choice(
        len(chances), (lesson.steps, batch), p=chances
    )
    learning = list(parameters)
    optimiser = torch.optim.AdamW(learning, learning_rate, weight_decay=0.05, fused=True)
    norms = [
        each for each in network.modules() if isinstance(each, nn.BatchNorm1d | nn.BatchNorm2d)
    ]
    network.train()
    for norm in norms:
        norm.train(not lesson.fine_tuning)
    for step, rows in enumerate(draws):
        lesson.report(step / lesson.steps)
        for norm in norms:  # Else a short run would keep some of the statistics it began with.
            norm.momentum = max(1 / (step + 1), _NORM_MOMENTUM)
        warming, cooling = 10 * (step + 1) / lesson.steps, 1.5 * (1 - step / lesson.steps)
        optimiser.param_groups[0]["lr"] = learning_rate * min(warming, cooling, 1)
        targets = _tensor(network, lesson.distribution[rows])
        loss = functional.cross_entropy(logits(rows), targets, label_smoothing=_SMOOTHING)
        network.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(learning, 2.0, foreach=True)
        optimiser.step()
    network.eval()


def _tensor(network: Network, array: NDArray[Any]) -> Tensor:
    return torch.from_numpy(array).to(network.device)
