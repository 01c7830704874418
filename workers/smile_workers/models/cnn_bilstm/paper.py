"""The `paper` CNN: a DenseNet-BC of 7 blocks of 4 layers over all 16 derivations."""

import torch
from torch import Tensor, nn

from smile_core.electrodes import CHAINS
from smile_workers.models.cnn_bilstm.densenet import (
    DenseBlock,
    activation,
    as_maps,
    average_pooling,
    convolution,
)
from smile_workers.models.cnn_bilstm.inputs import DERIVATIONS
from smile_workers.models.cnn_bilstm.normalising import Normalised

_BLOCKS = 7
_LAYERS = 4
_GROWTH = 32
_MIRRORED = [1, 0, 3, 2]


class PaperCnn(nn.Module):
    width = 255

    def __init__(self) -> None:
        super().__init__()
        channels = 2 * _GROWTH
        self.stem = convolution(len(CHAINS) * DERIVATIONS, channels, 7, stride=2)
        self.level = nn.Linear(1, channels, bias=False)
        parts = [*activation(channels), nn.MaxPool2d((1, 3), (1, 2), (0, 1))]
        for block in range(_BLOCKS):
            parts.append(DenseBlock([_layer(channels + n * _GROWTH) for n in range(_LAYERS)]))
            channels += _LAYERS * _GROWTH
            parts += activation(channels)
            if block < _BLOCKS - 1:
                parts += [average_pooling(), convolution(channels, channels // 2, 1)]
                channels //= 2
        self.densenet = nn.Sequential(*parts)

    def forward(self, window: Normalised) -> Tensor:
        """`(windows, width)`. The larger side is read first, so a swap of sides changes nothing."""
        power = window.signal.square().sum((2, 3))
        left_larger = power[:, 0::2].sum(1) >= power[:, 1::2].sum(1)
        signal = torch.where(
            left_larger[:, None, None, None], window.signal, window.signal[:, _MIRRORED]
        )
        maps = self.stem(as_maps(signal.flatten(1, 2))) + self.level(window.level)[..., None, None]
        features: Tensor = self.densenet(maps).mean((2, 3))
        return features


def _layer(inputs: int) -> nn.Module:
    bottleneck = 4 * _GROWTH
    return nn.Sequential(
        *activation(inputs),
        convolution(inputs, bottleneck, 1),
        *activation(bottleneck),
        convolution(bottleneck, _GROWTH, 3),
    )
