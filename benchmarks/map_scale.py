"""The map at scale: time and memory from features to tiles, fidelity, and the time of a tile.

    ./run benchmark map_scale [POINTS]

The home is made up, in the proportions of 17 million points, 40,000 recordings and 2 million
labels. Its features are 32 numbers from 60 curved three-dimensional clusters, with no EEG behind
them. A million points take about 200 MB of disk while it runs.
"""

import argparse
import resource
import sys
import tempfile
import time
from datetime import datetime
from pathlib import Path
from uuid import uuid4

import numpy as np
from fastapi.testclient import TestClient
from sklearn.manifold import trustworthiness
from sqlalchemy import insert

from benchmarks.made_up_map import CLASS_SHARES, made_up_probabilities
from smile_backend.accounts.credentials import issue_token
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.waiting import wait_for
from smile_backend.labels.tables import Label
from smile_backend.map.atlas import layout_of
from smile_backend.map.inventory import take_inventory
from smile_backend.models.tables import Model, Scoring
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import now
from smile_backend.server.app import create_app
from smile_backend.settings import Settings
from smile_core.arrays import Floats, Ints
from smile_core.classes import MODEL_CLASSES, Part
from smile_core.keys import UNKNOWN_START, recording_id
from smile_core.predictions import write_representatives
from smile_core.stretches import Stretches, write_stretches
from smile_workers.map.fitting import tsne
from smile_workers.map.placer import read_placer
from smile_workers.map.quadtree import tile_of
from smile_workers.map.tasks import sample_features

POINTS_PER_RECORDING = 425
LABELS_PER_RECORDING = 50
STRETCH_SEGMENTS = 20
_FEATURES, _CLUSTERS, _TILE_REQUESTS = 32, 60, 300


def made_up_features(count: int, rng: np.random.Generator) -> tuple[Floats, Ints]:
    """`(points, features)`, and each point's class."""
    fixed = np.random.default_rng(0)
    centres, axes = (
        fixed.normal(0, 0.6, (_CLUSTERS, _FEATURES)),
        fixed.normal(0, 0.4, (_CLUSTERS, 3, _FEATURES)),
    )
    classes = fixed.choice(len(CLASS_SHARES), _CLUSTERS, p=CLASS_SHARES)
    cluster = rng.integers(_CLUSTERS, size=count)
    inner = np.einsum("pd,pdf->pf", rng.normal(size=(count, 3)), axes[cluster])
    features = np.tanh(centres[cluster] + inner) + rng.normal(0, 0.15, (count, _FEATURES))
    return features.astype(np.float32), classes[cluster]


def fill_home(home: Home, points: int) -> str:
    """Returns a token of the account that gave the labels."""
    rng = np.random.default_rng(1)
    with home.write() as session:
        account = add_account(session, "reader", Role.CLINICIAN)
        model = Model(kind="made-up", token="made-up", classes=[*MODEL_CLASSES], seed=0)
        model.settings, model.scores, model.labels_through = {}, {}, 0
        model.seen_real_eeg, model.made_current_at = False, now()
        session.add(model)
        token = issue_token(session, account)
    for number, start in enumerate(range(0, points, POINTS_PER_RECORDING)):
        recording = _recording(f"p{number}", min(POINTS_PER_RECORDING, points - start))
        _write_features(home, recording, model, rng)
        _add_rows(home, recording, model, account.id, rng)
    return token


def _recording(patient: str, stretches: int, start: datetime = UNKNOWN_START) -> Recording:
    return Recording(
        id=recording_id(patient, start),
        patient_id=patient,
        revision="made-up",
        start=start,
        segments=stretches * STRETCH_SEGMENTS,
        stretches=stretches,
        channels=[],
        warnings=[],
        source_name=patient,
        source_hash=patient,
        reader_version=0,
        options={},
    )


def _write_features(home: Home, row: Recording, model: Model, rng: np.random.Generator) -> None:
    features, classes = made_up_features(row.stretches, rng)
    length = np.full(row.stretches, STRETCH_SEGMENTS)
    stretches = Stretches(np.cumsum(length) - length, length, length > 0)
    write_stretches(home.store, row.stored, stretches, features[:, :1])
    probabilities = made_up_probabilities(classes, rng)
    write_representatives(home.store, row.stored, model.stored, probabilities, features)


def _add_rows(
    home: Home, row: Recording, model: Model, rater_id: int, rng: np.random.Generator
) -> None:
    shared = {"recording_id": row.id, "revision": row.revision}
    label = {**shared, "rater_id": rater_id, "source": "import", "judgement": uuid4()}
    labels = [
        {**label, "id": uuid4(), "segment_index": index, "class_id": 1 + index % 6}
        for index in rng.integers(row.segments, size=LABELS_PER_RECORDING).tolist()
    ]
    with home.write() as session:
        for new in (Patient(id=row.patient_id, source_name=row.id, part=Part.TRAINING), row):
            session.add(new)
            session.flush()
        session.add(Scoring(**shared, model_id=model.id, shares={}))
        session.execute(insert(Label), labels)


def time_building(home: Home) -> None:
    with home.write() as session:
        job = enqueue(session, "refresh", {"predict": False})
    began = time.perf_counter()
    wait_for(home, job.id)
    print(f"Fitted, placed and tiled in {time.perf_counter() - began:.1f} s")
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
    print(f"Largest worker: {peak * (1 if sys.platform == 'darwin' else 1024) / 1e9:.2f} GB")


def compare_with_tsne(home: Home, points: int) -> Floats:
    """Returns the places of a sample of points."""
    with home.read() as session:
        inventory, layout = take_inventory(session), layout_of(session)
    assert layout is not None
    placer = read_placer(home.store, layout.folder)
    fitted = sample_features(home.store, [inventory.source(one) for one in inventory.recordings])
    unseen, _ = made_up_features(len(fitted), np.random.default_rng(2))
    for name, sample in (("the layout's own sample", fitted), ("points it has not seen", unseen)):
        began = time.perf_counter()
        baseline = tsne(sample)
        tsne_s, began = time.perf_counter() - began, time.perf_counter()
        placed = placer.place(sample)
        ratio = tsne_s / (time.perf_counter() - began)
        ours, theirs = (trustworthiness(sample, xy, n_neighbors=10) for xy in (placed, baseline))
        print(
            f"Trustworthiness on {name} ({len(sample):,} of {points:,}): {ours:.4f}, "
            f"openTSNE {theirs:.4f}, lost {theirs - ours:.4f}; placed {ratio:,.0f} times as fast"
        )
    return placed


def time_tiles(home: Home, token: str, places: Floats) -> None:
    rng = np.random.default_rng(3)
    with TestClient(create_app(home), headers={"Authorization": f"Bearer {token}"}) as client:

        def time_ms(path: str) -> float:
            began = time.perf_counter()
            client.get(path).raise_for_status()
            return 1000 * (time.perf_counter() - began)

        zooms = rng.integers(client.get("/api/map").json()["max_zoom"] + 1, size=_TILE_REQUESTS)
        print(f"First tile, which loads the votes: {time_ms('/api/map/tiles/0/0/0'):.0f} ms")
        spots = zip(zooms.tolist(), rng.choice(places, _TILE_REQUESTS).tolist(), strict=True)
        tiles = [(zoom, *tile_of(x, y, zoom)) for zoom, (x, y) in spots]
        times = [time_ms(f"/api/map/tiles/{z}/{x}/{y}") for z, x, y in tiles]
        floor = np.median([time_ms("/api/classes") for _ in range(50)])
    median, slow = np.percentile(times, [50, 95])
    print(
        f"Tiles at zoom 0-{zooms.max()}: median {median:.1f} ms, 95% under {slow:.1f} ms; "
        f"the median is {median / floor:.1f} times that of a request for the classes"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the map on a made-up home.")
    parser.add_argument("points", type=int, nargs="?", default=1_000_000)
    points = parser.parse_args().points
    with tempfile.TemporaryDirectory() as folder:
        settings = Settings(home=Path(folder), database_url=None, store_url=None)
        with Home(settings) as home:
            print(f"Making up {points:,} points. Workers: {settings.workers}")
            token = fill_home(home, points)
            time_building(home)
            time_tiles(home, token, compare_with_tsne(home, points))


if __name__ == "__main__":
    main()
