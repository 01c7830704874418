import hashlib
import json
import threading
from concurrent.futures import ThreadPoolExecutor
from zipfile import ZipFile

import numpy as np
import pytest
from sqlalchemy import text

from smile_backend.recovery import backup, restoring
from smile_backend.recovery.backup import back_up
from smile_backend.recovery.checking import check, examine
from smile_backend.recovery.leftovers import collect_leftovers
from smile_core.errors import ConflictError, DamagedError, InvalidError, SmileError
from tests.released.home import RECORDINGS, unpack
from tests.support import maps
from tests.support.homes import client_for, open_home, token_for
from tests.support.labels import label_rows, vote
from tests.support.recovery import (
    all_files,
    all_rows,
    copy_of,
    flip,
    invoke,
    old_database,
    restore_file,
)
from tests.support.uploads import upload

pytestmark = pytest.mark.slow


@pytest.fixture
def file(small_home, tmp_path):
    back_up(small_home, tmp_path / "smile.zip")
    return tmp_path / "smile.zip"


def rewrite(file, entries=None, **manifest):
    """Change a backup, and keep its ZIP sound."""
    with ZipFile(file) as archive:
        contents = {name: archive.read(name) for name in archive.namelist()} | (entries or {})
    contents["manifest.json"] = json.dumps(json.loads(contents["manifest.json"]) | manifest)
    with ZipFile(file, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)


def assert_empty(home):
    assert list(all_files(home)) == ["format.json"]
    assert [name for name, rows in all_rows(home).items() if rows] == ["classes"]
    assert not list(home.settings.home.glob(".*"))


def test_a_home_moves_to_postgresql_and_back_with_every_row_and_byte(
    small_home, tmp_path, postgres
):
    upload(client_for(small_home, "admin"), "Ward 3/Früh.edf", b"the start of a file")
    vote(
        small_home,
        "reader-1",
        9,
        "LPD",
        RECORDINGS[0],
        gain_uv=0.1,
        client_time="2001-02-03T04:05Z",
    )
    with (
        copy_of(small_home, tmp_path / "there", postgres.new_database()) as there,
        copy_of(there, tmp_path / "back") as back,
    ):
        assert all_rows(small_home) == all_rows(there) == all_rows(back)
        assert all_files(small_home) == all_files(there) == all_files(back)
        last = label_rows(small_home)[-1].sequence
        for home in (there, back):
            vote(home, "a-new-rater", 9, "GPD", RECORDINGS[0])
            assert label_rows(home)[-1].sequence == last + 1
            assert check(home).report.ok


def test_a_backup_without_the_store_moves_the_rows_beside_it(small_home, tmp_path, postgres):
    invoke(small_home, "backup", tmp_path / "rows.zip", "--no-store")
    assert ZipFile(tmp_path / "rows.zip").namelist() == ["smile.db", "manifest.json"]
    with open_home(small_home.settings.home, postgres.new_database(), bind=False) as moved:
        assert json.loads(invoke(moved, "restore", tmp_path / "rows.zip", "--json"))["missing"] == 0
        assert all_rows(moved) == all_rows(small_home)
        assert check(moved).report.ok
    with open_home(tmp_path / "bare") as bare:
        assert json.loads(invoke(bare, "restore", tmp_path / "rows.zip", "--json"))["missing"] > 20


def test_a_backup_holds_whole_judgements_while_people_label(full_home, tmp_path):
    acknowledged, stop, begun = [], threading.Event(), threading.Event()

    def label():
        while not stop.is_set():
            acknowledged.append(
                vote(full_home, f"r{len(acknowledged)}", 0, "LPD", RECORDINGS[1], length=7)
            )
            begun.set()

    with ThreadPoolExecutor(1) as pool:
        labeling = pool.submit(label)
        assert begun.wait(60)
        before = list(acknowledged)
        try:
            back_up(full_home, tmp_path / "busy.zip")
        finally:
            stop.set()
        labeling.result()
    with open_home(tmp_path / "copy") as copy:
        restore_file(copy, tmp_path / "busy.zip")
        assert check(copy).report.ok
        kept = [row.judgement for row in label_rows(copy) if row.judgement in acknowledged]
    assert len(acknowledged) > len(before)
    assert len(kept) >= 7 * len(before)
    assert kept == [judgement for judgement in acknowledged[: len(kept) // 7] for _ in range(7)]


def test_a_backup_follows_files_that_are_replaced_under_it(small_home, tmp_path, monkeypatch):
    def replace_the_map_first(store, path):
        monkeypatch.undo()
        maps.update(small_home, refit=True)
        return examine(store, path)

    monkeypatch.setattr(backup, "examine", replace_the_map_first)
    with copy_of(small_home, tmp_path / "copy") as copy:
        assert all_rows(copy) == all_rows(small_home)
        assert all_files(copy) == all_files(small_home)


def test_damage_in_the_store_is_told_and_keeps_no_label_from_the_backup(small_home, tmp_path):
    weights = next(path for path in small_home.store.sizes("models") if "weights" in path)
    flip(small_home.store.resolve(weights))
    assert "is damaged" in invoke(small_home, "backup", tmp_path / "smile.zip", status=1)
    with open_home(tmp_path / "copy") as copy:
        restore_file(copy, tmp_path / "smile.zip")
        assert all_rows(copy) == all_rows(small_home)
        assert [finding.path for finding in check(copy).report.findings] == [weights]


def test_a_backup_replaces_nothing_but_a_backup(small_home, file, monkeypatch):
    folder, before = small_home.settings.home, file.read_bytes()
    for target in (folder, folder / "smile.db", folder / "store" / "smile.zip", file / "below"):
        with pytest.raises(SmileError):
            back_up(small_home, target)
    monkeypatch.setattr(backup, "examine", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        back_up(small_home, file)
    assert file.read_bytes() == before
    assert not list(file.parent.glob(".*"))
    assert file.stat().st_mode & 0o077 == 0


def test_a_backup_with_no_room_blames_its_folder_and_not_the_database(
    postgres, tmp_path, monkeypatch
):
    def no_room(database, *_):
        with database.write() as session:
            session.execute(text("PRAGMA max_page_count=1"))
            session.execute(text("CREATE TABLE more (row)"))

    monkeypatch.setattr(backup, "migrate", no_room)
    with (
        open_home(tmp_path / "home", postgres.new_database()) as home,
        pytest.raises(SmileError, match=r"could not be written to .*smile\.zip: .*full"),
    ):
        back_up(home, tmp_path / "smile.zip")


def test_restore_refuses_a_home_that_is_not_empty(home, file):
    home.store.write_bytes("models/other/kind", b"another home's")
    with pytest.raises(ConflictError, match="store is not empty"):
        restore_file(home, file)
    home.store.delete_folder("models")
    token_for(home, "admin")
    before = all_rows(home)
    with pytest.raises(ConflictError, match="is not empty"):
        restore_file(home, file)
    assert (all_rows(home), list(all_files(home))) == (before, ["format.json"])


def test_a_flipped_byte_in_a_backup_leaves_the_home_empty_or_does_no_harm(
    small_home, file, tmp_path
):
    rng, harmless = np.random.default_rng(0), 0
    with ZipFile(file) as archive:
        starts = [entry.header_offset for entry in archive.infolist()[-2:]]
    size = file.stat().st_size
    for at in (*rng.integers(size, size=8), *(start + 100 for start in starts), size - 3):
        flip(file, at)
        with open_home(tmp_path / f"after-{harmless}") as home:
            try:
                restore_file(home, file)
            except (DamagedError, InvalidError):
                assert_empty(home)
            else:
                assert (all_rows(home), all_files(home)) == (
                    all_rows(small_home),
                    all_files(small_home),
                )
                harmless += 1
        flip(file, at)
    assert harmless < 3


def test_an_entry_that_differs_from_the_manifest_is_refused(home, file):
    rewrite(file, {ZipFile(file).namelist()[-3]: b"other bytes"})
    with pytest.raises(DamagedError, match="fails its checksum"):
        restore_file(home, file)
    assert_empty(home)


def test_a_restore_that_was_killed_can_be_run_again(small_home, home, file, monkeypatch):
    copy_rows = restoring.copy_rows
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(restoring, "copy_rows", lambda *both: (copy_rows(*both), 1 / 0))
        patch.setattr(restoring, "_take_back", lambda *_: None)
        restore_file(home, file)
    assert home.store.sizes("patients")
    restore_file(home, file)
    assert (all_rows(home), all_files(home)) == (all_rows(small_home), all_files(small_home))


def test_a_server_that_collects_leftovers_spares_a_restore(small_home, file, tmp_path):
    with open_home(tmp_path / "copy") as copy:
        restore_file(copy, file, report=lambda _: collect_leftovers(copy))
        assert all_files(copy) == all_files(small_home)


def test_no_entry_reaches_a_path_outside_the_store(sqlite_home, file, tmp_path):
    digest, before = hashlib.sha256(b"x").hexdigest(), set(tmp_path.rglob("*"))
    paths = ["../out", "a/../../../out", f"{tmp_path}/out", "a\\..\\..\\out/b", "format.json"]
    for path in paths:
        rewrite(file, {f"store/{path}": b"x", path: b"x"}, store={path: digest})
        with pytest.raises(InvalidError, match="not a path in one of the store's folders"):
            restore_file(sqlite_home, file)
    rewrite(file, store={})
    restore_file(sqlite_home, file)
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize(
    "later", [{"backup_format": 2, "rows": None}, {"store_format": 2}, {"database_schema": "9999"}]
)
def test_a_backup_from_a_later_release_is_refused_by_name(sqlite_home, file, later):
    rewrite(file, smile_version="9.1", **later)
    with pytest.raises(InvalidError, match=r"later Smile, 9\.1.*Upgrade"):
        restore_file(sqlite_home, file)


def test_a_backup_from_an_earlier_release_is_migrated(home, file, tmp_path):
    old_database(tmp_path / "old.db")
    rows = (tmp_path / "old.db").read_bytes()
    digest = hashlib.sha256(rows).hexdigest()
    rewrite(file, {"smile.db": rows}, rows=digest, store={}, database_schema="0002")
    assert restore_file(home, file) == []
    assert "archive" in all_rows(home)["raters"][0]


def test_rows_that_a_release_backed_up_are_bound_to_the_store_beside_them(file, tmp_path, postgres):
    unpack(folder := tmp_path / "released")
    rows = (folder / "smile.db").read_bytes()
    digest = hashlib.sha256(rows).hexdigest()
    rewrite(file, {"smile.db": rows}, rows=digest, with_store=False, database_schema="0007")
    with open_home(folder, postgres.new_database(), bind=False) as home:
        invoke(home, "restore", file)
        assert "All is sound" in invoke(home, "check")
