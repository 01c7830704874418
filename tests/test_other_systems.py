"""What differs on systems that the tests do not run on, with stand-ins for it."""

import errno
import mimetypes
import sqlite3
from pathlib import Path
from types import SimpleNamespace

import pytest
from fastapi import FastAPI
from fastapi.testclient import TestClient

from smile_backend.database import Database
from smile_backend.server import pages
from smile_core.errors import CancelledError, InvalidError
from smile_core.progress import Progress


def test_a_sqlite_without_returning_is_refused_by_its_version(tmp_path, monkeypatch):
    url = f"sqlite:///{tmp_path / 'smile.db'}"
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(InvalidError, match=r"SQLite 3\.34\.1, and Smile needs 3\.35"):
        Database(url)
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 35, 0))
    Database(url).close()


@pytest.mark.parametrize(("name", "kind"), [("a.js", "text/javascript"), ("a.css", "text/css")])
def test_an_assets_type_does_not_come_from_the_system(tmp_path, monkeypatch, name, kind):
    (tmp_path / "assets").mkdir()
    (tmp_path / "assets" / name).write_text("/**/")
    monkeypatch.setattr(pages, "UI", tmp_path)
    mimetypes.init()
    monkeypatch.setitem(mimetypes.types_map, Path(name).suffix, "text/plain")
    assert mimetypes.guess_type(name)[0] == "text/plain"
    app = FastAPI()
    pages.serve_pages(app)
    reply = TestClient(app).get(f"/assets/{name}")
    assert reply.headers["content-type"] == f"{kind}; charset=utf-8"


def test_a_progress_file_that_is_in_use_loses_a_report_and_no_more(sqlite_home, monkeypatch):
    def refuse(*_):
        raise PermissionError(errno.EACCES, "The file is being used by another process")

    def progress():
        return Progress(sqlite_home.store, "scratch/1/progress")

    progress().begin()
    progress().report(0.1, "First")
    with monkeypatch.context() as patch:
        patch.setattr(Path, "replace", refuse)
        progress().report(0.2, "Lost")
    with monkeypatch.context() as patch:
        patch.setattr(
            type(sqlite_home.store), "filesystem", SimpleNamespace(open_input_file=refuse)
        )
        assert progress().latest() is None
    assert progress().latest() == (0.1, "First")
    sqlite_home.store.delete_folder("scratch/1")
    with pytest.raises(CancelledError):
        progress().report(0.3, "Stopped")
