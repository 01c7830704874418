"""The released home as a cheap home with everything in it, and ways to compare and harm one."""

import shutil
from contextlib import contextmanager
from pathlib import Path

import pytest
from alembic import command
from sqlalchemy import select, text
from typer.testing import CliRunner

from scripts.processes import environment
from smile_backend import cli
from smile_backend.binding import StoreBinding
from smile_backend.database import Database
from smile_backend.migrate import alembic_config
from smile_backend.recovery.archive import open_backup
from smile_backend.recovery.backup import back_up
from smile_backend.recovery.erasing import find_patient, request_erasure
from smile_backend.recovery.restoring import restore
from smile_backend.tables import metadata
from smile_core.store import ID_FILE, Store
from tests.released.home import unpack
from tests.support.files import parquet_bytes
from tests.support.homes import open_home
from tests.support.jobs import run_job, run_queued
from tests.support.recordings import noise_uv


@pytest.fixture
def small_home(tmp_path):
    """Three patients with labels, a closed round, a map and models, on SQLite."""
    unpack(tmp_path / "small")
    with open_home(tmp_path / "small") as home:
        yield home


@pytest.fixture
def full_home(small_home, tmp_path, database_url):
    """The same, once on each database."""
    if database_url is None:
        yield small_home
    else:
        with copy_of(small_home, tmp_path / "full", database_url) as home:
            yield home


def copy_of(home, folder, database_url=None, **settings):
    assert back_up(home, file := folder.with_suffix(".zip")).findings == []
    copy = open_home(folder, database_url, **settings)
    assert restore_file(copy, file) == []
    return copy


def restore_file(home, file, **options):
    with open_backup(file) as backup:
        return restore(home, backup, **options)


def all_rows(home):
    """But for the binding, which each copy of a home has its own of. So too `all_files`."""
    with home.read() as session:
        return {
            name: sorted(map(repr, session.execute(select(table))))
            for name, table in metadata.tables.items()
            if table is not StoreBinding.__table__
        }


def all_files(home):
    def content(path):
        with home.store.filesystem.open_input_file(home.store.resolve(path)) as file:
            return file.read()

    return {path: content(path) for path in home.store.listing() if path != ID_FILE}


def ask_erasure(home, patient):
    patient = find_patient(home, patient)
    with home.write() as session:
        return request_erasure(session, patient).id


def erase(home, patient):
    result = run_job(home, ask_erasure(home, patient))
    run_queued(home)
    return result


def traces(home, word):
    """Where a word is found: in any row, any byte, any name, or a table once decompressed."""
    found = {name: "".join(rows) for name, rows in all_rows(home).items()}
    for path, content in all_files(home).items():
        found[path] = path + content.decode("latin-1")
        if path.endswith(".parquet") and not path.startswith("patients/"):
            found[path] += str(Store(home.store.location).read_table(path).to_pylist())
    for path in home.settings.home.rglob("*"):
        name = str(path.relative_to(home.settings.home))
        found[f"./{name}"] = name + (path.read_bytes().decode("latin-1") if path.is_file() else "")
    return sorted(place for place, content in found.items() if word.lower() in content.lower())


def flip(file, at=None):
    content = bytearray(Path(file).read_bytes())
    content[len(content) // 2 if at is None else at] ^= 1
    Path(file).write_bytes(content)


def old_database(file):
    """One with an early schema, and a rater in it."""
    database = Database(f"sqlite:///{file}")
    with database.write() as session:
        command.upgrade(alembic_config(session.connection()), "0002")
        session.execute(text("INSERT INTO raters VALUES (1, 'archive', 'archive', false)"))
    database.close()


def invoke(home, *arguments, status=0, stdin=None):
    """A command's output, from this process. An error meant for the user is raised."""
    words = list(map(str, arguments))
    done = CliRunner().invoke(cli.app, words, stdin, environment(home), catch_exceptions=False)
    assert done.exit_code == status, done.output
    return done.stdout


@contextmanager
def unmounted(home):
    """Yields the empty folder that the store's disk leaves. The disk then comes back over it."""
    folder = Path(home.store.location)
    disk = folder.rename(home.settings.home.with_name("unmounted-disk"))
    folder.mkdir()
    try:
        yield folder
    finally:
        shutil.rmtree(folder)
        disk.rename(folder)


def clip(seed):
    return parquet_bytes(noise_uv(4 + 2 * seed, channels=("fp1", "f7")))
