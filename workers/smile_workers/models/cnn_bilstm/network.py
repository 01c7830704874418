"""The CNN+BiLSTM, and its weights as safetensors."""

import json
import pkgutil
from collections.abc import Sequence
from typing import Any

import safetensors.torch
import torch
from torch import Tensor, nn

from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.normalising import normalise
from smile_workers.models.cnn_bilstm.presets import PRESETS

_LSTM_UNITS = 8
_HIDDEN_UNITS = 16


class Network(nn.Module):
    def __init__(self, preset: str, classes: Sequence[str]) -> None:
        super().__init__()
        self.preset_name, self.preset, self.classes = preset, PRESETS[preset], tuple(classes)
        self.cnn = pkgutil.resolve_name(f"{__package__}.{self.preset.cnn}")()
        self.width: int = self.cnn.width
        self.classify = nn.Linear(self.width, len(classes))
        self.bilstm = BiLstm(self.width, len(classes))

    @property
    def device(self) -> torch.device:
        return self.classify.weight.device

    def features(self, windows_uv: Tensor) -> tuple[Tensor, Tensor]:
        """`(windows, width)`, and whether each window holds any signal. Zero where it does not."""
        window = normalise(windows_uv)
        usable = window.present.flatten(1).any(1)
        if not usable.any():
            return windows_uv.new_zeros(len(windows_uv), self.width), usable
        return self.cnn(window) * usable[:, None], usable

    def forward(self, features: Tensor, usable: Tensor) -> Tensor:
        """The logits of the middle window, from `(segments, 31, width)` and `(segments, 31)`."""
        logits: Tensor = self.classify(features[:, SIDE_WINDOWS]) + self.bilstm(features, usable)
        return logits


class BiLstm(nn.Module):
    """A correction to the CNN's logits, which starts at zero."""

    def __init__(self, width: int, classes: int) -> None:
        super().__init__()
        self.norm = nn.LayerNorm(width)
        self.onward = nn.LSTMCell(width, _LSTM_UNITS)
        self.backward = nn.LSTMCell(width, _LSTM_UNITS)
        self.hidden = nn.Linear(2 * _LSTM_UNITS, _HIDDEN_UNITS)
        self.output = nn.Linear(_HIDDEN_UNITS, classes)
        self.silence()

    def silence(self) -> None:
        nn.init.zeros_(self.output.weight)
        nn.init.zeros_(self.output.bias)

    def forward(self, features: Tensor, usable: Tensor) -> Tensor:
        steps = list(zip(self.norm(features).unbind(1), usable[..., None].unbind(1), strict=True))
        states = [
            _last_state(self.onward, steps[: SIDE_WINDOWS + 1]),
            _last_state(self.backward, steps[SIDE_WINDOWS:][::-1]),
        ]
        correction: Tensor = self.output(self.hidden(torch.cat(states, 1)).tanh())
        return correction


def _last_state(cell: nn.LSTMCell, steps: list[tuple[Tensor, Tensor]]) -> Tensor:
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
    network.load_state_dict(safetensors.torch.load(content))
    return _placed(network)


def with_classes(parent: Network, classes: Sequence[str], seed: int) -> Network:
    """A copy with an output for each of `classes`. Those that the parent knows keep theirs."""
    network = new_network(parent.preset_name, classes, seed)
    weights, fresh = parent.state_dict(), network.state_dict()
    for name in ("classify.weight", "classify.bias", "bilstm.output.weight", "bilstm.output.bias"):
        rows = [
            weights[name][parent.classes.index(each)] if each in parent.classes else fresh[name][at]
            for at, each in enumerate(classes)
        ]
        weights[name] = torch.stack(rows)
    network.load_state_dict(weights)
    return network


def _placed(network: Network) -> Network:
    torch.backends.cudnn.deterministic = True
    return network.to("cuda" if torch.cuda.is_available() else "cpu").eval()
