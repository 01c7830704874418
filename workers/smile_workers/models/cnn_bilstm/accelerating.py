"""A copy of a network for scoring hours of EEG, whose DenseNet runs on onnxruntime.

That fuses each convolution with its batch norm and ReLU, and takes half of torch's time on a CPU.
The rest stays on torch, whose FFT is the quicker.
"""

import copy
import io
import warnings
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from smile_workers.models.cnn_bilstm.network import Network
from smile_workers.models.onnx_sessions import OPSET, open_session

_BATCH = 16  # Its maps stay in the processor's cache.


def accelerated(network: Network) -> Network:
    """Its outputs differ from the original's by rounding alone. It cannot be trained or saved."""
    if network.device.type != "cpu":
        return network
    faster = copy.deepcopy(network)
    faster.cnn.densenet = _OnRuntime(faster.cnn.densenet)
    return faster


class _OnRuntime(nn.Module):
    """Traces a module at its first input, which settles every axis but the batch."""

    def __init__(self, module: nn.Module) -> None:
        super().__init__()
        self._module = module
        self._session: Any = None

    def forward(self, inputs: Tensor) -> Tensor:
        if self._session is None:
            self._session = open_session(_traced(self._module, inputs.shape[1:]))
        batches = ({"inputs": each.contiguous().numpy()} for each in torch.split(inputs, _BATCH))
        return torch.from_numpy(np.concatenate([self._session.run(None, b)[0] for b in batches]))


def _traced(module: nn.Module, shape: torch.Size) -> bytes:
    with warnings.catch_warnings(action="ignore"), torch.inference_mode(False), torch.no_grad():
        torch.onnx.export(
            module,
            (torch.zeros(1, *shape),),
            buffer := io.BytesIO(),  # type: ignore[arg-type]
            input_names=["inputs"],
            dynamic_axes={"inputs": {0: "batch"}},
            opset_version=OPSET,
            dynamo=False,
        )
    return buffer.getvalue()
