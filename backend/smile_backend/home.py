"""A home: one installation's settings, database and store."""

from contextlib import AbstractContextManager, suppress
from functools import partial
from pathlib import Path
from types import TracebackType
from typing import Self

from sqlalchemy import URL
from sqlalchemy.orm import Session

from smile_backend import binding
from smile_backend.database import Database
from smile_backend.deferred import DeferredWrites
from smile_backend.migrate import has_schema, migrate
from smile_backend.settings import SETTINGS_FILE, Settings
from smile_core.cache import FileCache
from smile_core.errors import InvalidError, NotFoundError
from smile_core.store import Store

DATABASE_FILE = "smile.db"


class Home:
    """Opening a home brings it up to this release, and refuses a store that is not its own.

    One that does not exist is created, unless `create` is off. Only a restore or a repair, which
    may be there to replace the store, turns `bind` off and calls `bind_store` later.
    """

    def __init__(self, settings: Settings, *, create: bool = True, bind: bool = True) -> None:
        self.settings = settings
        cache = FileCache(settings.home, int(settings.cache_gb * 1e9))
        self.store = Store(settings.store_url or settings.home / "store", cache)
        self.database = Database(
            settings.database_url.get_secret_value()
            if settings.database_url
            else URL.create("sqlite", database=str(settings.home / DATABASE_FILE))
        )
        self.deferred = DeferredWrites(self.database)
        try:
            self._make_folder(create)
            self.store.check_format()
            migrate(self.database)
            if bind:
                self.bind_store()
        except BaseException:
            self.database.close()
            raise

    def bind_store(self) -> None:
        self.store.store_id = None
        self.store.store_id = binding.bind(self.database, self.store)
        self.store.current_id = partial(binding.bound_id, self.database)
        self.store.prepare()

    def _make_folder(self, create: bool) -> None:
        folder = self.settings.home
        try:
            if not (create or has_schema(self.database)):
                raise NotFoundError(
                    "There is no home in the database that SMILE_DATABASE_URL names. Check it."
                    if self.settings.database_url
                    else f"There is no home at {folder}. Name yours with --home or SMILE_HOME."
                )
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            _make_private(folder)
        except OSError as error:
            raise InvalidError(
                f"{folder} cannot be a home: {error.strerror}. "
                "Name a folder that you can write with --home or SMILE_HOME."
            ) from error

    def read(self) -> AbstractContextManager[Session]:
        return self.database.read()

    def write(self) -> AbstractContextManager[Session]:
        return self.database.write()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        self.database.close()


def _make_private(folder: Path) -> None:
    """Close a folder that was made ready for a home. One with other uses is left as it is."""
    if all(entry.name == SETTINGS_FILE for entry in folder.iterdir()):
        with suppress(PermissionError):  # A mounted volume may belong to somebody else.
            folder.chmod(0o700)
