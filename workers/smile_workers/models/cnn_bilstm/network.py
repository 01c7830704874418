"""The CNN+BiLSTM, and its weights as safetensors."""

import json
import pkgutil
from collections.abc import Sequence
from typing import Any

import safetensors.torch
import torch
from torch import Tensor, nn
from torch.nn import functional

from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.normalising import normalise
from smile_workers.models.cnn_bilstm.presets import PRESETS
from smile_workers.models.cnn_bilstm.shortcuts import POWER_WIDTH, Averaging, band_powers
from smile_workers.models.devices import placement

_LSTM_UNITS = 8
_HIDDEN_UNITS = 16
_BY_CLASS = (
    "classify.weight",
    "classify.bias",
    "bilstm.output.weight",
    "bilstm.output.bias",
    "power",
)
_Steps = list[tuple[Tensor, Tensor]]


class Network(nn.Module):
    def __init__(self, preset: str, classes: Sequence[str]) -> None:
        super().__init__()
        self.preset_name, self.preset, self.classes = preset, PRESETS[preset], tuple(classes)
        self.cnn = pkgutil.resolve_name(f"{__package__}.{self.preset.cnn}")()
        self.width: int = self.cnn.width + POWER_WIDTH
        self.classify = nn.Linear(self.cnn.width, len(classes))
        self.bilstm = BiLstm(self.cnn.width, len(classes))
        self.power = nn.Parameter(torch.zeros(len(classes), POWER_WIDTH))
        self.averaging = Averaging()

    @property
    def device(self) -> torch.device:
        return self.classify.weight.device

    def features(self, windows_uv: Tensor) -> tuple[Tensor, Tensor]:
        """`(windows, width)`, the CNN's and then the band powers, and which windows hold signal."""
        window = normalise(windows_uv)
        usable = window.present.flatten(1).any(1)
        if not usable.any():
            return windows_uv.new_zeros(len(windows_uv), self.width), usable
        return torch.cat([self.cnn(window), band_powers(window)], 1) * usable[:, None], usable

    def window_logits(self, features: Tensor) -> Tensor:
        learned, powers = torch.split(features, [self.cnn.width, POWER_WIDTH], -1)
        logits: Tensor = self.classify(learned) + powers @ self.power.T
        return logits

    def forward(self, features: Tensor, usable: Tensor, dropout: float = 0.0) -> Tensor:
        """The logits of the middle window, from `(segments, 31, width)` and `(segments, 31)`."""
        each = self.window_logits(functional.dropout(features, dropout))
        correction = self.bilstm(features[..., : self.cnn.width], usable, dropout)
        logits: Tensor = each[:, SIDE_WINDOWS] + self.averaging(each, usable) + correction
        return logits


class BiLstm(nn.Module):
    """A residual on the CNN's logits: zero at first, and always for a window without context."""

    def __init__(self, width: int, classes: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.onward = nn.LSTMCell(width, _LSTM_UNITS)
        self.backward = nn.LSTMCell(width, _LSTM_UNITS)
        self.hidden = nn.Linear(2 * _LSTM_UNITS, _HIDDEN_UNITS)
        self.output = nn.Linear(_HIDDEN_UNITS, classes)
        self.zero()

    def zero(self) -> None:
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)

    def forward(self, features: Tensor, usable: Tensor, dropout: float) -> Tensor:
        # Dropout ahead of the norm would leave the LSTM with larger inputs once it is off.
        inputs = functional.dropout(self.norm(features), dropout)
        steps = list(zip(inputs.unbind(1), usable[..., None].unbind(1), strict=True))
        middle = [steps[SIDE_WINDOWS]]
        in_context = self._read(steps[: SIDE_WINDOWS + 1], steps[SIDE_WINDOWS:][::-1])
        return in_context - self._read(middle, middle)

    def _read(self, onward: _Steps, backward: _Steps) -> Tensor:
        states = [_last_state(self.onward, onward), _last_state(self.backward, backward)]
        logits: Tensor = self.output(self.hidden(torch.cat(states, 1)).tanh())
        return logits


def _last_state(cell: nn.LSTMCell, steps: _Steps) -> Tensor:
    """A window without signal leaves the state as it was."""
    hidden = memory = steps[0][0].new_zeros(len(steps[0][0]), _LSTM_UNITS)
    for features, usable in steps:
        new_hidden, new_memory = cell(features, (hidden, memory))
        hidden, memory = new_hidden.where(usable, hidden), new_memory.where(usable, memory)
    return hidden


def new_network(preset: str, classes: Sequence[str], seed: int) -> Network:
    torch.manual_seed(seed)
    return _placed(Network(preset, classes))


def dump_network(network: Network) -> bytes:
    weights = {name: each.cpu().contiguous() for name, each in network.state_dict().items()}
    described = json.dumps({"preset": network.preset_name, "classes": network.classes})
    return safetensors.torch.save(weights, {"smile": described})


def load_network(content: bytes) -> Network:
    header: dict[str, Any] = json.loads(content[8 : 8 + int.from_bytes(content[:8], "little")])
    network = Network(**json.loads(header["__metadata__"]["smile"]))
    # A file may leave out the shortcuts, which then stay at zero.
    shortcuts = {"power": network.power, "averaging.gains": network.averaging.gains}
    network.load_state_dict(shortcuts | safetensors.torch.load(content))
    return _placed(network)


def with_classes(parent: Network, classes: Sequence[str], seed: int) -> Network:
    """A copy with an output for each of `classes`. Those that the parent knows keep theirs."""
    network = new_network(parent.preset_name, classes, seed)
    weights, fresh = parent.state_dict(), network.state_dict()
    for name in _BY_CLASS:
        rows = [
            weights[name][parent.classes.index(each)] if each in parent.classes else fresh[name][at]
            for at, each in enumerate(classes)
        ]
        weights[name] = torch.stack(rows)
    network.load_state_dict(weights)
    return network


def _placed(network: Network) -> Network:
    torch.backends.cudnn.deterministic = True
    return network.to(placement().device).eval()
