"""How often a process runs Python's garbage collector, and hands memory back."""

import atexit
import ctypes
import gc
import sys

_NEW_OBJECTS_A_COLLECTION = 20_000
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8


def collect_rarely() -> None:
    """At Python's default of 700, and at exit, collections take a sixth of a short process's time.

    They search what the libraries' imports made, which never dies.
    """
    gc.set_threshold(_NEW_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)


def keep_freed_memory() -> None:
    """By default, glibc hands back arrays of a few MB, and the next step faults them in again."""
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_MMAP_THRESHOLD, 32_000_000)
        mallopt(_M_TRIM_THRESHOLD, 100_000_000)
        mallopt(_M_ARENA_MAX, 1)  # Else each of a server's threads would keep as much.
