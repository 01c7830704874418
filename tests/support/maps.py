"""Homes whose features and predictions are planted, and the map as the API gives it."""

import json
import struct

import numpy as np
import pyarrow as pa

from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.audit import record
from smile_backend.accounts.service import find_account
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import JobState
from smile_backend.map.building import update_map
from smile_backend.map.points import POINT_SCHEMA, iter_points
from smile_backend.models.tables import Model, Scoring
from smile_backend.recordings.tables import REPLACEMENT, Recording
from smile_backend.schema import now
from smile_core.classes import MODEL_CLASSES
from smile_core.keys import parse_key, segment_key
from smile_core.predictions import write_representatives
from smile_core.store import new_token
from smile_core.stretches import Stretches, write_stretches
from tests.support.jobs import context_of
from tests.support.recordings import add_recording_row

STRETCH = 20


def clustered(kinds, seed=0, width=12):
    """Features in one tight cluster for each kind."""
    noise = np.random.default_rng(seed).normal(0, 0.3, (len(kinds), width))
    return (5 * np.eye(width)[kinds] + noise).astype(np.float32)


def plant_recording(home, recording_id, features):
    """A recording with no signal, whose stretches are 20 segments each."""
    add_recording_row(home, recording_id, segments=STRETCH * len(features))
    return replant(home, recording_id, features)


def replant(home, recording_id, features):
    count = len(features)
    with home.write() as session:
        recording = session.get_one(Recording, recording_id)
        recording.revision = new_token()
        record(session, None, REPLACEMENT, recording_id)
        recording.stretches, recording.segments = count, STRETCH * count
    stretches = Stretches(STRETCH * np.arange(count), np.full(count, STRETCH), np.ones(count, bool))
    write_stretches(home.store, recording.stored, stretches, features)
    return recording


def plant_model(home, seen_real_eeg=True):
    with home.write() as session:
        model = Model(
            kind="cnn-bilstm",
            token=new_token(),
            classes=list(MODEL_CLASSES),
            seed=0,
            settings={"preset": "compact"},
            scores={},
            labels_through=0,
            seen_real_eeg=seen_real_eeg,
            made_current_at=now(),
        )
        session.add(model)
    return model


def plant_predictions(home, model, recording, kinds, features=None, confidence=0.95):
    """For the representatives only. A recording with no signal counts as complete."""
    probabilities = np.full((len(kinds), 6), (1 - confidence) / 5, np.float32)
    probabilities[np.arange(len(kinds)), kinds] = confidence
    features = clustered(kinds) if features is None else features
    write_representatives(home.store, recording.stored, model.stored, probabilities, features)
    complete = not home.store.exists(recording.stored.hour_path("spectra", 0))
    with home.write() as session:
        keys = {"model_id": model.id, "recording_id": recording.id}
        session.merge(Scoring(**keys, revision=recording.revision, complete=complete, shares={}))


def update(home, refit=False):
    """The map's part of a refresh, in this process."""
    with home.write() as session:
        job = enqueue(session, "refresh", {})
        job.state, job.lease, job.finished_at = JobState.DONE, new_token(), now()
    with context_of(home, job) as context:
        return update_map(context, refit)


def exported(home):
    """Each point's row, by key."""
    rows = pa.Table.from_batches(iter_points(home, EVERYTHING), POINT_SCHEMA).to_pylist()
    return {row["segment"]: row for row in rows}


def read_tile(client, z=0, x=0, y=0):
    """Each point of a tile by key, decoded as the docs describe."""
    reply = client.get(f"/api/map/tiles/{z}/{x}/{y}")
    assert reply.status_code == 200, reply.text
    (size,) = struct.unpack_from("<I", reply.content)
    header, at, columns = json.loads(reply.content[4 : 4 + size]), 4 + size, []
    for dtype in ("<f4", "<f4", "<u4", "<u4", "<u2", "u1", "u1", "u1"):
        columns.append(np.frombuffer(reply.content, dtype, header["points"], at).tolist())
        at += header["points"] * np.dtype(dtype).itemsize
    assert at == len(reply.content)
    voted = dict(enumerate(header["classes"])) | {254: "tie"}
    return {
        segment_key(header["recordings"][recording], first + length // 2): {
            "x": x,
            "y": y,
            "predicted": dict(enumerate(header["model_classes"])).get(predicted),
            "uncertainty": None if uncertainty == 255 else uncertainty / 250,
            "consensus": voted.get(consensus),
        }
        for x, y, recording, first, length, predicted, uncertainty, consensus in zip(
            *columns, strict=True
        )
    }


def open_round(home, rater, keys, blind=True):
    """Returns the round's id."""
    with home.write() as session:
        opened = Round(kind="list", blind=blind)
        session.add(opened)
        session.flush()
        for position, (recording_id, index) in enumerate(map(parse_key, keys)):
            place = {"recording_id": recording_id, "segment_index": index}
            item = RoundItem(round_id=opened.id, purpose="listed", **place)
            session.add(item)
            session.flush()
            rater_id = find_account(session, rater).id
            session.add(Assignment(item_id=item.id, rater_id=rater_id, position=position))
    return opened.id
