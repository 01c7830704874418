"""Patients whose seizures come at random times, with or without a warning sign before them."""

import numpy as np

from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.recordings.tables import Patient
from tests.support.importing import import_signals
from tests.support.models import train
from tests.support.recordings import noise_uv

CAP = ("fp1", "t3", "o1", "fp2", "t4", "o2")
PARTS = {"p1": "training", "p2": "training", "p3": "test"}
RECORDINGS = [f"{patient}_20000101_000000" for patient in PARTS]
SEGMENTS, SEIZURE_SEGMENTS, WARNING_SEGMENTS = 300, 8, 2


def onsets_of(seed):
    """Eight segments, each at a random place in its own 70 s."""
    return (10 + 35 * np.arange(8) + np.random.default_rng(seed).integers(0, 16, 8)).tolist()


def signal_of(seed, warned):
    """A seizure is 5 Hz on T3, and its warning 20 Hz on T4 for the 4 s before."""
    channels = noise_uv(2 * SEGMENTS, seed, channels=CAP)

    def add(channel, first, segments, hz, uv):
        at = np.arange(400 * first, 400 * (first + segments))
        channels[channel][at] += uv * np.sin(2 * np.pi * hz * at / 200)

    for onset in onsets_of(seed):
        add("t3", onset, SEIZURE_SEGMENTS, 5, 80)
        add("t4", onset - WARNING_SEGMENTS, WARNING_SEGMENTS, 20, 40 * warned)
    return channels


def plant_seizures(home, warned=True):
    import_signals(home, {name: signal_of(seed, warned) for seed, name in enumerate(RECORDINGS)})
    votes = []
    for seed, name in enumerate(RECORDINGS):
        ends = [end for onset in onsets_of(seed) for end in (onset, onset + SEIZURE_SEGMENTS)]
        spans = map(range, [0, *ends], [*ends, SEGMENTS])
        votes += [
            ImportedVote(name, span, "truth", "seizure" if at % 2 else "other")
            for at, span in enumerate(spans)
        ]
    add_imported_votes(home, votes)
    with home.write() as session:
        for patient, part in PARTS.items():
            session.get_one(Patient, patient).part = part
    return home


def train_forecast(home, **options):
    return train(home, steps=None, kind="forecast", options=options)
