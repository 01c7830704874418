"""Starting a 1,000-item round from 17 million candidates, beside a bare read of them all.

The home is made up: 40,000 recordings of 10,000 patients, each a link to one of 100 folders of
random stretches, features and predictions. The files are so in the system's cache.
"""

import argparse
import resource
import time
from datetime import datetime
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from sqlalchemy import insert

from scripts.processes import smile_json
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.models.tables import Model, Scoring
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import now
from smile_backend.settings import Settings
from smile_core import predictions
from smile_core.classes import MODEL_CLASSES, PART_SHARES
from smile_core.predictions import StoredModel
from smile_core.recording import StoredRecording
from smile_core.stretches import Stretches, read_stretches, write_stretches

STRETCHES = 425
STRETCH_SEGMENTS = 20
FEATURES = 64
TEMPLATES = 100
RATERS = ("first", "second", "third")
MODEL = StoredModel("made-up", MODEL_CLASSES)
PARTS = [part for part, share in PART_SHARES.items() for _ in range(share)]


def write_template(home: Home, recording: StoredRecording, rng: np.random.Generator) -> None:
    first = STRETCH_SEGMENTS * np.arange(STRETCHES)
    stretches = Stretches(first, np.full(STRETCHES, STRETCH_SEGMENTS), np.ones(STRETCHES, bool))
    probabilities = rng.dirichlet([0.2] * 5 + [1.5], STRETCHES).astype(np.float32)
    features = rng.normal(size=(STRETCHES, FEATURES)).astype(np.float32)
    write_stretches(home.store, recording, stretches, features)
    predictions.write_representatives(home.store, recording, MODEL, probabilities, features)


def fill_store(home: Home, count: int) -> list[StoredRecording]:
    rng, segments = np.random.default_rng(0), STRETCHES * STRETCH_SEGMENTS
    recordings = [
        StoredRecording(f"p{number // 4}_2000010{number % 4 + 1}_000000", "first", segments, ())
        for number in range(count)
    ]
    for number, recording in enumerate(recordings):
        folder = Path(home.store.resolve(recording.folder))
        if number < TEMPLATES:
            write_template(home, recording, rng)
        else:
            folder.parent.mkdir(parents=True)
            folder.symlink_to(home.store.resolve(recordings[number % TEMPLATES].folder))
    return recordings


def fill_database(home: Home, recordings: list[StoredRecording]) -> None:
    patients = dict.fromkeys(recording.patient for recording in recordings)
    alike = {"start": datetime(2000, 1, 1), "revision": "first", "reader_version": 1}
    empty = {"channels": [], "warnings": [], "options": {}, "source_name": "", "source_hash": ""}
    with home.write() as session:
        for name in RATERS:
            add_account(session, name, Role.CLINICIAN)
        model = Model(kind="cnn-bilstm", token=MODEL.token, classes=list(MODEL_CLASSES), seed=0)
        model.settings, model.scores, model.labels_through = {}, {}, 0
        model.seen_real_eeg, model.made_current_at = False, now()
        session.add(model)
        session.flush()
        connection = session.connection()
        connection.execute(
            insert(Patient),
            [
                {"id": name, "source_name": name, "part": PARTS[number % len(PARTS)]}
                for number, name in enumerate(patients)
            ],
        )
        connection.execute(
            insert(Recording).values(stretches=STRETCHES, **alike, **empty),
            [{"id": r.id, "patient_id": r.patient, "segments": r.segments} for r in recordings],
        )
        connection.execute(
            insert(Scoring).values(model_id=model.id, revision="first", shares={}),
            [{"recording_id": recording.id} for recording in recordings],
        )


def bare_read_s(home: Home, recordings: list[StoredRecording]) -> float:
    """One process reads every candidate's stretch, probabilities and features, and keeps none."""
    began_s = time.perf_counter()
    for recording in recordings:
        read_stretches(home.store, recording)
        predictions.read_representative_probabilities(home.store, recording, MODEL)
        predictions.read_model_features(home.store, recording, MODEL)
    return time.perf_counter() - began_s


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--recordings", type=int, default=40_000)
    parser.add_argument("--kinds", nargs="+", default=["cover", "uncertain", "random"])
    options = parser.parse_args()
    with TemporaryDirectory() as folder, Home(Settings(home=Path(folder))) as home:
        recordings = fill_store(home, options.recordings)
        fill_database(home, recordings)
        floor_s = bare_read_s(home, recordings)
        print(f"{STRETCHES * len(recordings):,} made-up candidates; bare read {floor_s:.1f} s")
        for kind in options.kinds:
            before, began_s = resource.getrusage(resource.RUSAGE_CHILDREN), time.perf_counter()
            arguments = ("round", "start", kind, "--size", 1000, "--raters", ",".join(RATERS))
            items = smile_json(home, *arguments)["items"]
            took_s = time.perf_counter() - began_s
            after = resource.getrusage(resource.RUSAGE_CHILDREN)
            cpu_s = after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime
            print(
                f"{kind}: {items} items in {took_s:.1f} s ({took_s / floor_s:.2f} of the bare "
                f"read) with {home.settings.workers} workers, {cpu_s:.1f} s of CPU; "
                f"largest process so far {after.ru_maxrss / 1e6:.2f} GB"
            )


if __name__ == "__main__":
    main()
