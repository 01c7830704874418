"""A home that is mistyped, a disk that is not mounted, and a store that is somebody else's."""

import json
import shutil
from contextlib import contextmanager
from pathlib import Path
from zipfile import ZipFile

import pytest
from typer.testing import CliRunner

from smile_backend import binding, cli
from smile_backend.home import Home
from smile_backend.recovery import backup, repairing
from smile_backend.recovery.backup import back_up
from smile_backend.recovery.checking import check, examine
from smile_core.errors import ConflictError, InvalidError, NotFoundError
from smile_core.store import ID_FILE, Store, WrongStoreError
from tests.released.home import RECORDINGS, unpack
from tests.support.homes import client_for, open_home, token_for
from tests.support.importing import import_signals
from tests.support.jobs import run_queued
from tests.support.labels import label_rows, vote
from tests.support.recordings import noise_uv
from tests.support.recovery import all_files, flip, invoke, unmounted
from tests.support.uploads import create, patch

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def jobs_run_in_this_process(monkeypatch):
    monkeypatch.setattr(repairing, "wait_for", lambda home, _: run_queued(home))


def run(*words, **variables):
    done = CliRunner().invoke(cli.app, [*map(str, words)], env=variables, catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def contents(folder):
    return {path: path.is_file() and path.read_bytes() for path in Path(folder).rglob("*")}


@contextmanager
def refused_untouched(folder, words):
    before = contents(folder)
    with pytest.raises(WrongStoreError, match=f"The store {folder} {words}"):
        yield
    assert contents(folder) == before


def one_recording(home):
    import_signals(home, {"p1_20000101_000000": noise_uv(4, channels=("fp1", "f7"))})


@pytest.mark.parametrize("words", [["backup", "a.zip"], ["check"], ["erase", "p1", "--yes"]])
def test_a_home_that_does_not_exist_is_refused_and_not_made(tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    for folder in (tmp_path / "typo", tmp_path):
        with pytest.raises(NotFoundError, match=f"no home at {folder}"):
            run(*words, "--home", folder)
    assert contents(tmp_path) == {}


def test_python_refuses_a_home_that_does_not_exist(tmp_path):
    from smile_backend.dataset import LabeledWindows, read_eeg

    for read in (LabeledWindows, lambda home: read_eeg(RECORDINGS[0], home=home)):
        with pytest.raises(NotFoundError, match="no home at"):
            read(home=tmp_path / "typo")
    assert contents(tmp_path) == {}


def test_a_home_given_by_two_addresses_exists_if_its_database_is_smile_s(tmp_path, postgres):
    url, store = postgres.new_database(), str(tmp_path / "shared")
    variables = {"SMILE_DATABASE_URL": url, "SMILE_STORE_URL": store}
    with pytest.raises(NotFoundError, match="SMILE_DATABASE_URL"):
        run("check", "--home", tmp_path / "second", **variables)
    assert contents(tmp_path) == {}
    with open_home(tmp_path / "first", url, store_url=store):
        assert "All is sound" in run("check", "--home", tmp_path / "second", **variables)


def test_every_command_refuses_an_empty_store_by_name(full_home, tmp_path):
    commands = [["backup", tmp_path / "a.zip"], ["erase", "emu101", "--yes"], ["users", "list"]]
    with unmounted(full_home) as folder:
        for words in [*commands, ["check"], ["check", "--repair"], ["serve", "--port", 0]]:
            with refused_untouched(folder, "is empty.*Mount its disk.*--from BACKUP"):
                invoke(full_home, *words)
    assert not (tmp_path / "a.zip").exists()
    assert "All is sound" in invoke(full_home, "check")


def test_neither_half_of_a_home_is_used_with_another_s(small_home, sqlite_home, tmp_path):
    theirs, empty = small_home.store.location, sqlite_home.store.location
    for folder, store in (("home", theirs), ("new", theirs), ("new", empty), ("small", empty)):
        with refused_untouched(store, "belongs to another database"):
            open_home(tmp_path / folder, store_url=store)
    with refused_untouched(theirs, "holds another home's recordings"):
        run(
            "check",
            "--repair",
            "--accept-store",
            "--home",
            tmp_path / "home",
            SMILE_STORE_URL=theirs,
        )


def test_a_released_home_is_bound_to_its_own_store_and_to_no_other(sqlite_home, tmp_path):
    unpack(released := tmp_path / "released")
    stated = (released / "store/format.json").read_bytes()
    one_recording(sqlite_home)
    marked = sqlite_home.store.location
    unmarked = shutil.copytree(marked, tmp_path / "unmarked", ignore=lambda *_: [ID_FILE])
    (mistaken := tmp_path / "mistaken").mkdir()  # As an earlier release left a mount point.
    (mistaken / "format.json").write_bytes(stated)
    for store in (tmp_path / "absent", mistaken, marked, unmarked):
        with refused_untouched(store, ""):
            open_home(released, store_url=str(store))
    with refused_untouched(released / "store", "is not known to be this home's"):
        open_home(tmp_path / "new", store_url=str(released / "store"))
    with open_home(released) as home:
        assert home.store.read_id() == binding.bound_id(home.database) is not None
    assert (released / "store/format.json").read_bytes() == stated == b'{"version": 1}'
    # Going back to the earlier release, and upgrading again.
    (released / "smile-schema-0007.db").replace(released / "smile.db")
    with open_home(released) as home:
        assert check(home).report.ok


@pytest.mark.parametrize("written", [False, True])
def test_a_first_opening_that_was_killed_is_finished_by_the_next(tmp_path, monkeypatch, written):
    write_id = Store.write_id
    with monkeypatch.context() as patched, pytest.raises(ZeroDivisionError):
        patched.setattr(Store, "write_id", lambda *both: (written and write_id(*both), 1 / 0))
        open_home(tmp_path)
    with open_home(tmp_path) as home:
        assert home.store.read_id() == binding.bound_id(home.database) is not None


def test_a_store_can_be_moved_and_accepted_if_its_id_stayed_behind(small_home, tmp_path):
    moved = shutil.move(small_home.store.location, tmp_path / "moved")
    words, variables = ("check", "--home", tmp_path / "small"), {"SMILE_STORE_URL": str(moved)}
    assert "All is sound" in run(*words, **variables)
    (moved / ID_FILE).unlink()
    with refused_untouched(moved, "is not known.*--accept-store"):
        run(*words, **variables)
    assert "All is sound" in run(*words, "--repair", "--accept-store", **variables)


def test_a_lost_store_is_filled_from_a_backup_and_the_old_one_is_then_refused(full_home, tmp_path):
    home, before = full_home, all_files(full_home)
    back_up(home, tmp_path / "whole.zip")
    back_up(home, tmp_path / "rows.zip", with_store=False)
    vote(home, "reader-1", 9, "LPD", RECORDINGS[0])
    labels = len(label_rows(home))
    with unmounted(home) as folder:
        with pytest.raises(InvalidError, match="none of this home's recordings"):
            invoke(home, "check", "--repair", "--from", tmp_path / "rows.zip")
        assert contents(folder) == {}
        assert "All is sound" in invoke(home, "check", "--repair", "--from", tmp_path / "whole.zip")
        assert (all_files(home), len(label_rows(home))) == (before, labels)  # As a server sees it.
    with refused_untouched(folder, "belongs to another database"):
        Home(home.settings)


def test_a_store_that_is_lost_with_no_backup_takes_its_sources_again(sqlite_home):
    one_recording(sqlite_home)
    shutil.rmtree(sqlite_home.store.location)
    assert "is missing" in invoke(sqlite_home, "check", "--repair", "--accept-store", status=1)
    signals = {"p1_20000101_000000": noise_uv(4, channels=("fp1", "f7"))}
    import_signals(sqlite_home, signals, replace=True)
    assert check(sqlite_home).report.ok


def test_restored_rows_wait_for_their_store_and_a_whole_copy_has_its_own(small_home, tmp_path):
    back_up(small_home, file := tmp_path / "smile.zip")
    run("restore", file, "--no-store", "--home", tmp_path / "rows")
    with refused_untouched(tmp_path / "rows/store", "is empty"):
        open_home(tmp_path / "rows")
    shutil.copytree(small_home.store.location, tmp_path / "rows/store", dirs_exist_ok=True)
    run("restore", file, "--home", tmp_path / "whole")
    for name in ("rows", "whole"):
        assert "All is sound" in run("check", "--home", tmp_path / name)
    with refused_untouched(small_home.store.location, "belongs to another"):
        open_home(tmp_path / "whole", store_url=small_home.store.location)


def test_a_lost_database_is_restored_beside_its_store(small_home, tmp_path):
    back_up(small_home, file := tmp_path / "smile.zip")
    small_home.database.close()
    for flags in ([], ["--no-store"]):
        (tmp_path / "small/smile.db").unlink()
        with refused_untouched(small_home.store.location, "belongs to.*restore BACKUP --no-store"):
            Home(small_home.settings)
        invoke(small_home, "restore", file, *flags)
        assert "All is sound" in invoke(small_home, "check")


def test_a_disk_that_goes_away_under_a_server_or_a_job_is_not_written_to(small_home):
    admin = client_for(small_home, "admin")
    upload = create(admin, "a.edf", 4).headers["location"]
    with unmounted(small_home) as folder:
        for reply in (
            patch(admin, upload, 0, b"data"),
            admin.get(f"/api/eeg/{RECORDINGS[0]}_000003"),
        ):
            assert (reply.status_code, "gone away" in reply.json()["detail"]) == (503, True)
        with pytest.raises(WrongStoreError):
            one_recording(small_home)
        vote(small_home, "reader-1", 9, "LPD", RECORDINGS[0])
        assert contents(folder) == {}
    assert patch(admin, upload, 0, b"data").headers["upload-offset"] == "4"


def test_a_disk_that_goes_away_under_a_backup_leaves_the_earlier_one(
    small_home, tmp_path, monkeypatch
):
    def unmount_first(store, path):
        shutil.rmtree(store.location, ignore_errors=True)
        return examine(store, path)

    back_up(small_home, file := tmp_path / "smile.zip")
    before = file.read_bytes()
    monkeypatch.setattr(backup, "examine", unmount_first)
    with pytest.raises(WrongStoreError):
        back_up(small_home, file, force=True)
    assert file.read_bytes() == before


@pytest.mark.parametrize("lack", ["recordings", "store", "missing file", "damaged file"])
def test_a_lesser_backup_replaces_a_fuller_one_only_by_force(
    small_home, sqlite_home, tmp_path, lack
):
    home, file = small_home, tmp_path / "good.zip"
    back_up(home, file, with_store=lack != "recordings")
    before, flags, status = file.read_bytes(), ["--no-store"] * (lack == "store"), "file" in lack
    samples = next(path for path in home.store.sizes("patients") if "/segments/" in path)
    if lack == "recordings":
        token_for(home := sqlite_home, "admin")
    elif status:
        (flip if lack == "damaged file" else Path.unlink)(Path(home.store.resolve(samples)))
    with pytest.raises(ConflictError, match=r"good\.zip was kept.*--force"):
        invoke(home, "backup", file, *flags)
    assert (file.read_bytes(), list(tmp_path.glob(".*"))) == (before, [])
    invoke(home, "backup", file, *flags, "--force", status=status)
    assert file.read_bytes() != before
    invoke(home, "backup", file, *flags, status=status)  # One as poor is replaced as ever.


def test_a_backup_replaces_no_other_zip_file(small_home, tmp_path):
    with ZipFile(tmp_path / "thesis.zip", "w") as archive:
        archive.writestr("thesis.tex", "years of work")
    with pytest.raises(InvalidError, match="is not a backup"):
        back_up(small_home, tmp_path / "thesis.zip")


def test_a_backup_s_last_line_counts_what_it_wrote(small_home, tmp_path):
    Path(small_home.store.resolve(min(small_home.store.sizes("map")))).unlink()
    last = invoke(small_home, "backup", tmp_path / "a.zip", status=1).splitlines()[-1]
    names = ZipFile(tmp_path / "a.zip").namelist()
    files = sum(name.startswith("store/") and not name.endswith(".crc32") for name in names)
    labels = len(label_rows(small_home))
    assert last.startswith(f"Wrote 3 recordings, {labels:,} labels, {files} files of ")
    document = json.loads(invoke(small_home, "backup", tmp_path / "a.zip", "--json", status=1))
    assert [document[key] for key in ("recordings", "labels", "files")] == [3, labels, files]
