"""The audit log's entry for opening a recording: one a sitting, and not one a page.

It is on disk before any of the recording is sent. If a long write holds the database, it waits as a
file in the home meanwhile, so that a crash does not lose it.
"""

import hashlib
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import datetime
from functools import partial
from pathlib import Path

from pydantic import BaseModel, ValidationError
from sqlalchemy import bindparam, func, insert, select
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import Account, AuditEntry
from smile_backend.home import Home
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.recording import StoredRecording
from smile_core.store import new_token, written_aside

SITTING_S = 3600
WAITING_FOLDER = "openings"

_ACTION = "recording.open"
_GONE = "a recording since erased or replaced"
# An erasure may have come between the opening and its entry, which must then name nobody.
_ENTER = insert(AuditEntry).values(
    action=_ACTION,
    subject=func.coalesce(
        select(Recording.id).where(Recording.id == bindparam("recording")).scalar_subquery(), _GONE
    ),
)


class _Opening(BaseModel):
    """Its file may outlast an erasure for a moment, so it has only a digest of the id."""

    time: datetime
    account_id: int
    revision: str
    digest: str

    def enter(self, recording_id: str | None, session: Session) -> None:
        entry = {"time": self.time, "account_id": self.account_id, "recording": recording_id}
        session.connection().execute(_ENTER, entry)


@dataclass
class _Sitting:
    began_at: float
    noted: bool = False
    noting: threading.Lock = field(default_factory=threading.Lock)


_lock = threading.Lock()
_sittings: dict[tuple[str, int, str], _Sitting] = {}
_being_entered: set[Path] = set()


def note_opening(home: Home, account: Account, recording: StoredRecording) -> None:
    """Call this outside a transaction, before any of the recording's content is sent."""
    with noting_opening(home, account, recording):
        pass


@contextmanager
def noting_opening(home: Home, account: Account, recording: StoredRecording) -> Iterator[None]:
    """The entry is written while the block reads what will be sent."""
    # The folder has the revision in it, so it also tells one home's recording from another's.
    key, now_s = (home.store.location, account.id, recording.folder), time.monotonic()
    with _lock:
        # The oldest come first.
        while _sittings and now_s - _sittings[oldest := next(iter(_sittings))].began_at > SITTING_S:
            del _sittings[oldest]
        sitting = _sittings.setdefault(key, _Sitting(now_s))
    # A screen asks for several things at once, and none may be sent before the entry is on disk.
    with sitting.noting:
        if not sitting.noted:
            which = {"revision": recording.revision, "digest": _digest(recording.id)}
            opening = _Opening(time=now(), account_id=account.id, **which)
            entered = home.deferred.submit(key, partial(opening.enter, recording.id))
            try:
                yield
            finally:
                home.deferred.wait_for(entered)
                if entered.done() or not _keep(home, opening, entered):
                    entered.result()
                sitting.noted = True
            return
    yield


def _keep(home: Home, opening: _Opening, entered: Future[None]) -> bool:
    """As a file, until it is in the log. False if that cannot be written."""
    file = home.settings.home / WAITING_FOLDER / f"{new_token()}.json"

    def release(_: Future[None]) -> None:
        if entered.exception() is None:
            file.unlink(missing_ok=True)
        _being_entered.discard(file)

    _being_entered.add(file)
    try:
        with written_aside(file) as aside:
            aside.write_text(opening.model_dump_json())
    except OSError:
        return False
    finally:
        entered.add_done_callback(release)
    return True


def enter_waiting_openings(home: Home) -> None:
    """Those that a crash, or a write that failed, has left as files."""
    for file in sorted((home.settings.home / WAITING_FOLDER).glob("*.json")):
        if file in _being_entered:
            continue
        try:
            opening = _Opening.model_validate_json(file.read_bytes())
        except (FileNotFoundError, ValidationError):
            continue
        same = select(AuditEntry.id).filter_by(time=opening.time, account_id=opening.account_id)
        with home.write() as session:
            if session.get(Account, opening.account_id) and not session.scalar(same):
                ids = session.scalars(select(Recording.id).filter_by(revision=opening.revision))
                opening.enter({_digest(each): each for each in ids}.get(opening.digest), session)
        file.unlink(missing_ok=True)


def _digest(recording_id: str) -> str:
    return hashlib.sha256(recording_id.encode()).hexdigest()[:16]
