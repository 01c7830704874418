"""The audit log's entry for opening a recording: one a sitting, and not one a page."""

import threading
import time
from dataclasses import dataclass, field

from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import Account
from smile_backend.home import Home
from smile_core.recording import StoredRecording

SITTING_S = 3600


@dataclass
class _Sitting:
    began_at: float
    noted: bool = False
    noting: threading.Lock = field(default_factory=threading.Lock)


_lock = threading.Lock()
_sittings: dict[tuple[str, int, str], _Sitting] = {}


def note_opening(home: Home, account: Account, recording: StoredRecording) -> None:
    """Call this outside a transaction, before any of the recording's content is sent."""
    # The folder has the revision in it, so it also tells one home's recording from another's.
    key, now = (home.store.location, account.id, recording.folder), time.monotonic()
    with _lock:
        # The oldest come first.
        while _sittings and now - _sittings[oldest := next(iter(_sittings))].began_at > SITTING_S:
            del _sittings[oldest]
        sitting = _sittings.setdefault(key, _Sitting(now))
    # A screen asks for several things at once, and none may be sent before the entry is on disk.
    with sitting.noting:
        if not sitting.noted:
            with home.write() as session:
                record(session, account, "recording.open", recording.id)
            sitting.noted = True
