"""The `compact` CNN: one small DenseNet shared by the four chains."""

import torch
from torch import Tensor, nn

from smile_workers.models.cnn_bilstm.densenet import (
    DenseBlock,
    OverTime,
    activation,
    average_pooling,
    convolution,
)
from smile_workers.models.cnn_bilstm.descriptors import CHAIN_WIDTH, SYNCHRONY_WIDTH, describe
from smile_workers.models.cnn_bilstm.inputs import DERIVATIONS
from smile_workers.models.cnn_bilstm.normalising import Normalised

_CHANNELS = 32
_GROWTH = 16
_CHAIN_FEATURES = 64


class CompactCnn(nn.Module):
    width = 64

    def __init__(self) -> None:
        super().__init__()
        grown = _CHANNELS + 2 * _GROWTH
        self.densenet = OverTime(
            convolution(DERIVATIONS, _CHANNELS, 15, stride=4),
            *activation(_CHANNELS),
            average_pooling(),
            _block(),
            *_transition(grown),
            _block(),
            *_transition(grown),
            _block(),
        )
        described = 2 * grown + CHAIN_WIDTH + 1
        self.chain = nn.Sequential(
            nn.BatchNorm1d(described), nn.Linear(described, _CHAIN_FEATURES), nn.ReLU()
        )
        self.sides = nn.BatchNorm1d(CHAIN_WIDTH + SYNCHRONY_WIDTH)
        pooled = 4 * _CHAIN_FEATURES + CHAIN_WIDTH + SYNCHRONY_WIDTH
        self.head = nn.Sequential(nn.Dropout(0.1), nn.Linear(pooled, self.width), nn.ReLU())

    def forward(self, window: Normalised) -> Tensor:
        """`(windows, width)`, the same when left and right are swapped."""
        present = window.present.any(2)
        measures, synchrony = describe(window)
        maps = self.densenet(window.signal[present])
        level = window.level[:, None].expand(-1, present.shape[1], -1)
        described = [maps.mean(2), maps.amax(2), measures[present], level[present]]
        chains = measures.new_zeros(*present.shape, _CHAIN_FEATURES)
        chains[present] = self.chain(torch.cat(described, 1))
        there = present[..., None]
        largest = chains.amax(1)
        pooled = [
            largest,
            chains.where(there, largest[:, None]).amin(1),
            chains.sum(1) / there.sum(1).clamp(min=1),
            _asymmetry(chains, there),
            self.sides(torch.cat([_asymmetry(measures, there), synchrony], 1)),
        ]
        features: Tensor = self.head(torch.cat(pooled, 1))
        return features


def _asymmetry(chains: Tensor, there: Tensor) -> Tensor:
    """How far left is from right, over the pairs of chains that have both sides."""
    paired = there[:, 0::2] & there[:, 1::2]
    difference = (chains[:, 0::2] - chains[:, 1::2]) * paired
    return difference.sum(1).abs() / paired.sum(1).clamp(min=1)


def _block() -> nn.Module:
    inputs = (_CHANNELS, _CHANNELS + _GROWTH)
    return DenseBlock(
        [nn.Sequential(convolution(each, _GROWTH, 5), *activation(_GROWTH)) for each in inputs]
    )


def _transition(inputs: int) -> list[nn.Module]:
    return [average_pooling(), convolution(inputs, _CHANNELS, 1), *activation(_CHANNELS)]
