"""The parts of a one-dimensional DenseNet (Huang et al. 2017)."""

import torch
from torch import Tensor, nn


class OverTime(nn.Sequential):
    """Layers from `(batch, channels, time)` to the same."""

    def forward(self, signal: Tensor) -> Tensor:
        maps: Tensor = super().forward(as_maps(signal))  # type: ignore[no-untyped-call]
        return maps[:, :, 0]


class DenseBlock(nn.Module):
    """Each layer reads all that came before it, and adds its own channels."""

    def __init__(self, layers: list[nn.Module]) -> None:
        super().__init__()
        self.layers = nn.ModuleList(layers)

    def forward(self, maps: Tensor) -> Tensor:
        for layer in self.layers:
            maps = torch.cat([maps, layer(maps)], 1)
        return maps


def convolution(inputs: int, outputs: int, width: int, stride: int = 1) -> nn.Conv2d:
    """Over `(batch, channels, 1, time)`: only 2-D layers take the faster channels-last layout."""
    return nn.Conv2d(inputs, outputs, (1, width), (1, stride), (0, width // 2), bias=False)


def activation(channels: int) -> list[nn.Module]:
    return [nn.BatchNorm2d(channels), nn.ReLU(inplace=True)]


def average_pooling() -> nn.Module:
    return nn.AvgPool2d((1, 2))


def as_maps(signal: Tensor) -> Tensor:
    """From `(batch, channels, time)` to the layout that these layers take."""
    return signal[:, :, None].contiguous(memory_format=torch.channels_last)
