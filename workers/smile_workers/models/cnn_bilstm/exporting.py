"""The CNN+BiLSTM as one ONNX graph. It is traced from the network itself, so the two cannot drift.

`windows` is `(windows, 16, samples)` as `inputs.prepare` gives it, and `context` is
`(segments, 31)` as `context_of` does.
"""

import io
import json
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import onnx
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from smile_core.electrodes import CHAINS
from smile_core.keys import SEGMENT_S, WINDOW_SEGMENTS
from smile_workers.models.cnn_bilstm.context import SIDE_WINDOWS
from smile_workers.models.cnn_bilstm.inputs import DERIVATIONS, HIGH_PASS_HZ, LIMIT_UV
from smile_workers.models.cnn_bilstm.network import Network, load_network
from smile_workers.models.onnx_sessions import OPSET
from smile_workers.models.outside.description import (
    CARD_KEY,
    CHAIN_CHANNELS,
    METADATA_KEY,
    InputDescription,
    InputFilter,
)


def export_onnx(weights: bytes, card: Mapping[str, Any], card_text: str) -> bytes:
    network = load_network(weights).cpu()
    stated = InputDescription(
        channels=CHAIN_CHANNELS,
        rate_hz=network.preset.rate_hz,
        filter=InputFilter(band_hz=(HIGH_PASS_HZ, network.preset.low_pass_hz)),
        window_s=WINDOW_SEGMENTS * SEGMENT_S,
        classes=list(network.classes),
        clip_uv=LIMIT_UV,
        preset=network.preset_name,
    )
    proto = onnx.load_from_string(_traced(network, stated.samples))
    proto.producer_name, proto.producer_version, proto.doc_string = "smile", "", card_text
    described = stated.model_dump_json(exclude_defaults=True)
    onnx.helper.set_model_props(proto, {METADATA_KEY: described, CARD_KEY: json.dumps(card)})
    content: bytes = proto.SerializeToString()
    return content


def _traced(network: Network, samples: int) -> bytes:
    noise = np.random.default_rng(0).normal(0, 20, (3, len(CHAIN_CHANNELS), samples))
    # One segment, so that the LSTM's first state, whose size is traced as fixed, broadcasts.
    example = torch.from_numpy(noise).float(), torch.zeros(1, 2 * SIDE_WINDOWS + 1).long()
    axes = {"windows": "windows"} | dict.fromkeys(
        ("context", "probabilities", "embedding"), "segments"
    )
    with warnings.catch_warnings(action="ignore"), torch.no_grad():
        torch.onnx.export(
            _Exported(network).eval(),
            example,
            buffer := io.BytesIO(),  # type: ignore[arg-type]
            input_names=["windows", "context"],
            output_names=["probabilities", "embedding"],
            dynamic_axes={name: {0: axis} for name, axis in axes.items()},
            opset_version=OPSET,
            dynamo=False,
        )
    return buffer.getvalue()


class _Exported(nn.Module):
    def __init__(self, network: Network) -> None:
        super().__init__()
        self.network = network

    def forward(self, windows: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        by_chain = windows.reshape(-1, len(CHAINS), DERIVATIONS, int(windows.shape[2]))
        with _PlainOperators():
            features, usable = self.network.features(by_chain)
            features = features.where(usable[:, None], torch.zeros(()))
            rows = context.clamp(min=0)
            there = (usable.float()[rows] > 0) & (context >= 0)
            logits = self.network(features[rows], there)
        probabilities = logits.softmax(1).where(there[:, SIDE_WINDOWS, None], torch.tensor(np.nan))
        return probabilities, features[rows[:, SIDE_WINDOWS]][:, : self.network.cnn.width]


@dataclass(frozen=True)
class _Spectrum:
    real: Tensor
    imag: Tensor


class _PlainOperators(TorchFunctionMode):
    """Stands in for the operators that ONNX lacks, or that the tracer gets wrong."""

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = getattr(func, "__name__", "")
        if name in ("__getitem__", "__setitem__") and _is_mask(args[1]):
            return _all_chains(*args)
        return _STAND_INS.get(name, func)(*args, **(kwargs or {}))


def _is_mask(index: Any) -> bool:
    return isinstance(index, Tensor) and index.dtype == torch.bool


def _all_chains(tensor: Tensor, present: Tensor, values: Tensor | None = None) -> Tensor:
    """Absent chains go through the CNN too, and are zeroed afterwards, so no shape varies."""
    if values is None:
        return tensor.flatten(0, 1)
    return tensor.add_(values.reshape_as(tensor).where(present[..., None], torch.zeros(())))


def _waves(samples: int, length: int) -> Any:
    """`(samples, bins)`: exp(-2πi t k / length)."""
    return np.exp(-2j * np.pi * np.outer(np.arange(samples), np.arange(length // 2 + 1)) / length)


def _rfft(series: Tensor, n: int | None = None, norm: str = "backward") -> _Spectrum:
    """As a product with a matrix, which is also quicker than onnxruntime's DFT of this length."""
    samples = int(series.shape[-1])
    length = n or samples
    waves = _waves(samples, length) / length ** {"backward": 0, "ortho": 0.5, "forward": 1}[norm]
    return _Spectrum(*(series @ torch.tensor(p).float() for p in (waves.real, waves.imag)))


def _irfft(power: Tensor) -> Tensor:
    """Of a real spectrum."""
    length = 2 * (int(power.shape[-1]) - 1)
    waves = _waves(length, length).real.T * 2 / length
    waves[[0, -1]] /= 2
    return power @ torch.tensor(waves).float()


def _asinh(values: Tensor) -> Tensor:
    return values.sign() * (values.abs() + (values.square() + 1).sqrt()).log()


def _lstm_cell(
    inputs: Tensor, state: tuple[Tensor, Tensor], *weights: Tensor
) -> tuple[Tensor, Tensor]:
    from_input, from_hidden, input_bias, hidden_bias = weights
    gates = inputs @ from_input.T + state[0] @ from_hidden.T + input_bias + hidden_bias
    enter, keep, new, leave = torch.split(gates, int(from_hidden.shape[1]), 1)
    memory = keep.sigmoid() * state[1] + enter.sigmoid() * new.tanh()
    return leave.sigmoid() * memory.tanh(), memory


_STAND_INS: dict[str, Callable[..., Any]] = {
    "fft_rfft": _rfft,
    "fft_irfft": _irfft,
    "asinh": _asinh,
    "lstm_cell": _lstm_cell,
}
