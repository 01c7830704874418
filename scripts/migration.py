"""Drafting the migration that takes the last schema to the tables as they are declared now."""

import sys
import tempfile
from pathlib import Path

from alembic import command

from smile_backend.home import Home
from smile_backend.migrate import alembic_config, known_revisions
from smile_backend.settings import Settings


def draft(message: str) -> None:
    revision = f"{int(known_revisions()[-1]) + 1:04d}"
    with (
        tempfile.TemporaryDirectory() as folder,
        Home(Settings(home=Path(folder), database_url=None, store_url=None)) as home,
        home.write() as session,
    ):
        config = alembic_config(session.connection())
        command.revision(config, message, autogenerate=True, rev_id=revision)


if __name__ == "__main__":
    draft(" ".join(sys.argv[1:]))
