import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sqlalchemy import text

from scripts.processes import smile_json
from smile_backend.home import Home
from smile_backend.recordings.lookup import get_recording
from smile_backend.recovery import checking, repairing
from smile_backend.recovery.backup import back_up
from smile_backend.recovery.checking import check, examine
from smile_backend.recovery.rows import triggers_lifted
from smile_core.errors import DamagedError
from smile_core.spectra import read_spectra
from smile_workers.ingest.sources import Source
from tests.released.home import RECORDINGS
from tests.support import maps
from tests.support.files import edf_bytes, waves_for
from tests.support.homes import client_for
from tests.support.importing import import_signals, import_sources
from tests.support.jobs import run_queued
from tests.support.labels import current_votes, label_rows, vote
from tests.support.recordings import noise_uv
from tests.support.recovery import all_files, flip, invoke
from tests.support.uploads import upload

pytestmark = pytest.mark.slow

RECORDING = RECORDINGS[0]


@pytest.fixture(autouse=True)
def jobs_run_in_this_process(monkeypatch):
    monkeypatch.setattr(repairing, "wait_for", lambda home, _: run_queued(home))


def files(home, *words):
    paths = [path for path in home.store.sizes(words[0]) if all(word in path for word in words)]
    assert paths
    return [Path(home.store.resolve(path)) for path in paths]


def stored(home, recording=RECORDING):
    with home.read() as session:
        return get_recording(session, recording).stored


def faulty(home):
    return {finding.path: finding.recording for finding in check(home).report.findings}


@pytest.mark.parametrize("harm", ["first byte", "middle byte", "last byte", "deleted", "emptied"])
def test_harm_to_any_file_is_found_and_its_recording_named(small_home, harm):
    upload(client_for(small_home, "admin"), "p/a.edf", b"the start of a file")
    paths = [path for path in small_home.store.listing() if "/" in path and ".crc32" not in path]
    report = check(small_home).report
    assert (report.ok, report.files, report.unreferenced_files) == (True, len(paths), 0)
    for file in map(Path, map(small_home.store.resolve, paths)):
        if harm == "deleted":
            file.unlink()
        elif harm == "emptied":
            file.write_bytes(b"")
        else:
            flip(file, {"first byte": 0, "last byte": -1}.get(harm))
    owners = {path: path.split("/")[2] if path.startswith("patients/") else None for path in paths}
    assert faulty(small_home) == owners


def test_every_byte_of_a_table_of_another_file_and_of_its_checksum_is_covered(small_home):
    store = small_home.store
    colours, kind = (
        next(path for path in store.listing() if path.endswith(name))
        for name in ("colours.parquet", "/kind")
    )
    for path, harmed in ((colours, colours), (kind, kind), (kind, kind[:-4] + ".kind.crc32")):
        for at in range(store.listing()[harmed]):
            flip(store.resolve(harmed), at)
            assert examine(store, path).fault == "damaged"
            flip(store.resolve(harmed), at)
        assert examine(store, path).fault is None
    assert list(pd.read_parquet(store.resolve(colours))) == ["predicted", "uncertainty"]
    flip(store.resolve("format.json"), 3)
    with pytest.raises(DamagedError, match=r"format\.json is damaged"):
        Home(small_home.settings)


def test_the_command_names_the_recording_and_fails(small_home):
    assert "All is sound" in invoke(small_home, "check")
    flip(*files(small_home, "patients", RECORDING, "segments"))
    assert f"samples of recording {RECORDING} is damaged" in invoke(small_home, "check", status=1)
    (finding,) = smile_json(small_home, "check", status=1)["findings"]
    assert finding["recording"] == RECORDING
    assert "--replace" in finding["remedy"]


def test_damaged_samples_are_neither_drawn_nor_exported(small_home, tmp_path):
    flip(*files(small_home, "patients", RECORDING, "segments"), 2000)
    reply = client_for(small_home, "admin").get(f"/api/eeg/{RECORDING}_000003")
    assert reply.is_server_error
    assert "smile check" in reply.json()["detail"]
    with pytest.raises(DamagedError, match=RECORDING):
        invoke(small_home, "export", "eeg", RECORDING, "--out", tmp_path / "eeg.parquet")
    assert not (tmp_path / "eeg.parquet").exists()


def test_a_broken_reference_and_a_lost_trigger_are_found(full_home):
    with full_home.database.engine.connect() as connection:
        if full_home.database.is_embedded:
            connection.execute(text("PRAGMA foreign_keys=OFF"))
            connection.execute(text("DROP TRIGGER label_runs_refuse_delete"))
        else:
            connection.execute(text("ALTER TABLE notes DROP CONSTRAINT fk_notes_recording_id"))
            connection.execute(text("ALTER TABLE label_runs DISABLE TRIGGER USER"))
        connection.execute(text("UPDATE notes SET recording_id = 'nobody' WHERE id = 1"))
        connection.commit()
    assert [finding.problem for finding in check(full_home).report.findings] == [
        "In 1 of its rows, notes.recording_id refers to no recordings.id.",
        "The table label_runs has lost the trigger that keeps its rows.",
    ]


def test_a_damaged_database_is_found_and_never_backed_up(small_home, tmp_path):
    judgement = label_rows(small_home)[-1].judgement.hex.encode()
    small_home.database.close()
    file = small_home.settings.home / "smile.db"
    flip(file, file.read_bytes().rindex(judgement))
    assert "integrity check" in invoke(small_home, "check", "--repair", status=1)
    with pytest.raises(DamagedError, match="no backup was written"):
        back_up(small_home, tmp_path / "backups" / "smile.zip")
    assert list((tmp_path / "backups").iterdir()) == []


def test_lifted_triggers_come_back_when_the_transaction_fails(full_home):
    with (
        pytest.raises(RuntimeError),
        full_home.write() as session,
        triggers_lifted(session.connection(), {"label_runs"}),
    ):
        session.execute(text("DELETE FROM label_runs"))
        raise RuntimeError
    assert label_rows(full_home)
    assert check(full_home).report.ok


def test_files_that_a_job_replaces_during_a_check_are_no_fault(small_home, monkeypatch):
    def replace_the_map_first(store, path):
        monkeypatch.undo()
        maps.update(small_home, refit=True)
        return examine(store, path)

    monkeypatch.setattr(checking, "examine", replace_the_map_first)
    before = small_home.store.sizes("map")
    assert check(small_home).report.ok
    assert not before.keys() & small_home.store.sizes("map").keys()


def test_repair_makes_every_derived_file_again(full_home):
    home, recording = full_home, stored(full_home)
    labels, points = len(label_rows(home)), maps.exported(home)
    power_db = read_spectra(home.store, recording, 0, recording.segments)
    upload(client_for(home, "admin"), "p/a.edf", b"the start of a file")
    harmed = [file for file in files(home, "patients", RECORDING) if file.parent.name != "segments"]
    harmed += [*files(home, "map", "parquet"), *files(home, "uploads")]
    for file in harmed:
        flip(file)
    report = json.loads(invoke(home, "check", "--repair", "--json"))
    assert len(report["repaired"]) == len(harmed)
    assert check(home).report.ok
    rebuilt_db = read_spectra(home.store, recording, 0, recording.segments)
    np.testing.assert_allclose(rebuilt_db[power_db > 0], power_db[power_db > 0], atol=0.1)
    others = {key: (p["x"], p["y"]) for key, p in points.items() if RECORDING not in key}
    places = {key: (point["x"], point["y"]) for key, point in maps.exported(home).items()}
    np.testing.assert_allclose([places[key] for key in others], list(others.values()), atol=1)
    assert len(places) > len(others)
    assert len(label_rows(home)) == labels


def test_repair_makes_the_overview_of_a_long_recording_again(sqlite_home):
    import_signals(sqlite_home, {RECORDING: noise_uv(3602, channels=("fp1", "f7"))})
    before = all_files(sqlite_home)
    for file in files(sqlite_home, "patients", "overview"):
        file.unlink()
    assert len(faulty(sqlite_home)) == 2
    invoke(sqlite_home, "check", "--repair")
    assert all_files(sqlite_home) == before


def test_what_cannot_be_made_again_comes_back_from_a_backup(small_home, tmp_path):
    back_up(small_home, tmp_path / "smile.zip")
    before = all_files(small_home)
    flip(*files(small_home, "patients", RECORDING, "segments"))
    flip(files(small_home, "rounds")[0])
    assert "Faults: 2" in invoke(small_home, "check", "--repair", status=1)
    for file in files(small_home, "models"):
        file.unlink()
    invoke(small_home, "check", "--repair", "--from", tmp_path / "smile.zip")
    assert all_files(small_home) == before


def test_importing_the_source_again_brings_back_samples_under_their_labels(sqlite_home):
    signals = {RECORDING: noise_uv(20, channels=("fp1", "f7"))}
    import_signals(sqlite_home, signals)
    vote(sqlite_home, "reader-1", 3, "LPD", RECORDING)
    flip(*files(sqlite_home, "patients", "segments"))
    import_signals(sqlite_home, signals, replace=True)
    assert faulty(sqlite_home) == {}
    assert current_votes(sqlite_home) == {(f"{RECORDING}_000003", "reader-1"): "LPD"}


def test_an_upload_that_was_damaged_while_it_waited_is_refused(sqlite_home):
    content = edf_bytes(waves_for(4, channels=("fp1", "f7")), 4)
    upload_id = upload(client_for(sqlite_home, "admin"), "p/a.edf", content)
    flip(*files(sqlite_home, "uploads"), -5)
    source = Source(name="p/a.edf", size=len(content), folder=f"uploads/{upload_id}", named=True)
    (entry,) = import_sources(sqlite_home, [source])["recordings"]
    assert (entry["status"], "upload is damaged" in entry["error"]) == ("refused", True)
