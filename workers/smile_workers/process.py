"""How a worker process sets itself up."""

import multiprocessing
import os
import signal
import threading

_NICENESS = 10
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


def start_worker() -> None:
    """One thread at low priority, so that the people labeling come first."""
    os.environ.update(dict.fromkeys(_THREAD_LIMITS, "1"))
    if hasattr(os, "nice"):
        os.nice(_NICENESS)
    # Ctrl+C reaches the whole process group, but it is for the dispatcher to act on.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)
