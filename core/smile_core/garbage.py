"""How often a process runs Python's garbage collector."""

import atexit
import gc

_NEW_OBJECTS_A_COLLECTION = 20_000


def collect_rarely() -> None:
    """At Python's default of 700, and at exit, collections take a sixth of a short process's time.

    They search what the libraries' imports made, which never dies.
    """
    gc.set_threshold(_NEW_OBJECTS_A_COLLECTION)
    atexit.register(gc.freeze)
