"""Slowing down the guessing of passwords."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from smile_core.errors import ThrottledError, UnavailableError

WINDOW_S = 300
TRIES_PER_NAME = 10
TRIES_PER_ADDRESS = 50


class Throttle:
    """Counts failures by the caller's address, so a stranger cannot lock a user out."""

    def __init__(self, clock_s: Callable[[], float] = time.monotonic) -> None:
        self._clock_s = clock_s
        self._lock = threading.Lock()
        self._tries: deque[tuple[float, str, str]] = deque()

    @contextmanager
    def attempt(self, address: str, name: str) -> Iterator[None]:
        """Counts from the start, so that parallel guesses gain nothing, and forgets a success."""
        entry = (self._clock_s(), address, name)
        with self._lock:
            while self._tries and self._tries[0][0] < entry[0] - WINDOW_S:
                self._tries.popleft()
            names = [tried for _, source, tried in self._tries if source == address]
            if len(names) >= TRIES_PER_ADDRESS or names.count(name) >= TRIES_PER_NAME:
                raise ThrottledError(
                    f"Too many wrong passwords. Wait {WINDOW_S // 60} minutes, then try again."
                )
            self._tries.append(entry)
        try:
            yield
        except UnavailableError:  # Trying during an outage is no guess.
            with self._lock, suppress(ValueError):
                self._tries.remove(entry)
            raise
        with self._lock:
            self._tries = deque(tried for tried in self._tries if tried[1:] != entry[1:])
