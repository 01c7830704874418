"""A home: one installation's settings, database and store."""

from contextlib import AbstractContextManager, suppress
from pathlib import Path
from types import TracebackType
from typing import Self

from sqlalchemy import URL
from sqlalchemy.orm import Session

from smile_backend.database import Database
from smile_backend.migrate import migrate
from smile_backend.settings import SETTINGS_FILE, Settings
from smile_core.cache import FileCache
from smile_core.errors import InvalidError
from smile_core.store import Store

DATABASE_FILE = "smile.db"


class Home:
    """Opening a home creates it, or brings it up to this release."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        try:
            settings.home.mkdir(mode=0o700, parents=True, exist_ok=True)
            _make_private(settings.home)
        except OSError as error:
            raise InvalidError(
                f"{settings.home} cannot be a home: {error.strerror}. "
                "Name a folder that you can write with --home or SMILE_HOME."
            ) from error
        cache = FileCache(settings.home, int(settings.cache_gb * 1e9))
        self.store = Store(settings.store_url or settings.home / "store", cache)
        self.store.prepare()
        self.database = Database(
            settings.database_url.get_secret_value()
            if settings.database_url
            else URL.create("sqlite", database=str(settings.home / DATABASE_FILE))
        )
        migrate(self.database)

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
