"""A small home with something behind every route, and requests that reach it."""

import re
from itertools import permutations

import numpy as np
import pyarrow as pa
from fastapi.testclient import TestClient

from smile_backend.access.tables import Round, RoundState
from smile_backend.classes.service import all_classes, class_named
from smile_backend.forecast.tables import RiskTrack
from smile_backend.labels.tables import SpreadLabel
from smile_backend.models.lookup import current_model, newest_model
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording
from smile_backend.server.app import create_app
from smile_backend.transients.tables import Scan
from smile_workers.models.forecast.track import write_risk
from smile_workers.models.transients.detections import SCHEMA, write_detections
from tests.security.access_table import LEAST_ROLE
from tests.support import maps, rounds
from tests.support.homes import token_for
from tests.support.importing import import_signals
from tests.support.recordings import noise_uv

RECORDING, OTHER_RECORDING = "zq7patient_20000101_000000", "zq8patient_20000101_000000"
SEGMENT = f"{RECORDING}_000010"
ACCOUNTS = {"clinician": "clinician", "ml": "ml", "admin": "admin", "colleague": "ml"}

PRESENT = {
    "recording": RECORDING,
    "segment": SEGMENT,
    "patient": "zq7patient",
    "minutes": 15,
    "subject": "labels",
    "name": "colleague",
    **dict.fromkeys(("level", "tile", "z", "x", "y"), 0),
    **dict.fromkeys(("round_id", "job_id", "model_id"), 1),
}
"""By a path parameter's name, a value that exists. Any other gets `ABSENT`."""
ABSENT = "987654"


def fill(home):
    """Two recordings and a model. Returns a token by account."""
    signals = {name: noise_uv(60, seed) for seed, name in enumerate((RECORDING, OTHER_RECORDING))}
    import_signals(home, signals)
    maps.plant_model(home)
    return {name: token_for(home, name, role) for name, role in ACCOUNTS.items()}


def predict(home, kind=0):
    """Plant `kind` as the prediction for the first recording, and draw the map."""
    with home.read() as session:
        model = current_model(session)
        rows = [session.get_one(Recording, name) for name in (RECORDING, OTHER_RECORDING)]
    for row, predicted in zip(rows, (kind, 5), strict=True):
        features = maps.clustered(range(row.stretches))
        maps.plant_predictions(home, model, row, [predicted] * row.stretches, features)
    maps.update(home)


def plant_companions(home):
    """A detector and a forecast, which have no results yet."""
    own = {"transients": {"predict": "union"}, "forecast": {"ahead": 4, "foresees_onsets": True}}
    for kind, settings in own.items():
        model_id = maps.plant_model(home).id
        with home.write() as session:
            model = session.get_one(Model, model_id)
            model.kind, model.settings, model.made_current_at = kind, settings, None


def predict_with_companions(home, kind):
    """Plant detections and risks in the first recording that depend on `kind`."""
    with home.write() as session:
        stored = session.get_one(Recording, RECORDING).stored
        detector, forecast = (newest_model(session, name) for name in ("transients", "forecast"))
        reading = {"recording_id": stored.id, "revision": stored.revision}
        session.add(Scan(model_id=detector.id, **reading))
        session.add(RiskTrack(model_id=forecast.id, **reading))
    found = [
        {"sample": 4000 + 100 * at, "derivation": "f7-t3", "score": 1} for at in range(kind + 1)
    ]
    table, everywhere = pa.Table.from_pylist(found, SCHEMA), np.ones(stored.segments, np.float32)
    write_detections(home.store, stored, detector.stored, 0, table, everywhere > 0)
    write_risk(home.store, stored, forecast.stored, 0, everywhere * kind / 2)


def open_round(home, raters, blind=True):
    rounds.start(home, "list", raters=raters, segments=[SEGMENT], blind=blind)


def spread_to_and_from_the_item(home, label):
    """A closed `teach` round. A label that was spread from the item tells its consensus."""
    with home.write() as session:
        settings = {"votes": 1, "part": None, "notes": []}
        session.add(round_ := Round(kind="teach", state=RoundState.CLOSED, settings=settings))
        session.flush()
        class_id = class_named(all_classes(session), label).id
        for to, source in permutations((RECORDING, OTHER_RECORDING)):
            ends = {"recording_id": to, "from_recording_id": source}
            places = {"segment_index": 10, "from_segment_index": 10, "cluster": 0}
            session.add(SpreadLabel(round_id=round_.id, class_id=class_id, **ends, **places))


def clients(home, tokens):
    """By account, on one application."""
    app = create_app(home)
    bearers = {name: {"Authorization": f"Bearer {token}"} for name, token in tokens.items()}
    return {
        name: TestClient(app, headers=headers, follow_redirects=False)
        for name, headers in {"anybody": {}, **bearers}.items()
    }


def address(path, values=PRESENT):
    return re.sub(r"\{(\w+)\}", lambda found: str(values.get(found[1], ABSENT)), path)


def readings():
    """An address for every GET route, and for every kind of export."""
    found = [address(path) for method, path in LEAST_ROLE if method == "GET"]
    exports = ["labels?format=consensus", "labels?format=bids", "labels?format=hms", "map"]
    exports += ["predictions", "transients", "marks", f"labels?format=mne&recording={RECORDING}"]
    exports += ["episodes", "episodes?origin=labels"]
    return found + [f"/api/exports/{export}" for export in exports]
