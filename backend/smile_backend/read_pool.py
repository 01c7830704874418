"""Processes that read pages of EEG and tiles for a server, which by itself can use only one core.

If they are all starting or dead, or stay busy for half a second, the server does the read itself.
"""

import gc
import logging
import multiprocessing
import signal
import threading
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from queue import Empty, LifoQueue
from typing import Any, Concatenate, ParamSpec, TypeVar

from smile_backend.home import Home
from smile_backend.settings import Settings
from smile_core.garbage import keep_freed_memory

P = ParamSpec("P")
T = TypeVar("T")

logger = logging.getLogger(__name__)

_PATIENCE_S = 0.5


class ReadPool:
    def __init__(self, home: Home) -> None:
        self.home = home
        self.size = 0
        """How many processes are ready, busy or not."""
        # The one that read last has the warmest caches, and the fewest labels to catch up on.
        self._idle: LifoQueue[Connection] = LifoQueue()
        self._counting = threading.Lock()

    def start(self, processes: int, warm_up: Callable[[Home], None]) -> None:
        """Each process ends when its pipe closes, so also when the server is killed."""
        context = multiprocessing.get_context("spawn")
        for _ in range(processes):
            ours, theirs = context.Pipe()
            arguments = (theirs, self.home.settings, warm_up)
            context.Process(target=_serve_reads, args=arguments, daemon=True).start()
            theirs.close()
            threading.Thread(target=self._admit, args=(ours,), daemon=True).start()

    def read(
        self, read: Callable[Concatenate[Home, P], T], *arguments: P.args, **options: P.kwargs
    ) -> T:
        """`read` must write nothing, since it is run again here if it fails there."""
        if self.size:
            with suppress(Empty):
                pipe = self._idle.get(timeout=_PATIENCE_S)
                try:
                    pipe.send((read, arguments, options))
                    results: list[T] = pipe.recv()
                except (EOFError, OSError):
                    logger.warning("A reading process has died. The server does its work.")
                    self._count(-1)
                else:
                    self._idle.put(pipe)
                    if results:
                        return results[0]
        return read(self.home, *arguments, **options)

    def _admit(self, pipe: Connection) -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
            self._idle.put(pipe)
            self._count(+1)

    def _count(self, change: int) -> None:
        with self._counting:
            self.size += change


def _serve_reads(pipe: Connection, settings: Settings, warm_up: Callable[[Home], None]) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl+C reaches the whole process group.
    keep_freed_memory()
    with Home(settings, create=False) as home, suppress(EOFError, OSError):
        warm_up(home)
        gc.freeze()  # As in the server.
        results: list[Any] = []
        while True:
            pipe.send(results)
            read, arguments, options = pipe.recv()
            results = []
            with suppress(Exception):  # The server meets it again, and reports it as its own.
                results.append(read(home, *arguments, **options))
