"""A made-up home in a hospital's proportions: 425 points and 50 labels a recording.

Features are 32 numbers from 60 curved three-dimensional clusters, with no EEG behind them. Every
recording's samples and spectra are links to the files of one simulated recording, so those are
in the system's cache. The oldest tenth of the labels are direct votes by 19 raters and the rest
one rater's imported events, so that most filters match only old rows.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
from sqlalchemy import insert, text
from sqlalchemy.orm import Session

from benchmarks.made_up_map import CLASS_SHARES, made_up_probabilities
from scripts.processes import smile
from smile_backend.access.tables import Round, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.labels.appending import note_change
from smile_backend.labels.tables import LabelCounter
from smile_backend.models.tables import Model, Scoring
from smile_backend.patients.summaries import files_of, holdings
from smile_backend.patients.tables import PatientSummary
from smile_backend.recordings.lookup import all_recordings
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import now
from smile_backend.settings import Settings
from smile_core.arrays import Floats, Ints
from smile_core.classes import MODEL_CLASSES, PART_SHARES
from smile_core.electrodes import ELECTRODES
from smile_core.keys import SEGMENTS_PER_HOUR, UNKNOWN_START
from smile_core.patient_time import covered
from smile_core.predictions import StoredModel, write_representatives
from smile_core.recording import StoredRecording
from smile_core.store import Store
from smile_core.stretches import Stretches, write_stretches
from smile_workers.process import start_worker
from smile_workers.simulator.cohort import write_cohort

STRETCHES = 425
STRETCH_SEGMENTS = 20
SEGMENTS = STRETCHES * STRETCH_SEGMENTS
LABELS_EACH = 50
RATERS = [f"r{number}" for number in range(20)]
MODEL = StoredModel("made-up", MODEL_CLASSES)

_FEATURES, _CLUSTERS = 32, 60
_PARTS = [part for part, share in PART_SHARES.items() for _ in range(share)]
_LABELS = """
WITH RECURSIVE numbers(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < :rows)
INSERT INTO judgements (sequence, id, segments, rater_id, class_id, round_id, source, time)
SELECT n + 1, {id}, 1,
       CASE WHEN n < :direct THEN 2 + n % (:raters - 1) ELSE 1 END,
       CASE WHEN n < :direct THEN 1 + n % 5 ELSE 6 END,
       CASE WHEN n < 3000 THEN 1 END,
       CASE WHEN n < :direct THEN 'direct' ELSE 'import' END, '2020-01-01 00:00:00.000000'
FROM numbers
"""
_RUNS = """
INSERT INTO label_runs (sequence, judgement, recording_id, first_index, stop_index, revision,
                        rater_id, class_id, round_id, source, time)
SELECT n + 1, n + 1, 'p' || (n / :each / 4) || '_20000101_00000' || (n / :each % 4),
       n % :each * 167, n % :each * 167 + 1, 'a', rater_id, class_id, round_id, source, time
FROM (SELECT sequence - 1 AS n, judgements.* FROM judgements) numbered
"""
_SPREAD = """
INSERT INTO spread_labels (recording_id, segment_index, class_id, round_id, cluster,
                           from_recording_id, from_segment_index, time)
SELECT recording_id, first_index + 100, class_id, 1, 0, recording_id, 0, time
FROM label_runs WHERE source = 'direct'
"""


def recording_at(number: int) -> StoredRecording:
    return StoredRecording(f"p{number // 4}_20000101_00000{number % 4}", "a", SEGMENTS, ELECTRODES)


def made_up_features(count: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """`(points, features)`, and each point's class."""
    fixed = np.random.default_rng(0)
    centres = fixed.normal(0, 0.6, (_CLUSTERS, _FEATURES))
    axes = fixed.normal(0, 0.4, (_CLUSTERS, 3, _FEATURES))
    classes = fixed.choice(len(CLASS_SHARES), _CLUSTERS, p=CLASS_SHARES)
    cluster = rng.integers(_CLUSTERS, size=count)
    inner = np.einsum("pd,pdf->pf", rng.normal(size=(count, 3)), axes[cluster])
    features = np.tanh(centres[cluster] + inner) + rng.normal(0, 0.15, (count, _FEATURES))
    return features.astype(np.float32), classes[cluster]


def fill_store(store: Store, recordings: int, ward: Path) -> None:
    """Leaves the simulated recording's source in `ward`."""
    with ProcessPoolExecutor(None, get_context("spawn"), start_worker) as pool:
        list(pool.map(partial(_write_features, store), range(recordings), chunksize=100))
    write_cohort(ward, 1, SEGMENTS / SEGMENTS_PER_HOUR, 0)
    with Home(Settings(home=ward.with_name("stand-in"))) as other:
        smile(other, "import", "--no-map", "--no-predict", *ward.glob("*/"))
        with other.read() as session:
            (row,) = all_recordings(session)
    folder = Path(other.store.resolve(row.stored.folder))
    files = {str(file.relative_to(folder)): file for file in folder.glob("*/*.parquet")}
    for recording in map(recording_at, range(recordings)):
        for name, file in files.items():
            link = Path(store.resolve(f"{recording.folder}/{name.replace(row.id, recording.id)}"))
            link.parent.mkdir(exist_ok=True)
            link.hardlink_to(file)


def _write_features(store: Store, number: int) -> None:
    rng, recording = np.random.default_rng([1, number]), recording_at(number)
    features, classes = made_up_features(STRETCHES, rng)
    length = np.full(STRETCHES, STRETCH_SEGMENTS)
    stretches = Stretches(np.cumsum(length) - length, length, length > 0)
    write_stretches(store, recording, stretches, features[:, :1])
    write_representatives(store, recording, MODEL, made_up_probabilities(classes, rng), features)


def summarise_patients(session: Session) -> None:
    """As an import leaves them before they are scored, with all their time valid."""
    held = holdings(session, EVERYTHING, None)
    rows = []
    for patient, files in files_of(session, EVERYTHING, list(held)).items():
        valid = covered(files)
        rows.append(
            {"patient_id": patient, "files": len(files), "last_import": held[patient].last_import}
            | {"valid_segments": valid.length, "valid": [valid.start.tolist(), valid.stop.tolist()]}
        )
    session.connection().execute(insert(PatientSummary).values(episodes=[]), rows)


def fill_database(home: Home, count: int) -> None:
    recordings = [recording_at(number) for number in range(count)]
    patients = [
        {"id": name, "source_name": name, "part": _PARTS[number % len(_PARTS)]}
        for number, name in enumerate(dict.fromkeys(one.patient for one in recordings))
    ]
    alike = {"start": UNKNOWN_START, "revision": "a", "reader_version": 1, "options": {}}
    alike |= {"segments": SEGMENTS, "stretches": STRETCHES, "channels": list(ELECTRODES)}
    alike |= {"warnings": [], "source_name": "", "source_hash": ""}
    uuid = "printf('a%031x', n)" if home.database.is_embedded else "lpad(to_hex(n), 32, '0')::uuid"
    rows = LABELS_EACH * count
    sizes = {"rows": rows, "each": LABELS_EACH, "direct": rows // 10, "raters": len(RATERS)}
    with home.write() as session:
        for name in RATERS:
            add_account(session, name, Role.ML)
        model = Model(kind="cnn-bilstm", token=MODEL.token, classes=list(MODEL_CLASSES), seed=0)
        model.settings, model.scores, model.labels_through = {}, {}, 0
        model.seen_real_eeg, model.made_current_at = False, now()
        session.add_all([model, Round(kind="relabel", state=RoundState.CLOSED)])
        session.flush()
        connection = session.connection()
        connection.execute(insert(Patient), patients)
        owners = [{"id": one.id, "patient_id": one.patient} for one in recordings]
        connection.execute(insert(Recording).values(**alike), owners)
        scored = insert(Scoring).values(model_id=model.id, revision="a", shares={})
        connection.execute(scored, [{"recording_id": one.id} for one in recordings])
        summarise_patients(session)
        session.execute(text(_LABELS.format(id=uuid)), sizes)
        session.execute(text(_RUNS), sizes)
        session.execute(text(_SPREAD))
        connection.execute(insert(LabelCounter), {"id": 1, "sequence": rows, "version": 0})
        note_change(session, (one.id for one in recordings))
        if not home.database.is_embedded:
            session.execute(text("ANALYZE"))  # As autovacuum would within a minute.
