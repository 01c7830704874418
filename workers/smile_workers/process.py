"""How a worker process sets itself up."""

import ctypes
import multiprocessing
import os
import signal
import struct
import sys
import threading

from smile_core.garbage import collect_rarely, keep_freed_memory

_NICENESS = 10
_SLICE_NS = 10_000_000
_SCHED_SETATTR = {"x86_64": 314, "aarch64": 274}
THREAD_LIMITS = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
DEVICE_VARIABLE = "SMILE_DEVICE"
_GPU_FULL = ("CUDA out of memory", "CUDA error: out of memory", "_STATUS_ALLOC_FAILED")


def start_worker(device: str = "auto") -> None:
    """One thread at low priority, so that the people labeling come first."""
    os.environ.update(THREAD_LIMITS | {DEVICE_VARIABLE: device})
    # A spawned worker first imports its parent's script, and then it is too late for variables.
    if "numpy" in sys.modules:
        from threadpoolctl import threadpool_limits

        threadpool_limits(1)
    lower_priority()
    collect_rarely()
    keep_freed_memory()
    # Ctrl+C reaches the whole process group, but it is for the dispatcher to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def is_gpu_full(error: Exception) -> bool:
    """By its words, since torch, CUDA, cuBLAS and cuDNN each report it in their own way."""
    return any(words in str(error) for words in _GPU_FULL)


def lower_priority() -> None:
    """Threads and processes that start later inherit it."""
    if hasattr(os, "nice"):
        os.nice(max(_NICENESS - os.nice(0), 0))
        _ask_for_long_slices()


def _ask_for_long_slices() -> None:
    """Since Linux 6.12, a thread that wakes takes the core at once from one with a longer slice.

    A request wakes dozens of times, and would else wait out a worker's slice at each. The share of
    the CPU stays the same, and older kernels ignore it. See sched_setattr(2), which libc lacks.
    """
    if sys.platform == "linux" and (number := _SCHED_SETATTR.get(os.uname().machine)):
        size, flags, priority, deadline, period = 48, 0, 0, 0, 0
        policy, nice = os.sched_getscheduler(0), os.nice(0)
        values = (size, policy, flags, nice, priority, _SLICE_NS, deadline, period)
        ctypes.CDLL(None).syscall(number, 0, struct.pack("IIQiIQQQ", *values), 0)


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
