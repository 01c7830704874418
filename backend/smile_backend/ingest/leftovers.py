"""Removing the files that an import wrote, or replaced, and that no row refers to.

An import lists its folders in the store before it writes to any, so that even after a crash the
next one knows where to look.
"""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from sqlalchemy import select

from smile_backend.home import Home
from smile_backend.recordings.tables import Recording
from smile_core.errors import DamagedError
from smile_core.recording import StoredRecording, patient_folder
from smile_core.store import Store

_LISTS = "imports"
_QUERY_IDS = 500


def announce(store: Store, attempt: str, recordings: Iterable[StoredRecording]) -> None:
    folders = [[recording.id, recording.revision] for recording in recordings]
    store.write_bytes(_list_path(attempt), json.dumps(folders).encode())


def announced(store: Store) -> list[str]:
    """The attempts that have not been cleaned up after."""
    return sorted({path.split("/")[1] for path in store.sizes(_LISTS)})


def clean_up(home: Home, attempt: str) -> None:
    """For an attempt that can commit nothing more."""
    store, folders = home.store, []
    with suppress(DamagedError):  # Another process may have cleaned up first.
        folders = json.loads(store.read_bytes(_list_path(attempt)))
    for first in range(0, len(folders), _QUERY_IDS):
        some = folders[first : first + _QUERY_IDS]
        rows = select(Recording.id, Recording.revision).where(
            Recording.id.in_([f[0] for f in some])
        )
        with home.read() as session:
            current = {row.id: row.revision for row in session.execute(rows)}
        for recording_id, revision in some:
            if current.get(recording_id) != revision:
                _remove(store, StoredRecording(recording_id, revision, 0, ()))
    store.delete_folder(f"{_LISTS}/{attempt}")


def _remove(store: Store, recording: StoredRecording) -> None:
    store.delete_folder(recording.folder)
    if store.is_local:
        with suppress(OSError):  # Only an empty folder goes, whatever a new import is writing.
            for parent in (recording.folder.rpartition("/")[0], patient_folder(recording.patient)):
                Path(store.resolve(parent)).rmdir()


def _list_path(attempt: str) -> str:
    return f"{_LISTS}/{attempt}/folders.json"
