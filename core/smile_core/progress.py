"""How a long task tells its job how far it is, with only the store between them."""

import json
import time
from dataclasses import dataclass

from smile_core.errors import CancelledError
from smile_core.store import Store

_INTERVAL_S = 0.5


@dataclass
class Progress:
    store: Store
    folder: str
    _reported_at: float = 0.0

    def report(self, fraction: float, message: str) -> None:
        """Cheap enough to call at every step. Raises `CancelledError` once the job has stopped."""
        if time.monotonic() - self._reported_at < _INTERVAL_S:
            return
        self._reported_at = time.monotonic()
        if not self.store.exists(f"{self.folder}/wanted"):
            raise CancelledError("The job was stopped.")
        self.store.write_bytes(f"{self.folder}/latest", json.dumps([fraction, message]).encode())

    def begin(self) -> None:
        """Tasks may report from now until the folder is deleted."""
        self.store.write_bytes(f"{self.folder}/wanted", b"")

    def latest(self) -> tuple[float, str] | None:
        if not self.store.exists(f"{self.folder}/latest"):
            return None
        fraction, message = json.loads(self.store.read_bytes(f"{self.folder}/latest"))
        return fraction, message
