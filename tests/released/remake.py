"""`python -m tests.released.remake COMMIT`, run on a released commit, records that release."""

import json
import struct
import sys
import tarfile
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import uuid4

import numpy as np
import pyarrow as pa
from sqlalchemy import select

from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account, hash_password
from smile_backend.jobs.service import enqueue
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Note
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES, parse_key
from smile_workers.models.interface import weights_path
from smile_workers.models.kinds import load_classifier
from tests.released.home import FOLDER, PASSWORD, PATIENTS, RECORDINGS, observe
from tests.released.surface import surface
from tests.support import labels, rounds
from tests.support.files import parquet_bytes, write_file
from tests.support.homes import client_for, open_home
from tests.support.importing import import_paths
from tests.support.jobs import run_queued
from tests.support.transients import mark

RATERS = ["clinician-1", "clinician-2"]
CHANNELS = ("fp1", "f7", "fp2", "f8")
# A class, its frequency and its amplitude. Exact repeats keep the archive small.
PATTERNS = (("Other", 10, 8), ("LRDA", 2, 40), ("Seizure", 5, 160))
PATTERN_SEGMENTS = 15
PATTERNS_EACH = 11


def record_surface(commit):
    lines = "".join(f"{line}\n" for line in sorted(surface()))
    (FOLDER / f"surface-{commit}.txt").write_text(lines)


def record_home(commit):
    with TemporaryDirectory(dir="/tmp") as name:
        folder = Path(name, "home")
        with open_home(folder, training_steps=2) as home:
            _import(home, Path(name, "files"))
            _label(home)
            _play_rounds(home)
            _coarsen_weights(home)
            observed = observe(home)
        (folder / "observed.json").write_text(json.dumps(observed))
        with tarfile.open(FOLDER / f"home-{commit}.tar.xz", "w:xz", preset=7) as archive:
            for path in sorted(folder.iterdir()):
                archive.add(path, path.name)


def _import(home, folder):
    times_s = np.arange(SEGMENT_SAMPLES) / RATE_HZ
    for number, recording in enumerate(RECORDINGS):
        pieces = [
            np.tile((uv + number) * np.sin(2 * np.pi * hz * times_s), PATTERN_SEGMENTS)
            for _, hz, uv in (PATTERNS * PATTERNS_EACH)[:PATTERNS_EACH]
        ]
        columns = {name: np.concatenate(pieces) * (at % 2 + 1) for at, name in enumerate(CHANNELS)}
        table = pa.table(columns, metadata={"smile.simulated": "true"})
        write_file(folder / f"{recording}.parquet", parquet_bytes(table))
    parts = [{"patient": patient, "part": part} for patient, part in PATIENTS.items()]
    import_paths(home, folder, unit="uV", patients=parts)
    with home.write() as session:
        add_account(session, "admin", Role.ADMIN, hash_password(PASSWORD))
        enqueue(session, "refresh", {})
    run_queued(home)


def _truth(key):
    return PATTERNS[parse_key(key)[1] // PATTERN_SEGMENTS % len(PATTERNS)][0]


def _label(home):
    rounds.import_votes(home, {f"{recording}_000001": "Other" for recording in RECORDINGS})
    for recording in RECORDINGS:
        labels.undo(home, RATERS[0], labels.vote(home, RATERS[0], 31, "LPD", recording))
        labels.vote(home, RATERS[1], 31, "Seizure", recording, length=2)
        labels.vote(home, RATERS[0], 60, "LRDA", recording, length=40)
        labels.vote(home, RATERS[1], 70, "GRDA", recording, length=10)
        labels.vote(home, RATERS[0], 75, "Artifact", recording, length=3)
        undone = labels.vote(home, RATERS[0], 90, "Seizure", recording, length=20)
        labels.undo(home, RATERS[0], undone)
        client = client_for(home, RATERS[0])
        flag = {"id": str(uuid4()), "segment": f"{recording}_000031", "comment": "Simulated"}
        client.post("/api/flags", json=flag).raise_for_status()
        with home.write() as session:
            session.add(Note(recording_id=recording, onset_s=4, text="A simulated note"))
        mark(client, recording, "mark", 62.5, "fp1-f7")
        mark(client, recording, "undo", 63, cancels=mark(client, recording, "mark", 63, "fp2-f8"))
        mark(client, recording, "done", 62)


def _play_rounds(home):
    """Five closed rounds, the last with a trained model, and one that is still open."""
    kinds = (("cover", 6), ("relabel", 4), ("adjudicate", 3), ("random", 4), ("teach", 5))
    for kind, size in kinds:
        round_id = rounds.start(home, kind, size, RATERS)["round"]
        rounds.answer(home, round_id, _truth, RATERS)
        report = rounds.close(home, round_id, train=kind == "teach")
        assert report["spread"] or kind != "cover"
        run_queued(home)
    listed = [f"{RECORDINGS[0]}_{index:06d}" for index in (120, 140)]
    round_id = rounds.start(home, "list", raters=RATERS, segments=listed)["round"]
    rounds.answer(home, round_id, _truth, RATERS[:1])


def _coarsen_weights(home):
    """Each weight keeps its sign and its power of two, and so compresses to under a byte."""
    with home.read() as session:
        models = session.scalars(select(Model).filter_by(kind="cnn-bilstm")).all()
    for path in (weights_path(model.stored) for model in models):
        content = bytearray(home.store.read_bytes(path))
        start = 8 + struct.unpack_from("<Q", content)[0]
        for tensor in json.loads(content[8:start]).values():
            if tensor.get("dtype") == "F32":
                first, stop = tensor["data_offsets"]
                bits = np.frombuffer(content, np.uint32, (stop - first) // 4, start + first)
                bits &= 0xFF800000
        home.store.write_bytes(path, bytes(content))
    load_classifier.cache_clear()


if __name__ == "__main__":
    (released,) = sys.argv[1:]
    if any(FOLDER.glob(f"*-{released}.*")):
        sys.exit(f"{released} is recorded already, and a record is never made again.")
    record_home(released)
    record_surface(released)
