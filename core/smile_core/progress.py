"""How a long task tells its job how far it is, with only the store between them."""

import json
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

from smile_core.errors import CancelledError, DamagedError, UnavailableError
from smile_core.store import Store

Report = Callable[[float, str], None]
"""Takes the fraction that is done, and what is being done."""

_INTERVAL_S = 0.5
_BUCKET_INTERVAL_S = 2.0  # GCS takes one write a second to an object.


@dataclass
class Progress:
    store: Store
    folder: str
    _used_at: float = 0.0

    def report(self, fraction: float, message: str) -> None:
        """Cheap enough to call at every step. Raises `CancelledError` once the job has stopped."""
        if not self._is_due():
            return
        # A lost report fails no job. Windows refuses to replace the file while it is being read.
        with suppress(UnavailableError):
            if not self.store.exists(f"{self.folder}/wanted"):
                raise CancelledError("The job was stopped.")
            report = json.dumps([fraction, message]).encode()
            self.store.write_bytes(f"{self.folder}/latest", report)

    def begin(self) -> None:
        """Tasks may report from now until the folder is deleted."""
        self.store.write_bytes(f"{self.folder}/wanted", b"")

    def latest(self) -> tuple[float, str] | None:
        """None if there is nothing new to show."""
        if not self._is_due():
            return None
        try:
            fraction, message = json.loads(self.store.read_bytes(f"{self.folder}/latest"))
        except (DamagedError, UnavailableError, ValueError):
            # It is not there yet or is being replaced, or a bucket gave one report's size and the
            # next one's bytes.
            return None
        return fraction, message

    def _is_due(self) -> bool:
        interval_s = _INTERVAL_S if self.store.is_local else _BUCKET_INTERVAL_S
        if is_due := time.monotonic() - self._used_at >= interval_s:
            self._used_at = time.monotonic()
        return is_due
