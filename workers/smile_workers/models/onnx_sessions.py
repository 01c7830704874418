"""onnxruntime on one thread of the CPU, sending nothing to its makers."""

import os
from typing import Any

OPSET = 17
"""Of the graphs that Smile writes."""


def load_runtime() -> Any:
    """Its telemetry is on by default, and only the variable stops what it sends as it loads."""
    os.environ["ORT_DISABLE_TELEMETRY"] = "1"
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    return onnxruntime


def open_session(graph: bytes) -> Any:
    runtime = load_runtime()
    options = runtime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    return runtime.InferenceSession(graph, options, providers=["CPUExecutionProvider"])
