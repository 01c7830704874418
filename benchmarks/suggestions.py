"""The next likely seizure: how long a refit takes on a day-long recording, and what it finds.

The data is simulated. The day is one hour's samples, stored 24 times.
"""

import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from fastapi.testclient import TestClient

from scripts.processes import smile
from smile_backend.accounts.credentials import issue_token
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.recordings.lookup import all_recordings, get_recording
from smile_backend.server.app import create_app
from smile_backend.settings import Settings
from smile_core.keys import SEGMENT_S, SEGMENTS_PER_HOUR
from smile_core.recording import StoredRecording
from smile_workers.models.features.levels import read_levels, store_levels
from smile_workers.models.features.refitting import likely_seizures, seizure_probabilities
from smile_workers.simulator.cohort import Cohort, Truth, write_cohort

PATIENTS, SEED = 6, 62
COHORT = Cohort(patterns_each=5, episode_s=40)
DAY_SEGMENTS = 24 * SEGMENTS_PER_HOUR


def segments_of(row: Truth) -> range:
    return range(row.onset_s // SEGMENT_S, (row.onset_s + row.duration_s) // SEGMENT_S)


def count_found(home: Home, recording: StoredRecording, seizures: list[range]) -> list[int]:
    """From 10 s of the first seizure: the others, those offered, the offers, a right first one."""
    first, *others = seizures
    labeled = first[len(first) // 2] + np.arange(-2, 3)
    chances = seizure_probabilities(home.store, recording, labeled, np.ones(5, bool))
    assert chances is not None
    offers = likely_seizures(chances, labeled, np.ones(5, bool)).tolist()
    found = sum(any(offer in each for offer in offers) for each in others)
    return [len(others), found, len(offers), any(o in each for o in offers[:1] for each in others)]


def stretch_to_a_day(home: Home, recording_id: str) -> StoredRecording:
    with home.write() as session:
        row = get_recording(session, recording_id)
        row.segments = DAY_SEGMENTS
        recording = row.stored
    hour = Path(home.store.resolve(recording.hour_path("segments", 0)))
    for first in range(SEGMENTS_PER_HOUR, DAY_SEGMENTS, SEGMENTS_PER_HOUR):
        Path(home.store.resolve(recording.hour_path("segments", first))).hardlink_to(hour)
    return recording


def time_refits(home: Home, recording: StoredRecording, seizure: range) -> None:
    started_s = time.process_time()
    for hour in recording.hours():
        store_levels(home.store, recording, *hour)
    measuring_s = time.process_time() - started_s
    print(f"Measuring the day, once: {measuring_s:.1f} s of CPU")
    with home.write() as session:
        token = issue_token(session, add_account(session, "clinician-1", Role.CLINICIAN))
    client = TestClient(create_app(home), headers={"Authorization": f"Bearer {token}"})
    client.get("/api/health")
    for name, run in (("seizure", seizure), ("other", range(SEGMENTS_PER_HOUR, DAY_SEGMENTS))):
        add_imported_votes(home, [ImportedVote(recording.id, run, "clinician-1", name)])
        read_levels.cache_clear()
        started_s, started_cpu_s = time.perf_counter(), time.process_time()
        reply = client.post(f"/api/suggestions/{recording.id}").json()
        wall_s, cpu_s = time.perf_counter() - started_s, time.process_time() - started_cpu_s
        assert reply["state"] == "ready", reply
        print(
            f"Refit to {reply['labels']:,} labels, nothing in memory: {wall_s:.2f} s "
            f"({cpu_s:.2f} s of CPU, {cpu_s / measuring_s:.2f} of measuring)"
        )


def main() -> None:
    with (
        TemporaryDirectory() as folder,
        Home(Settings(home=Path(folder, "home"), database_url=None, store_url=None)) as home,
    ):
        truth = write_cohort(Path(folder, "cohort"), PATIENTS, 1, SEED, COHORT)
        smile(home, "import", *Path(folder).glob("cohort/*/*.parquet"), "--no-map", "--no-predict")
        with home.read() as session:
            recordings = [row.stored for row in all_recordings(session)]
        seizures = [
            [
                segments_of(row)
                for row in truth
                if (row.recording, row.label) == (each.id, "seizure")
            ]
            for each in recordings
        ]
        counts = [count_found(home, *pair) for pair in zip(recordings, seizures, strict=True)]
        others, found, offers, right = np.sum(counts, axis=0)
        print(f"From 10 s of one seizure in each of {PATIENTS} hours: {found} of {others} other")
        print(
            f"seizures among {offers} offers. The first offer was right in {right} of {PATIENTS}."
        )
        time_refits(home, stretch_to_a_day(home, recordings[0].id), seizures[0][0])


if __name__ == "__main__":
    main()
