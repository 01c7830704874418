"""Restoring a backup into an empty home.

The files come first, and then all the rows in one transaction. So a restore that is killed leaves a
home with no rows, which the same restore accepts again.
"""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import URL, Connection
from sqlalchemy.exc import DBAPIError

from smile_backend import binding
from smile_backend.database import Database
from smile_backend.home import Home
from smile_backend.migrate import migrate
from smile_backend.recovery.archive import ROWS, Backup
from smile_backend.recovery.checking import Fault, ReportFraction, file_findings
from smile_backend.recovery.manifest import manifest_of
from smile_backend.recovery.rows import copy_rows, filled_tables
from smile_backend.recovery.schemas import Finding
from smile_core.errors import ConflictError, InvalidError, SmileError, UnavailableError
from smile_core.store import ROOT_FILES, WrongStoreError, is_partial

UNPACKING_PREFIX = ".restore-"


def restore(
    home: Home, backup: Backup, with_store: bool = True, report: ReportFraction = lambda _: None
) -> list[Finding]:
    """Returns the files that the rows refer to and the store lacks. The home may be unbound."""
    with home.read() as session:
        _refuse_rows(home, session.connection())
    with_store = with_store and backup.manifest.with_store
    paths = list(backup.manifest.store) if with_store else []
    # With patients' files there, a server beside this home takes no other file for a leftover.
    paths.sort(key=lambda path: not path.startswith("patients/"))
    present = _own_files(home, backup) if with_store else set()
    with _unpacked_rows(home, backup) as source:
        if with_store:
            _take_store(home, bool(present))
        try:
            for done, path in enumerate(paths, 1):
                with home.store.create(path) as file:
                    backup.copy_file(path, file.write)
                report(done / len(paths))
            _copy_rows(source, home, home.store.store_id if with_store else None)
        except BaseException:
            with suppress(SmileError):
                _take_back(home, set(paths) - present)
            raise
    home.store.store_id = None
    manifest = manifest_of(home)
    claimed, listing = manifest.files, manifest.listing
    if not claimed and listing.keys() <= {*ROOT_FILES} and not with_store:
        binding.rebind(home.database, home.store)  # There is no store to put in place.
    with suppress(WrongStoreError):  # It is refused until it has been put in place.
        home.bind_store()
    return file_findings(dict.fromkeys(claimed.keys() - listing.keys(), Fault.MISSING), claimed)


def _refuse_rows(home: Home, connection: Connection) -> None:
    if filled := filled_tables(connection):
        raise ConflictError(
            f"The home {home.settings.home} is not empty: its database holds "
            f"{', '.join(filled[:4])}. Restore into a new home (--home) with a new database."
        )


def _take_store(home: Home, has_files: bool) -> None:
    """The store holds nothing but the backup's files, so becomes this home's."""
    own, found = binding.bound_id(home.database), home.store.read_id()
    if own and not found:
        raise binding.refusal(home.store)
    if found and has_files:
        with home.write() as session:
            binding.set_binding(session, found)
    elif not found or found != own:
        binding.rebind(home.database, home.store)
    home.bind_store()


def _own_files(home: Home, backup: Backup) -> set[str]:
    """What an earlier try at this restore has left. Any other file is refused."""
    present = {path for path in home.store.listing() if not is_partial(path)} - {*ROOT_FILES}
    if others := present - backup.manifest.store.keys():
        raise ConflictError(
            f"The home's store is not empty: it holds {min(others)}. Restore into an empty "
            "store, or add --no-store if this is the store that the backup was made of."
        )
    return present


@contextmanager
def _unpacked_rows(home: Home, backup: Backup) -> Iterator[Database]:
    """The backup's database, brought up to this release."""
    try:
        with TemporaryDirectory(prefix=UNPACKING_PREFIX, dir=home.settings.home) as folder:
            with Path(folder, ROWS).open("wb") as file:
                backup.copy_rows(file.write)
            database = Database(URL.create("sqlite", database=file.name))
            try:
                migrate(database, keep_copy=False)
                yield database
            finally:
                database.close()
    except OSError as error:
        raise UnavailableError(
            f"The backup's rows could not be unpacked in {home.settings.home}: "
            f"{error.strerror or error}. Free some space there, and try again."
        ) from error


def _copy_rows(source: Database, home: Home, store_id: str | None) -> None:
    """With no `store_id`, the rows stay bound to the store that they were backed up with."""
    try:
        with source.read() as rows, home.write() as session:
            _refuse_rows(home, session.connection())
            copy_rows(rows.connection(), session.connection())
            if store_id:
                binding.set_binding(session, store_id)
    except (DBAPIError, ValueError) as error:
        cause = str(getattr(error, "orig", error)).strip().partition("\n")[0]
        raise InvalidError(
            f"The database refused one of the backup's rows: {cause}. Nothing was restored. "
            "Run `smile check` on the home that the backup was made of, or use an earlier backup."
        ) from error


def _take_back(home: Home, paths: set[str]) -> None:
    with home.read() as session:
        # The commit may have gone through although it seemed to fail, or another restore's has.
        if "recordings" in filled_tables(session.connection()):
            return
    for path in paths & home.store.listing().keys():
        home.store.delete_file(path)
    for folder in {path.partition("/")[0] for path in paths}:
        if not home.store.listing(folder):
            home.store.delete_folder(folder)
