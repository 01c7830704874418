"""What a release made, or promised, must work in every later one."""

import sqlite3
from contextlib import closing

import numpy as np
import pytest

from smile_backend.recovery.checking import check
from tests.released.home import FOLDER, LATEST, observe, unpack
from tests.released.surface import surface
from tests.support.homes import open_home
from tests.support.labels import vote
from tests.support.recovery import all_rows, old_database


@pytest.mark.slow
@pytest.mark.parametrize("file", sorted({LATEST, *FOLDER.glob("home-*")}), ids=lambda f: f.name)
def test_a_released_home_opens_whole(tmp_path, file):
    then = unpack(tmp_path, file)
    with open_home(tmp_path) as home:
        assert check(home).report.findings == []
        now = observe(home)
        vote(home, "clinician-1", 3, "GPD", "emu101_20000101_000000")
    assert {name for name, count in then["rows"].items() if now["rows"][name] < count} == set()
    assert {name: now["same"][name] for name in then["same"]} == then["same"]
    for name, values in then["close"].items():
        np.testing.assert_allclose(now["close"][name], values, atol=2e-3, err_msg=name)
    assert file.stat().st_size < 400_000


@pytest.mark.slow
def test_no_released_command_flag_route_field_or_python_name_has_gone():
    released = {line for f in FOLDER.glob("surface-*") for line in f.read_text().splitlines()}
    assert {"smile import --patient", "POST /api/labels takes segment"} <= released
    assert sorted(released - surface()) == []


def test_an_older_database_is_copied_once_and_then_migrated(tmp_path):
    old_database(tmp_path / "smile.db")
    with open_home(tmp_path) as home:
        assert "archive" in all_rows(home)["raters"][0]
        assert check(home).report.ok
    (copy,) = tmp_path.glob("*schema*")
    with closing(sqlite3.connect(copy)) as database:
        kept = database.execute("SELECT version_num, name FROM alembic_version, raters").fetchall()
    assert (copy.name, kept) == ("smile-schema-0002.db", [("0002", "archive")])
