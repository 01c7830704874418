import io
import os
import zipfile

import numpy as np
import pandas as pd
import pytest

from scripts.processes import smile, smile_json
from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.accounts.service import find_account
from smile_backend.exports.choices import LabelFormat
from smile_backend.models.tables import Scoring
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import now
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import ConflictError, DamagedError, InvalidError
from smile_core.predictions import write_probabilities
from tests.support import maps
from tests.support.exports import CALM, ICU, UNDATED, export, fill, vote
from tests.support.homes import client_for
from tests.support.recordings import add_recording_row


def files_of(folder):
    found = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in found}


@pytest.mark.slow
def test_the_commands_write_their_files_and_say_so(labeled, tmp_path):
    out = tmp_path / "new" / "h.csv"
    done = smile_json(labeled, "export", "labels", "--format", "history", "--out", out)
    assert done == {"out": str(out), "files": 1, "warnings": []}
    assert len(pd.read_csv(out)) == 23
    smile(labeled, "export", "eeg", CALM, "--out", tmp_path / "e.parquet")
    assert pd.read_parquet(tmp_path / "e.parquet").shape == (2000, 3)
    wrong = smile(labeled, "export", "labels", "--since", "May", "--out", out, status=2)
    assert "--since" in wrong.stderr


@pytest.mark.parametrize("label_format", ["hms", "bids", "edf"])
def test_the_browser_gets_the_same_files_in_an_archive(labeled, tmp_path, label_format):
    reply = client_for(labeled, "ml").get(f"/api/exports/labels?format={label_format}")
    assert reply.headers["content-disposition"] == f'attachment; filename="{label_format}.zip"'
    with zipfile.ZipFile(io.BytesIO(reply.content)) as archive:
        sent = {name: archive.read(name) for name in archive.namelist()}
    assert sent == files_of(export(labeled, tmp_path / "out", format=label_format))


def test_exports_need_the_role_and_are_audited(labeled):
    admin, ml = client_for(labeled, "admin"), client_for(labeled, "ml")
    assert client_for(labeled, "clinician-1").get("/api/exports/labels").status_code == 403
    assert ml.get("/api/exports/names").status_code == 403
    assert ml.get("/api/exports/eeg").status_code == 404
    assert ml.get(f"/api/exports/spectra?recording={CALM}").status_code == 200
    assert ml.get("/api/exports/labels/check?format=mne").json()["name"] == "mne.zip"
    assert ml.get("/api/exports/labels/check?format=hms&source=spread").status_code == 404
    entry = admin.get("/api/audit").json()[0]
    seen = entry["name"], entry["action"], entry["subject"]
    assert seen == ("ml", "export.spectra", f"recording={CALM}")


@pytest.mark.slow
def test_names_of_files_and_patients_enter_one_export_only(sqlite_home, tmp_path):
    fill(sqlite_home)
    with sqlite_home.write() as session:
        session.get(Patient, "p-1").source_name = "Given Surname"
        session.get(Recording, ICU).source_name = "Surname.edf"
    for label_format in LabelFormat:
        export(sqlite_home, tmp_path / "out" / label_format, format=label_format)
    assert len(written := files_of(tmp_path / "out")) == 21
    assert not [name for name, content in written.items() if b"Surname" in content]
    names = client_for(sqlite_home, "admin").get("/api/exports/names").text
    assert names.splitlines()[1] == f"{ICU},p-1,Given Surname,Surname.edf"


def test_a_failure_midway_leaves_the_old_file_and_nothing_else(sqlite_home, tmp_path):
    fill(sqlite_home)
    with sqlite_home.read() as session:
        sqlite_home.store.delete_folder(session.get(Recording, UNDATED).stored.folder)
    folder = tmp_path / "out"
    folder.mkdir()
    (folder / "old.zip").write_bytes(b"old")
    for name in ("old.zip", "edf"):
        with pytest.raises(DamagedError):
            export(sqlite_home, folder / name, format="edf")
    assert [(path.name, path.read_bytes()) for path in folder.iterdir()] == [("old.zip", b"old")]
    admin = client_for(sqlite_home, "admin")
    with pytest.raises(RuntimeError, match="response already started"):
        admin.get(f"/api/exports/eeg?recording={UNDATED}")
    actions = [entry["action"] for entry in admin.get("/api/audit").json()]
    assert [action for action in reversed(actions) if action.startswith("export")] == [
        *["export.labels", "export.labels.unfinished"] * 2,
        *["export.eeg", "export.eeg.unfinished"],
    ]


def test_of_a_deleted_recording_only_the_history_is_exported_or_audited(home):
    add_recording_row(home, ICU)
    vote(home, "clinician-1", ICU, 3, "LPD")
    with home.write() as session:
        session.get(Recording, ICU).deleted_at = now()
    admin = client_for(home, "admin")
    asked = [("labels", each) for each in LabelFormat if each != "history"]
    for subject, label_format in [*asked, ("predictions", "history"), ("transients", "history")]:
        for path in (subject, f"{subject}/check"):
            reply = admin.get(f"/api/exports/{path}?format={label_format}&recording={ICU}")
            assert (reply.status_code, "was deleted" in reply.json()["detail"]) == (404, True)
    assert "export" not in admin.get("/api/audit").text
    history = admin.get(f"/api/exports/labels?recording={ICU}")
    assert (len(history.text.splitlines()), history.headers.get("Smile-Warning")) == (2, None)
    consensus = admin.get("/api/exports/labels?format=consensus&patient=p-1")
    assert (consensus.status_code, len(consensus.text.splitlines())) == (200, 1)
    assert "No label matches" in consensus.headers["Smile-Warning"]


@pytest.mark.parametrize("label_format", LabelFormat)
def test_a_filter_that_matches_nothing_says_so(labeled, label_format):
    ml = client_for(labeled, "ml")
    for filters, written in [
        ("until=2000-01-01", ("history", "consensus")),
        (f"recording={CALM}&label=LPD", ("history", "consensus", "bids", "mne", "edf")),
    ]:
        query = f"format={label_format}&{filters}"
        check, sent = (ml.get(f"/api/exports/labels{end}?{query}") for end in ("/check", ""))
        if label_format in written:
            assert sent.status_code == 200
            assert check.json()["warnings"] == [sent.headers["Smile-Warning"]]
            assert "No label matches" in sent.headers["Smile-Warning"]
        else:
            assert (check.status_code, sent.status_code) == (404, 404)
            assert "nothing to export" in check.json()["detail"]
    assert ml.get(f"/api/exports/labels/check?format={label_format}").json()["warnings"] == []


@pytest.mark.slow
def test_the_command_writes_an_empty_table_and_warns(labeled, tmp_path):
    out = tmp_path / "c.csv"
    filters = ("--format", "consensus", "--until", "2000-01-01")
    assert "No label matches" in smile(labeled, "export", "labels", *filters, "--out", out).stderr
    assert pd.read_csv(out).empty


def test_an_out_that_does_not_fit_is_refused(labeled, tmp_path):
    (tmp_path / "taken").write_text("kept")
    os.mkfifo(tmp_path / "pipe")
    for out, label_format, words in [
        (tmp_path / "a.txt", "mne", "several files"),
        (tmp_path / "a.xlsx", "history", r"End --out in \.csv"),
        (tmp_path, "history", "is a folder"),
        (tmp_path / "pipe", "history", "not a plain file"),
        (tmp_path, "bids", "already there"),
        (tmp_path / "taken" / "a.csv", "history", "cannot be written"),
    ]:
        with pytest.raises(InvalidError, match=words):
            export(labeled, out, format=label_format)
    assert files_of(tmp_path) == {"taken": b"kept"}


@pytest.mark.slow
def test_map_and_predictions_have_their_columns_and_are_blinded(sqlite_home, tmp_path):
    home, kinds, out = sqlite_home, np.arange(60) % 6, tmp_path / "out.parquet"
    with pytest.raises(ConflictError, match="no current model"):
        export(home, out, "predictions")
    model = maps.plant_model(home)
    for subject, words in [("predictions", "No recording matches"), ("map", "no map yet")]:
        sent = client_for(home, "ml").get(f"/api/exports/{subject}")
        assert words in sent.headers["Smile-Warning"]
    for recording_id in (ICU, CALM):
        recording = maps.plant_recording(home, recording_id, maps.clustered(kinds))
        maps.plant_predictions(home, model, recording, kinds)
    planted = np.random.default_rng(0).dirichlet(np.ones(6), recording.segments).astype("f4")
    write_probabilities(home.store, recording.stored, model.stored, 0, planted)
    maps.update(home)
    ml = client_for(home, "ml")
    with home.write() as session:
        session.get(Scoring, (model.id, ICU)).complete = False
        session.add(blind := Round(kind="list"))
        session.flush()
        item = RoundItem(round_id=blind.id, recording_id=CALM, segment_index=0, purpose="listed")
        session.add(item)
        session.flush()
        session.add(
            Assignment(item_id=item.id, rater_id=find_account(session, "ml").id, position=0)
        )

    predictions = pd.read_parquet(export(home, out, "predictions"))
    assert list(predictions.columns) == ["segment", *MODEL_CLASSES]
    np.testing.assert_array_equal(predictions.iloc[:, 1:], planted)
    assert "1 of the 2" in ml.get("/api/exports/predictions/check").json()["warnings"][0]
    points = pd.read_parquet(export(home, out, "map"))
    assert list(points.columns) == ["segment", "x", "y", "predicted", "first", "length"]
    assert points.predicted.tolist() == [MODEL_CLASSES[kind] for kind in kinds] * 2
    for subject, whole in [("predictions", predictions), ("map", points)]:
        sent = pd.read_parquet(io.BytesIO(ml.get(f"/api/exports/{subject}").content))
        hidden = whole.segment.between(f"{CALM}_000000", f"{CALM}_000150")
        assert hidden.any()
        assert sent.segment.tolist() == whole.segment[~hidden].tolist()
