"""A backup's file: a ZIP of a manifest, the rows as a SQLite database, and the store's files."""

import hashlib
import io
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from pydantic import BaseModel, ValidationError

from smile_backend.migrate import known_revisions
from smile_core.checksums import checksum_path
from smile_core.errors import DamagedError, InvalidError
from smile_core.store import FORMAT_VERSION, is_store_path

BACKUP_FORMAT = 1
MANIFEST = "manifest.json"
ROWS = "smile.db"
STORE = "store"

_READ_BYTES = 2**22
# zipfile has no one error for a damaged archive.
_ZIP_ERRORS = (BadZipFile, EOFError, KeyError, OSError, RuntimeError, ValueError, zlib.error)


class Versions(BaseModel):
    """The part of the manifest that every later format keeps."""

    smile_version: str
    backup_format: int
    store_format: int
    database_schema: str


class BackupIndex(Versions):
    created_at: datetime
    with_store: bool
    rows: str
    """The SHA-256 of the database."""
    store: dict[str, str]
    """The SHA-256 of each file, by its path in the store."""


class Backup:
    """Entries are found through the manifest alone, and never unpacked under their own names."""

    def __init__(self, file: Path, archive: ZipFile) -> None:
        self._file, self._archive = file, archive
        self.manifest = self._read_manifest()

    def copy_rows(self, write: Callable[[bytes], object]) -> None:
        self._copy(ROWS, self.manifest.rows, write)

    def copy_file(self, path: str, write: Callable[[bytes], object]) -> None:
        """If this raises an error, discard what it wrote."""
        self._copy(f"{STORE}/{path}", self.manifest.store[path], write)

    def read_file(self, path: str) -> bytes:
        content = io.BytesIO()
        self.copy_file(path, content.write)
        return content.getvalue()

    def read_with_checksum(self, path: str) -> dict[str, bytes]:
        """By path: the file and the checksum beside it, as far as the backup holds them."""
        names = filter(None, (path, checksum_path(path)))
        return {name: self.read_file(name) for name in names if name in self.manifest.store}

    def _copy(self, name: str, expected: str, write: Callable[[bytes], object]) -> None:
        digest = hashlib.sha256()
        for piece in self._pieces(name):
            digest.update(piece)
            write(piece)
        if digest.hexdigest() != expected:
            raise self._damaged(name)

    def _pieces(self, name: str) -> Iterator[bytes]:
        try:
            with self._archive.open(name) as entry:
                while piece := entry.read(_READ_BYTES):
                    yield piece
        except _ZIP_ERRORS as error:
            raise self._damaged(name) from error

    def _read_manifest(self) -> BackupIndex:
        content = b"".join(self._pieces(MANIFEST))
        try:
            self._refuse_later(Versions.model_validate_json(content))
            manifest = BackupIndex.model_validate_json(content)
        except ValidationError as error:
            raise self._damaged(MANIFEST) from error
        for path in manifest.store:
            if not is_store_path(path) or "/" not in path:
                raise InvalidError(
                    f"{self._file} lists {path[:200]!r}, which is not a path in one of the "
                    "store's folders. Smile did not write that: use another backup."
                )
        return manifest

    def _refuse_later(self, stated: Versions) -> None:
        if (
            stated.backup_format > BACKUP_FORMAT
            or stated.store_format > FORMAT_VERSION
            or stated.database_schema not in known_revisions()
        ):
            raise InvalidError(
                f"{self._file} comes from a later Smile, {stated.smile_version[:40]} with schema "
                f"{stated.database_schema[:40]}. Upgrade Smile, then restore it."
            )

    def _damaged(self, name: str) -> DamagedError:
        return DamagedError(
            f"The backup {self._file} is damaged: {name} is missing or fails its checksum. "
            "Use another copy."
        )


@contextmanager
def open_backup(file: Path) -> Iterator[Backup]:
    try:
        archive = ZipFile(file)
    except _ZIP_ERRORS as error:
        cause = getattr(error, "strerror", None) or "it is not a whole ZIP file"
        raise InvalidError(
            f"{file} cannot be read as a backup: {cause}. Name a file that `smile backup` wrote."
        ) from error
    with archive:
        yield Backup(file, archive)
