"""The three networks, and their training. Each gives `(moments,)` logits from its look-backs.

The layers of the LSTM and the CNN are the thesis's, made narrower for a CPU.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from smile_core.arrays import Floats
from smile_core.progress import Report
from smile_workers.models.examples import Arrays
from smile_workers.models.forecast.declaration import Question
from smile_workers.models.forecast.encoders import MEASURES, SUMMARIES
from smile_workers.models.forecast.examples import ForecastExamples
from smile_workers.models.forecast.frames import DERIVATIONS
from smile_workers.models.interface import TrainingPlan

_UNITS = 64
_NODE_UNITS = 32
_FILTERS = (16, 16, 32, 32, 32)
_KERNEL = 5
_CNN_STEPS = 3
_DROPOUT = 0.4
_LIMIT = 6
_EPOCHS = 10
_BATCH = 64
_LEAST_STEPS = 100
_LEARNING_RATE = 2e-3
_WEIGHT_DECAY = 1e-3
_STANDARDISED_FRAMES = 5120


class Standardise(nn.Module):
    """By the training examples' mean and spread, and never by those of the EEG at hand."""

    centre: Tensor
    spread: Tensor

    def __init__(self, width: int) -> None:
        super().__init__()
        self.register_buffer("centre", torch.zeros(width))
        self.register_buffer("spread", torch.ones(width))

    def learn(self, values: Tensor) -> None:
        rows = values.flatten(0, -2)
        self.centre = rows.nanmean(0).nan_to_num()
        self.spread = (rows - self.centre).square().nanmean(0).sqrt().nan_to_num(1).clamp(min=1e-3)

    def forward(self, values: Tensor) -> Tensor:
        return ((values - self.centre) / self.spread).nan_to_num().clamp(-_LIMIT, _LIMIT)


class ForecastNetwork(nn.Module):
    standardise: Standardise

    def values(self, look_backs: Tensor) -> Tensor:
        """What is standardised, along its last axis."""
        return look_backs


def _dense(width: int) -> nn.Sequential:
    return nn.Sequential(
        nn.Linear(width, _UNITS),
        nn.ReLU(),
        nn.BatchNorm1d(_UNITS),
        nn.Dropout(_DROPOUT),
        nn.Linear(_UNITS, 1),
        nn.Flatten(0),
    )


class _Recurrent(nn.Module):
    def __init__(self, width: int) -> None:
        super().__init__()
        self.lstm = nn.LSTM(width, _UNITS, batch_first=True)
        self.head = nn.Sequential(nn.BatchNorm1d(_UNITS), nn.Dropout(_DROPOUT), _dense(_UNITS))

    def forward(self, series: Tensor) -> Tensor:
        logits: Tensor = self.head(self.lstm(series)[0][:, -1])
        return logits


class Lstm(ForecastNetwork):
    def __init__(self) -> None:
        super().__init__()
        self.standardise, self.recurrent = Standardise(SUMMARIES), _Recurrent(SUMMARIES)

    def forward(self, look_backs: Tensor) -> Tensor:
        logits: Tensor = self.recurrent(self.standardise(look_backs))
        return logits


class Cnn(ForecastNetwork):
    def __init__(self) -> None:
        super().__init__()
        self.standardise = Standardise(DERIVATIONS)
        blocks = [
            nn.Sequential(
                nn.Conv1d(wide, wider, _KERNEL, padding="same"), nn.ReLU(), nn.MaxPool1d(2)
            )
            for wide, wider in pairwise((DERIVATIONS, *_FILTERS))
        ]
        # Pooled to a few steps before it is flattened, so that any look-back has as many weights.
        self.layers = nn.Sequential(
            *blocks,
            nn.AdaptiveAvgPool1d(_CNN_STEPS),
            nn.Flatten(),
            _dense(_CNN_STEPS * _FILTERS[-1]),
        )

    def values(self, look_backs: Tensor) -> Tensor:
        return look_backs.transpose(2, 3).flatten(1, 2)

    def forward(self, look_backs: Tensor) -> Tensor:
        logits: Tensor = self.layers(self.standardise(self.values(look_backs)).transpose(1, 2))
        return logits


class GraphLstm(ForecastNetwork):
    """Two graph convolutions on each frame, pooled over derivations, and an LSTM over frames.

    The edges A are normalised to D^-½ A D^-½ with D = 1 + degree, after Kipf and Welling (2017).
    """

    def __init__(self) -> None:
        super().__init__()
        self.standardise = Standardise(MEASURES)
        self.layers = nn.ModuleList(
            nn.Linear(2 * width, _NODE_UNITS) for width in (MEASURES, _NODE_UNITS)
        )
        self.recurrent = _Recurrent(2 * _NODE_UNITS)

    def values(self, look_backs: Tensor) -> Tensor:
        return look_backs[..., :MEASURES]

    def forward(self, look_backs: Tensor) -> Tensor:
        present, edges = look_backs[..., :1].isfinite(), look_backs[..., MEASURES:]
        scale = (1 + edges.sum(-1, keepdim=True)).rsqrt()
        edges = scale * edges * scale.transpose(-1, -2)
        nodes = self.standardise(self.values(look_backs))
        for layer in self.layers:
            nodes = layer(torch.cat([nodes, edges @ nodes], -1)).relu() * present
        pooled = torch.cat([nodes.sum(2) / present.sum(2).clamp(min=1), nodes.amax(2)], -1)
        logits: Tensor = self.recurrent(pooled)
        return logits


NETWORKS: dict[str, type[ForecastNetwork]] = {"lstm": Lstm, "cnn": Cnn, "graph-lstm": GraphLstm}


def fit(examples: ForecastExamples, plan: TrainingPlan, report: Report) -> Arrays:
    torch.manual_seed(plan.seed)
    rng, count = np.random.default_rng(plan.seed), len(examples.seizure)
    network = NETWORKS[plan.settings["classifier"]]()
    inputs, weight = torch.from_numpy(examples.look_backs), torch.from_numpy(examples.weight)
    truth = torch.from_numpy(examples.seizure).float()
    sample = rng.permutation(count)[: _STANDARDISED_FRAMES // inputs.shape[1]]
    network.standardise.learn(network.values(inputs[sample]))
    steps = plan.settings["steps"] or max(_EPOCHS * count // _BATCH, _LEAST_STEPS)
    optimiser = torch.optim.Adam(network.parameters(), _LEARNING_RATE, weight_decay=_WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.CosineAnnealingLR(optimiser, steps)
    for step in range(steps):
        report(step / steps, "Training the network")
        rows = torch.from_numpy(rng.choice(count, min(_BATCH, count), replace=False))
        loss = binary_cross_entropy_with_logits(network(inputs[rows]), truth[rows], weight[rows])
        optimiser.zero_grad()
        torch.autograd.backward(loss)
        optimiser.step()
        schedule.step()
    return {name: each.numpy() for name, each in network.state_dict().items()}


def restore(arrays: Arrays, question: Question) -> Callable[[Floats], Floats]:
    network = NETWORKS[question.classifier]()
    network.load_state_dict({name: torch.tensor(each) for name, each in arrays.items()})
    # In training mode, batch normalisation would let later moments of a batch change earlier ones.
    network.eval()

    @torch.inference_mode()
    def predict(look_backs: Floats) -> Floats:
        batches = torch.split(torch.from_numpy(look_backs), _BATCH)
        return torch.cat([network(batch) for batch in batches]).sigmoid().numpy()

    return predict
