"""Running an ONNX graph in a process of its own, which has limits of memory and time.

A graph can loop for ever or ask for any amount of memory, and onnxruntime cannot be stopped from
within. Arrays cross the pipes as `.npz`, never as pickles.
"""

import faulthandler
import io
import json
import os
import subprocess
import sys
import threading
import time
import weakref
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import IO, Any, cast

import numpy as np
from numpy.typing import NDArray

from smile_core.errors import InvalidError
from smile_workers.models.onnx_sessions import load_runtime, open_session

_Arrays = dict[str, NDArray[Any]]
_MOST_OUTPUT_BYTES = 2**28
_MEMORY_WORDS = ("allocat", "bad_alloc", "MemoryError")


@dataclass(frozen=True)
class OnnxLimits:
    memory_gb: float
    timeout_s: float
    """To load the graph, and for each batch."""


class OnnxProcess:
    """It starts at the first batch, and again after a failure."""

    def __init__(self, graph: bytes, outputs: list[str], limits: OnnxLimits) -> None:
        self._graph, self._outputs, self._limits = graph, outputs, limits
        self._child: subprocess.Popen[bytes] | None = None
        self._lock = threading.Lock()

    def run(self, inputs: _Arrays) -> list[NDArray[Any]]:
        names = list(inputs)
        with self._lock:
            if self._child is None:
                self._child = self._start()
                setup = asdict(self._limits) | {"inputs": names, "outputs": self._outputs}
                self._ask(self._child, json.dumps(setup).encode(), self._graph)
            return _unpacked(self._ask(self._child, _packed(list(inputs.values()))))

    def close(self) -> None:
        if self._child:
            _end(self._child)
            self._child = None

    def _start(self) -> subprocess.Popen[bytes]:
        # -P: a module in the working directory must not stand in for a library.
        child = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"},
        )
        weakref.finalize(self, _end, child)
        return child

    def _ask(self, child: subprocess.Popen[bytes], *messages: bytes) -> bytes:
        began = time.monotonic()
        with suppress(OSError):  # It has died, which the reply shows.
            for message in messages:
                _send(cast(IO[bytes], child.stdin), message)
        reply = _receive(cast(IO[bytes], child.stdout))
        if reply and reply[:1] == b"+":
            return reply[1:]
        self.close()
        raise self._failure((reply or b"")[1:].decode(), time.monotonic() - began)

    def _failure(self, cause: str, elapsed_s: float) -> InvalidError:
        limits = self._limits
        if not cause and elapsed_s >= limits.timeout_s:
            return InvalidError(
                f"The ONNX model took over {limits.timeout_s:g} s for one batch, and was stopped. "
                "Use a smaller one, or raise SMILE_ONNX_TIMEOUT_S and import it again."
            )
        if not cause or any(word in cause for word in _MEMORY_WORDS):
            return InvalidError(
                f"The ONNX model {'needs' if cause else 'crashed, most often for needing'} over "
                f"{limits.memory_gb:g} GB of memory. "
                "Use a smaller one, or raise SMILE_ONNX_MEMORY_GB and import it again."
            )
        return InvalidError(
            f"onnxruntime cannot run the model: {' '.join(cause.split())[:500]} "
            "Check that the description fits it, or export it again."
        )


def _end(child: subprocess.Popen[bytes]) -> None:
    child.kill()
    with suppress(OSError), child:
        pass


def _send(pipe: IO[bytes], message: bytes) -> None:
    pipe.write(len(message).to_bytes(8, "little"))
    pipe.write(message)
    pipe.flush()


def _receive(pipe: IO[bytes]) -> bytes | None:
    size = int.from_bytes(pipe.read(8), "little")
    message = pipe.read(size)
    return message if size and len(message) == size else None


def _packed(arrays: list[NDArray[Any]]) -> bytes:
    np.savez(buffer := io.BytesIO(), *arrays)
    return buffer.getvalue()


def _unpacked(message: bytes) -> list[NDArray[Any]]:
    with np.load(io.BytesIO(message), allow_pickle=False) as arrays:
        return [arrays[name] for name in arrays.files]


def _serve(requests: IO[bytes], replies: IO[bytes]) -> None:
    load_runtime()
    setup, graph = json.loads(_receive(requests) or b""), _receive(requests)
    if sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (int(setup["memory_gb"] * 1e9),) * 2)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    # The watchdog is a thread of C, so it ends the process even if the worker has been killed.
    faulthandler.dump_traceback_later(setup["timeout_s"], exit=True)
    session = open_session(graph or b"")
    reply = b""
    while True:
        faulthandler.cancel_dump_traceback_later()
        _send(replies, b"+" + reply)
        if (request := _receive(requests)) is None:
            return
        faulthandler.dump_traceback_later(setup["timeout_s"], exit=True)
        feed = dict(zip(setup["inputs"], _unpacked(request), strict=True))
        outputs = [np.asarray(each, np.float32) for each in session.run(setup["outputs"], feed)]
        if sum(each.nbytes for each in outputs) > _MOST_OUTPUT_BYTES:
            raise ValueError("its output is far too large.")
        reply = _packed(outputs)


if __name__ == "__main__":
    _replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # What a library prints must not get among the replies.
    try:
        _serve(sys.stdin.buffer, _replies)
    except Exception as error:
        _send(_replies, f"-{type(error).__name__}: {error}".encode(errors="replace"))
