"""A tiny simulated home as a release left it, and what that release read from it."""

import csv
import io
import json
import tarfile
from collections import Counter
from pathlib import Path

import numpy as np
from sqlalchemy import func, select

from smile_backend.labels.tables import Run
from smile_backend.models.lookup import current_model
from smile_backend.recordings.lookup import all_recordings
from smile_backend.tables import metadata
from smile_core.predictions import read_probabilities
from smile_core.segments import read_signal
from smile_core.spectra import read_spectra
from smile_workers.models.kinds import load_classifier
from tests.support.homes import client_for, token_for
from tests.support.maps import exported

FOLDER = Path(__file__).parent
LATEST = FOLDER / "home-8c7d8ab.tar.xz"
PASSWORD = "a simulated password"
PATIENTS = {"emu101": "training", "emu202": "training", "emu303": "test"}
PROGRESS = ("name", "items", "answered", "skipped")
RECORDINGS = [f"{patient}_20000101_000000" for patient in PATIENTS]


def unpack(folder, file=LATEST):
    """Returns what `observe` gave when the home was made."""
    with tarfile.open(file) as archive:
        archive.extractall(folder, filter="data")
    observed = json.loads((folder / "observed.json").read_text())
    (folder / "observed.json").unlink()
    return observed


def observe(home):
    """What must read the same for ever, and the numbers that must stay close."""
    with home.read() as session:
        counts = {
            name: session.scalar(select(func.count()).select_from(table))
            for name, table in metadata.tables.items()
        }
        counts["labels"] = session.scalar(select(func.sum(Run.stop_index - Run.first_index)))
        recordings = [row.stored for row in all_recordings(session)]
        model = current_model(session).stored
    client = client_for(home)
    rater = {"Authorization": f"Bearer {token_for(home, 'clinician-1')}"}
    client.post("/api/session", json={"name": "admin", "password": PASSWORD}).raise_for_status()
    history = client.get("/api/exports/labels?format=history").raise_for_status()
    fields = ("id", "segment", "rater", "label", "time", "source")
    rows = list(csv.DictReader(io.StringIO(history.text)))
    # A cluster's own count leaves out the labels that later votes have superseded.
    standing = (row for row in rows if (row["round"], row["undone"]) == ("1", "False"))
    spread = Counter(row["spread_from"] for row in standing)
    labels = [[row[field] for field in fields] for row in rows]
    clusters = client.get("/api/rounds/1/preview").raise_for_status().json()["clusters"]
    points = exported(home)
    numbers = {"map": [[point["x"], point["y"]] for point in points.values()]}
    for recording in recordings:
        client.get(f"/api/eeg/{recording.id}_000050").raise_for_status()
        client.get(f"/api/spectrogram/{recording.id}/15/0").raise_for_status()
        numbers |= _numbers(home.store, recording, model)
    client.get("/api/map/tiles/0/0/0").raise_for_status()
    same = {
        "labels": labels,
        "clusters": [[each["centre"], each["label"], spread[each["centre"]]] for each in clusters],
        "points": {key: point["predicted"] for key, point in points.items()},
        "history": history.text.splitlines(),
        "marks": [
            client.get(f"/api/transients/{key}", headers=rater).raise_for_status().json()["marks"]
            for key in (f"{recording.id}_000031" for recording in recordings)
        ],
        "rounds": [
            [
                *(each[field] for field in ("id", "kind", "stage", "items")),
                [{field: rater[field] for field in PROGRESS} for rater in each["raters"]],
            ]
            for each in client.get("/api/rounds").raise_for_status().json()
        ],
    }
    close = {name: np.round(np.float64(values), 4).tolist() for name, values in numbers.items()}
    return {"rows": counts, "same": same, "close": close}


def _numbers(store, recording, model):
    whole = 0, recording.segments
    judged = load_classifier(store, model).predict(recording, np.array([5, 50, 100]))
    return {
        f"{recording.id} samples": read_signal(store, recording, *whole)[:, ::1013],
        f"{recording.id} spectra": read_spectra(store, recording, *whole)[::40, :2, ::7],
        f"{recording.id} predictions": read_probabilities(store, recording, model, *whole)[::40],
        f"{recording.id} scored again": judged.probabilities,
    }
