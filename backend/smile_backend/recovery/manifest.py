"""All that a home stores, by the features' declarations: its tables, and whose each file is."""

import pkgutil
import re
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from sqlalchemy import select
from sqlalchemy.orm import Session

import smile_backend
from smile_backend.declarations import Declaration, FileKind, OwnedFolder
from smile_backend.home import Home
from smile_backend.recordings.tables import Recording
from smile_core.checksums import checked_path
from smile_core.store import Store, is_partial

DECLARATIONS: list[Declaration] = [
    import_module(f"smile_backend.{feature.name}.stored").STORED
    for feature in pkgutil.iter_modules(smile_backend.__path__)
    if Path(smile_backend.__path__[0], feature.name, "stored.py").is_file()
]
TABLES = [table for declared in DECLARATIONS for table in declared.tables]
WORK_FOLDERS = [folder for declared in DECLARATIONS for folder in declared.work]
FILE_KINDS = sorted(
    (kind for declared in DECLARATIONS for kind in declared.files),
    key=lambda kind: not kind.short_lived,
)


@dataclass(frozen=True)
class OwnedFile:
    kind: FileKind
    folder: OwnedFolder


@dataclass(frozen=True)
class Manifest:
    files: dict[str, OwnedFile]
    """Each that is required or present in a folder that a row refers to, checksums left out."""
    listing: dict[str, int]
    """The size of every file that the store does hold."""


def manifest_of(home: Home) -> Manifest:
    with home.read() as session:
        return read_manifest(session, home.store)


def read_manifest(session: Session, store: Store) -> Manifest:
    # The snapshot is fixed before the listing, so each file that it refers to has been written.
    session.execute(select(Recording.id).limit(1)).all()
    listing = store.listing()
    owned = {
        folder.path: OwnedFile(kind, folder)
        for kind in FILE_KINDS
        for folder in kind.folders(session, listing)
    }
    files = {path: each for each in owned.values() for path in each.folder.required}
    for found in listing:
        # A checksum that is left alone shows that its file has gone.
        path = folder = checked_path(found) or found
        while folder and folder not in owned:
            folder = folder.rpartition("/")[0]
        if folder and not is_partial(path) and not owned[folder].kind.only_required:
            files.setdefault(path, owned[folder])
    return Manifest(files, listing)


def matches(path: str, pattern: str) -> bool:
    return re.fullmatch("[^/]*".join(map(re.escape, pattern.split("*"))), path) is not None
