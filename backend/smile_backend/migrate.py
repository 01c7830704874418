"""Bringing a database up to this release's schema."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect, text

from smile_backend.database import Database
from smile_core.errors import InvalidError, UnavailableError
from smile_core.store import written_aside

if TYPE_CHECKING:
    from alembic.config import Config

# A wheel carries the migrations inside the package; a checkout has them at its root.
_PACKAGE = Path(__file__).parent
_PACKAGED = _PACKAGE / "migrations"
MIGRATIONS = _PACKAGED if _PACKAGED.is_dir() else _PACKAGE.parents[1] / "migrations"


def known_revisions() -> list[str]:
    """Oldest first. Read from the file names, since importing Alembic would slow every command."""
    return sorted(path.name[:4] for path in (MIGRATIONS / "versions").glob("[0-9]*.py"))


def alembic_config(connection: Connection) -> "Config":
    from alembic.config import Config

    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", str(MIGRATIONS).replace("%", "%%"))
    return config


def migrate(database: Database, keep_copy: bool = True) -> None:
    revisions = known_revisions()
    with database.read() as session:
        revision = _revision(session.connection())
    if revision == revisions[-1]:
        return
    if revision is not None and revision not in revisions:
        raise InvalidError(
            f"This home's database has schema {revision}, from a later Smile; "
            f"this one knows up to {revisions[-1]}. Upgrade Smile."
        )

    from alembic import command

    with database.write() as session:
        # Read again as the writer, since another process may have migrated it meanwhile.
        revision = _revision(session.connection())
        if keep_copy and database.is_embedded and revision not in (None, revisions[-1]):
            file = database.file
            with written_aside(file.with_stem(f"{file.stem}-schema-{revision}")) as copy:
                copy_embedded(database, copy)
        command.upgrade(alembic_config(session.connection()), "head")


def has_schema(database: Database) -> bool:
    """Whether Smile has ever used the database. Asking creates nothing."""
    if database.is_embedded and not (database.file.is_file() and database.file.stat().st_size):
        return False
    with database.read() as session:
        return _revision(session.connection()) is not None


def earlier_copies(home_folder: Path) -> list[Path]:
    """The copies that migrations have kept, whole or not."""
    return sorted(home_folder.glob("*-schema-[0-9][0-9][0-9][0-9].db*"))


def copy_embedded(database: Database, copy: Path) -> None:
    """One snapshot of a SQLite database, page for page."""
    try:
        with (
            closing(sqlite3.connect(database.file)) as source,
            closing(sqlite3.connect(copy)) as target,
        ):
            source.backup(target)
    except sqlite3.Error as error:
        raise UnavailableError(
            f"The database could not be copied to {copy.parent}: {error}. "
            "Free some space there, and try again."
        ) from error


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision
