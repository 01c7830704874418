"""Gradient descent on arrays: the CNN on single windows, then the BiLSTM on its features."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor, nn

from smile_core.arrays import Bools, Doubles, Floats, Ints
from smile_workers.models.balancing import balanced_chances
from smile_workers.models.cnn_bilstm.augmenting import augment
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.network import Network

_SMOOTHING = 0.03
_CONTEXT_BATCH = 64
_CONTEXT_LEARNING_RATE = 5e-3
_FEATURE_DROPOUT = 0.3
_NORM_MOMENTUM = 0.05
_POWER_RIDGE = 2.0
# Raters' slips on Other are much of a rare class's labels, and full balancing would magnify them.
BALANCING = 0.5


@dataclass(frozen=True)
class Lesson:
    """What to learn, and for how long. Examples of rare classes are drawn more often."""

    distribution: Floats
    """`(examples, classes)`."""
    weight: Floats
    steps: int
    seed: int
    pace: float = 1.0
    """A factor on the CNN's learning rate. Below 1, normalising layers keep their statistics."""
    report: Callable[[float], None] = lambda _: None
    guessing: Floats | None = None
    """For each example, the chance that its label says nothing of its EEG."""

    @property
    def chances(self) -> Doubles:
        return balanced_chances(self.distribution, self.weight, BALANCING)


def _losses(network: Network, logits: Tensor, lesson: Lesson, rows: Ints) -> Tensor:
    """Cross-entropy of what a rater would say, who sometimes guesses.

    A label that contradicts many like it is then put down to a guess, and is not learned by heart.
    """
    said = believed = logits.log_softmax(1)
    if lesson.guessing is not None:
        guessing = _tensor(network, lesson.guessing[rows])[:, None]
        said = torch.logaddexp(said + (-guessing).log1p(), (guessing / said.shape[1]).log())
    heard = (_tensor(network, lesson.distribution[rows]) * said).sum(1)
    return -(1 - _SMOOTHING) * heard - _SMOOTHING * believed.mean(1)


def fit_power(network: Network, features: Floats, lesson: Lesson) -> None:
    """Ridge regression on band powers, for what the CNN gets wrong before it sees the examples."""
    inputs, rows = _tensor(network, features), np.arange(len(features))
    counts = lesson.chances * lesson.weight.sum()
    weight, start = _tensor(network, counts.astype(np.float32)), network.power.detach().clone()
    offset = inputs.new_zeros(len(network.classes), requires_grad=True)
    optimiser = torch.optim.LBFGS(
        [network.power, offset], max_iter=50, line_search_fn="strong_wolfe"
    )

    def loss() -> Tensor:
        optimiser.zero_grad()
        logits = network.window_logits(inputs) + offset
        total = weight @ _losses(network, logits, lesson, rows)
        total += _POWER_RIDGE * ((network.power - start).square().sum() + offset.square().sum())
        torch.autograd.backward(total)
        return total

    optimiser.step(loss)  # type: ignore[no-untyped-call]
    network.classify.bias.data += offset.detach()


def fit_cnn(network: Network, windows_uv: NDArray[np.floating[Any]], lesson: Lesson) -> None:
    """`windows_uv` is `(examples, chains, derivations, samples)`, and may be float16."""

    def logits(rows: Ints) -> Tensor:
        features, _ = network.features(augment(_tensor(network, windows_uv[rows]).float()))
        return network.window_logits(features)

    parameters = [*network.cnn.parameters(), *network.classify.parameters()]
    rate = network.preset.learning_rate * lesson.pace
    _descend(network, parameters, logits, lesson, network.preset.batch, rate)


def fit_bilstm(
    network: Network, features: Floats, usable: Bools, context: Ints, lesson: Lesson
) -> None:
    """`context` is `(examples, 31)`: rows of the cached `features` and `usable`, or -1."""

    def logits(rows: Ints) -> Tensor:
        around = context[rows]
        there = _shortened(_tensor(network, usable[around] & (around >= 0)))
        # The CNN has seen these windows. Unless it errs on them, context has nothing to add.
        result: Tensor = network(_tensor(network, features[around]), there, _FEATURE_DROPOUT)
        return result

    parameters = [*network.bilstm.parameters(), network.averaging.gains]
    _descend(network, parameters, logits, lesson, _CONTEXT_BATCH, _CONTEXT_LEARNING_RATE)


def fit_end_to_end(network: Network, read: Callable[[int], Floats], lesson: Lesson) -> None:
    """`read` gives an example's 31 windows, all NaN where they lie past the recording's end."""

    def logits(rows: Ints) -> Tensor:
        windows = np.concatenate([read(row) for row in rows.tolist()])
        features, usable = network.features(augment(_tensor(network, windows)))
        shape = (len(rows), 2 * SIDE_WINDOWS + 1)
        result: Tensor = network(features.view(*shape, -1), _shortened(usable.view(shape)))
        return result

    rate = network.preset.learning_rate * lesson.pace
    _descend(network, network.parameters(), logits, lesson, network.preset.batch // 8, rate)


def _shortened(usable: Tensor) -> Tensor:
    """Hide some of the context, so that short recordings are familiar."""
    reach = torch.randint(-4, 2 * SIDE_WINDOWS, (len(usable), 2)).clamp(min=0)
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
    chances = lesson.chances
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
        norm.train(lesson.pace >= 1)
    for step, rows in enumerate(draws):
        lesson.report(step / lesson.steps)
        for norm in norms:  # Else a short run would keep some of the statistics it began with.
            norm.momentum = max(1 / (step + 1), _NORM_MOMENTUM)
        warming, cooling = 10 * (step + 1) / lesson.steps, 1.5 * (1 - step / lesson.steps)
        optimiser.param_groups[0]["lr"] = learning_rate * min(warming, cooling, 1)
        loss = _losses(network, logits(rows), lesson, rows).mean()
        network.zero_grad()
        torch.autograd.backward(loss)
        nn.utils.clip_grad_norm_(learning, 2.0, foreach=True)
        optimiser.step()
    network.eval()


def _tensor(network: Network, array: NDArray[Any]) -> Tensor:
    return torch.from_numpy(array).to(network.device)
