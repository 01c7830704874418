"""Small writes that a reader must not wait for, such as while an erasure holds the database."""

import threading
import time
from collections.abc import Callable, Hashable
from concurrent.futures import Future, wait
from math import inf

from sqlalchemy.orm import Session

from smile_backend.database import Database

_PATIENCE_S = 0.2

Write = Callable[[Session], object]


class DeferredWrites:
    """One thread writes all that has gathered in one transaction, and ends when nothing is left."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._lock = threading.Lock()
        self._waiting: dict[Hashable, Write] = {}
        self._unwritten: dict[Hashable, Future[None]] = {}
        self._held_up_from_s = inf

    def submit(self, key: Hashable, write: Write) -> Future[None]:
        """Returns at once. One write of a key waits at most."""
        with self._lock:
            if not self._unwritten:
                threading.Thread(target=self._write_all, daemon=True).start()
            if key not in self._unwritten:
                self._waiting[key], self._unwritten[key] = write, Future()
            return self._unwritten[key]

    def wait_for(self, written: Future[None]) -> None:
        """Returns once it is written, or held up by another write."""
        while not written.done() and time.monotonic() < self._held_up_from_s:
            wait([written], _PATIENCE_S / 4)

    def _write_all(self) -> None:
        more = True
        while more:
            with self._lock:
                writes, self._waiting = self._waiting, {}
            failure, self._held_up_from_s = None, time.monotonic() + _PATIENCE_S
            try:
                with self._database.write() as session:
                    self._held_up_from_s = inf
                    for write in writes.values():
                        write(session)
            except Exception as error:
                failure, self._held_up_from_s = error, inf
            with self._lock:
                finished = [self._unwritten.pop(key) for key in writes]
                more = bool(self._unwritten)
            for written in finished:
                written.set_exception(failure) if failure else written.set_result(None)
