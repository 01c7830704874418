"""The three networks. Each gives `(moments,)` logits from `(moments, frames, ...)`.

The layers of the LSTM and the CNN are the thesis's, made narrower for a CPU.
"""

from itertools import pairwise

import torch
from torch import Tensor, nn

from smile_workers.models.forecast.encoders import MEASURES, SUMMARIES
from smile_workers.models.forecast.frames import DERIVATIONS

_UNITS = 64
_NODE_UNITS = 32
_FILTERS = (16, 16, 32, 32, 32)
_KERNEL = 5
_CNN_STEPS = 3
_DROPOUT = 0.4
_LIMIT = 6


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


class Network(nn.Module):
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


class Lstm(Network):
    def __init__(self) -> None:
        super().__init__()
        self.standardise, self.recurrent = Standardise(SUMMARIES), _Recurrent(SUMMARIES)

    def forward(self, look_backs: Tensor) -> Tensor:
        logits: Tensor = self.recurrent(self.standardise(look_backs))
        return logits


class Cnn(Network):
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


class GraphLstm(Network):
    """Two graph convolutions on each frame, pooled over derivations, and an LSTM over frames."""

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


NETWORKS: dict[str, type[Network]] = {"lstm": Lstm, "cnn": Cnn, "graph-lstm": GraphLstm}
