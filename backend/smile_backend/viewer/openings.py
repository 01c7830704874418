"""The audit log's entry for opening a recording: one a sitting, and not one a page."""

import threading
import time

from smile_backend.accounts.tables import Account
from smile_backend.audit.service import record
from smile_backend.home import Home
from smile_backend.recordings.tables import Recording

SITTING_S = 3600

_lock = threading.Lock()
_noted_at: dict[tuple[str, int, str], float] = {}


def note_opening(home: Home, account: Account, recording: Recording) -> None:
    """Call this outside a transaction, before any of the recording's content is sent."""
    # The folder has the revision in it, so it also tells one home's recording from another's.
    key, now = (home.store.location, account.id, recording.stored.folder), time.monotonic()
    with _lock:
        # The oldest come first.
        while _noted_at and now - _noted_at[oldest := next(iter(_noted_at))] > SITTING_S:
            del _noted_at[oldest]
        if key in _noted_at:
            return
        _noted_at[key] = now
    try:
        with home.write() as session:
            record(session, account, "recording.open", recording.id)
    except BaseException:
        with _lock:
            _noted_at.pop(key, None)
        raise
