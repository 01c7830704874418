"""Backing up a home while people work in it.

The rows come from one snapshot, and the files are those that it refers to. If a job replaces one
before it is copied, a later snapshot is taken, and only what is new in that is added.
"""

import hashlib
import sqlite3
from contextlib import closing
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path
from tempfile import TemporaryDirectory
from zipfile import ZIP_DEFLATED, BadZipFile, ZipFile, is_zipfile

from sqlalchemy import URL

from smile_backend.database import Database
from smile_backend.home import Home
from smile_backend.migrate import copy_embedded, known_revisions, migrate
from smile_backend.recovery.archive import (
    BACKUP_FORMAT,
    MANIFEST,
    ROWS,
    STORE,
    Backup,
    BackupIndex,
    open_backup,
)
from smile_backend.recovery.checking import (
    Fault,
    ReportFraction,
    examine,
    fault_of,
    file_findings,
    page_faults,
)
from smile_backend.recovery.manifest import OwnedFile, manifest_of, read_manifest
from smile_backend.recovery.rows import copy_rows, count_rows
from smile_backend.recovery.schemas import Finding
from smile_backend.schema import now
from smile_core.checksums import checked_path
from smile_core.errors import ConflictError, DamagedError, InvalidError, UnavailableError
from smile_core.store import FORMAT_VERSION, written_aside

_MOST_SNAPSHOTS = 20


@dataclass(frozen=True)
class BackedUp:
    recordings: int
    labels: int
    raters: int
    files: int
    """Those that it holds. A missing one is not counted."""
    findings: list[Finding]
    """Faults in the store. The backup holds such files as they are, and everything else."""


def back_up(
    home: Home,
    file: Path,
    with_store: bool = True,
    report: ReportFraction = lambda _: None,
    force: bool = False,
) -> BackedUp:
    """Only `force` lets an empty or incomplete backup replace a fuller one."""
    try:
        _check_target(home, file)
        with (
            written_aside(file) as aside,
            TemporaryDirectory(".part", ".smile-", file.parent) as folder,
        ):
            aside.touch(0o600)
            with ZipFile(aside, "w", strict_timestamps=False) as archive:
                done = _Packer(home, archive, with_store, report).pack(Path(folder))
            home.store.verify()
            is_lacking = done.findings or not with_store or not done.recordings
            if is_lacking and not force and file.exists() and file.stat().st_size:
                _refuse_if_fuller(file, done, Path(folder))
            return done
    except OSError as error:
        raise UnavailableError(
            f"The backup could not be written to {file}: {error.strerror or error}. "
            "Check that the folder can be written and has free space."
        ) from error


def _check_target(home: Home, file: Path) -> None:
    if file.is_dir():
        raise InvalidError(f"{file} is a folder. Name a file, such as {file / 'smile.zip'}.")
    if home.store.is_local and file.resolve().is_relative_to(home.store.location):
        raise InvalidError(f"{file} is inside the store. Put the backup somewhere else.")
    if file.exists() and not (file.is_file() and (not file.stat().st_size or _is_backup(file))):
        raise InvalidError(f"{file} exists and is not a backup. Choose another name.")


def _is_backup(file: Path) -> bool:
    if not is_zipfile(file):
        return False
    try:
        with ZipFile(file) as archive:
            return MANIFEST in archive.namelist()
    except BadZipFile:
        return False


def _refuse_if_fuller(file: Path, new: BackedUp, folder: Path) -> None:
    try:
        with open_backup(file) as earlier:
            loss = _loss(earlier, new, folder)
    except (DamagedError, InvalidError, sqlite3.Error):
        loss = "it cannot be compared with this backup, which is empty or lacks files"
    if loss:
        remedy = "Run `smile check`" if new.findings else "Check --home and --no-store"
        raise ConflictError(
            f"{file} was kept and no backup was written: {loss}. {remedy}, and back up under "
            "another name, or add --force to replace it."
        )


def _loss(earlier: Backup, new: BackedUp, folder: Path) -> str | None:
    """What replacing the earlier backup would lose, in words."""
    if not new.recordings:
        with (rows := folder / "earlier.db").open("wb") as copy:
            earlier.copy_rows(copy.write)
        for table, count in (("recordings", new.recordings), ("raters", new.raters)):
            if (more := _count(rows, table)) > count:
                return f"it holds {table} ({more:,}), and this home has {count:,}"
    files = sum(checked_path(path) is None for path in earlier.manifest.store)
    if files > new.files:
        return f"it holds {files:,} files of the store, and this backup would hold {new.files:,}"
    for path in filter(None, (finding.path for finding in new.findings)):
        if not fault_of(path, earlier.read_with_checksum(path)):
            return f"it holds a sound copy of {path}, which the store no longer has"
    return None


def _count(rows: Path, table: str) -> int:
    with closing(sqlite3.connect(rows)) as database:
        return int(database.execute(f"SELECT count(*) FROM {table}").fetchone()[0])


class _Packer:
    def __init__(
        self, home: Home, archive: ZipFile, with_store: bool, report: ReportFraction
    ) -> None:
        self._home, self._archive, self._with_store, self._report = (
            home,
            archive,
            with_store,
            report,
        )
        self._store = home.store.uncached()
        self._digests: dict[str, dict[str, str]] = {}
        self._faults: dict[str, Fault] = {}
        self._counts: dict[str, int] = {}

    def pack(self, folder: Path) -> BackedUp:
        rows = folder / ROWS
        for _ in range(_MOST_SNAPSHOTS):
            rows.unlink(missing_ok=True)
            claimed = self._snapshot(rows)
            for done, path in enumerate(claimed, 1):
                if path not in self._digests:
                    self._add(path)
                self._report(done / len(claimed))
            faulty = self._faults.keys() & claimed.keys()
            if not faulty or faulty <= manifest_of(self._home).files.keys():
                self._finish(rows, claimed)
                files = len(claimed.keys() & self._digests.keys())
                findings = file_findings(self._faults, claimed)
                return BackedUp(**self._counts, files=files, findings=findings)
        raise ConflictError(
            "Jobs kept replacing files as they were being copied. Try again once they have ended."
        )

    def _snapshot(self, rows: Path) -> dict[str, OwnedFile]:
        """Write the rows to a file, and return the files that they refer to."""
        if self._home.database.is_embedded:
            copy_embedded(self._home.database, rows)
        copy = Database(URL.create("sqlite", database=str(rows)))
        try:
            if not self._home.database.is_embedded:
                migrate(copy)
                with self._home.read() as source, copy.write() as target:
                    copy_rows(source.connection(), target.connection())
            with copy.read() as session:
                if faults := page_faults(session.connection()):
                    raise DamagedError(
                        f"The database is damaged, so no backup was written. {faults[0]}. "
                        "Keep the earlier backups, and run `smile check`."
                    )
                figures = ("recordings", "labels", "raters")
                self._counts = {figure: count_rows(session, figure) for figure in figures}
                return read_manifest(session, self._home.store).files if self._with_store else {}
        except UnavailableError as error:
            # The only SQLite here is the copy, so the fault is in the backup's folder.
            if isinstance(cause := getattr(error.__cause__, "orig", None), sqlite3.Error):
                raise OSError(str(cause)) from error
            raise
        finally:
            copy.close()

    def _add(self, path: str) -> None:
        examined = examine(self._store, path)
        self._faults.pop(path, None)
        if examined.fault:
            self._faults[path] = examined.fault
        if path in examined.contents:
            self._digests[path] = {}
            for name, content in examined.contents.items():
                self._archive.writestr(f"{STORE}/{name}", content)
                self._digests[path][name] = hashlib.sha256(content).hexdigest()

    def _finish(self, rows: Path, claimed: dict[str, OwnedFile]) -> None:
        # Closing moves the log into the file. If that fails, SQLite keeps the log and says nothing.
        if rows.with_name(f"{rows.name}-wal").exists():
            raise OSError("the rows could not all be written")
        with rows.open("rb") as content:
            rows_digest = hashlib.file_digest(content, "sha256").hexdigest()
        manifest = BackupIndex(
            smile_version=version("smile-eeg"),
            backup_format=BACKUP_FORMAT,
            store_format=FORMAT_VERSION,
            database_schema=known_revisions()[-1],
            created_at=now(),
            with_store=self._with_store,
            rows=rows_digest,
            store={k: v for path in claimed for k, v in self._digests.get(path, {}).items()},
        )
        self._archive.write(rows, ROWS, ZIP_DEFLATED, compresslevel=1)
        self._archive.writestr(MANIFEST, manifest.model_dump_json(indent=1), ZIP_DEFLATED)
