"""Bringing a database up to this release's schema."""

import sqlite3
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

from sqlalchemy import Connection, inspect, text

from smile_backend.database import Database
from smile_core.errors import InvalidError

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


def migrate(database: Database) -> None:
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
    if revision is not None and database.is_embedded:
        _keep_copy(Path(str(database.engine.url.database)), revision)

    from alembic import command

    with database.write() as session:
        command.upgrade(alembic_config(session.connection()), "head")


def _revision(connection: Connection) -> str | None:
    if not inspect(connection).has_table("alembic_version"):
        return None
    revision: str | None = connection.scalar(text("SELECT version_num FROM alembic_version"))
    return revision


def _keep_copy(file: Path, revision: str) -> None:
    copy = file.with_name(f"{file.stem}-schema-{revision}{file.suffix}")
    with closing(sqlite3.connect(file)) as source, closing(sqlite3.connect(copy)) as target:
        source.backup(target)
