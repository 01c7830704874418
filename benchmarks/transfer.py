"""The server's peak memory while it takes a large upload and sends large exports. Linux only.

The upload is one request of random bytes, and the recording is white noise on 20 channels.
"""

import argparse
import base64
import tempfile
import time
from collections.abc import Callable
from functools import partial
from itertools import repeat
from pathlib import Path

import httpx2
import numpy as np

from scripts.processes import Server, serving
from smile_backend.accounts.credentials import issue_token
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.settings import Settings
from smile_backend.uploads.tus import MEDIA_TYPE
from smile_core.electrodes import ELECTRODES
from smile_core.keys import RATE_HZ, SEGMENTS_PER_HOUR, UNKNOWN_START, recording_id
from smile_core.segments import write_segments


def _plant(home: Home, hours: int) -> str:
    patient = f"p{hours}"
    recording = Recording(
        id=recording_id(patient, UNKNOWN_START),
        patient_id=patient,
        revision="a",
        start=UNKNOWN_START,
        segments=hours * SEGMENTS_PER_HOUR,
        stretches=1,
        channels=list(ELECTRODES),
        warnings=[],
        source_name="",
        source_hash="",
        reader_version=1,
        options={},
    )
    shape = (len(ELECTRODES), 3600 * RATE_HZ)
    hour_uv = 20 * np.random.default_rng(0).standard_normal(shape, np.float32)
    for first, _ in recording.stored.hours():
        write_segments(home.store, recording.stored, first, hour_uv)
    with home.write() as session:
        session.add(Patient(id=patient, source_name=patient, part="training"))
        session.flush()
        session.add(recording)
    return recording.id


def _upload(client: httpx2.Client, megabytes: int) -> int:
    size = megabytes * 10**6
    name = base64.b64encode(b"large.edf").decode()
    headers = {"Upload-Length": str(size), "Upload-Metadata": f"filename {name}"}
    url = client.post("/api/uploads", headers=headers).raise_for_status().headers["location"]
    body = repeat(np.random.default_rng(0).bytes(10**6), megabytes)
    headers = {"Upload-Offset": "0", "Content-Type": MEDIA_TYPE}
    reply = client.patch(url, content=body, headers=headers).raise_for_status()
    client.delete(url).raise_for_status()
    return int(reply.headers["upload-offset"])


def _download(client: httpx2.Client, path: str) -> int:
    with client.stream("GET", f"/api/exports/{path}") as reply:
        return sum(map(len, reply.raise_for_status().iter_bytes()))


def _peak_mb(server: Server) -> float:
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def _measure(home: Home, token: str, title: str, work: Callable[[httpx2.Client], int]) -> None:
    """Each case has a new server, since a peak never falls."""
    headers = {"Authorization": f"Bearer {token}"}
    with (
        serving(home) as server,
        httpx2.Client(base_url=server.url, headers=headers, timeout=600) as client,
    ):
        client.get("/api/recordings").raise_for_status()
        idle_mb, started_s = _peak_mb(server), time.perf_counter()
        moved_mb = work(client) / 1e6
        taken_s, peak_mb = time.perf_counter() - started_s, _peak_mb(server)
    print(
        f"{title:16} {moved_mb:6,.0f} MB at {moved_mb / taken_s:4.0f} MB/s; "
        f"peak {peak_mb:4.0f} MB, {peak_mb / idle_mb:.2f}x the idle server's {idle_mb:.0f} MB"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=int, default=5000)
    parser.add_argument("--hours", type=int, default=10)
    sizes = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder, Home(Settings(home=Path(folder))) as home:
        with home.write() as session:
            token = issue_token(session, add_account(session, "admin", Role.ADMIN))
        _measure(home, token, "upload", partial(_upload, megabytes=sizes.megabytes))
        for hours in sorted({1, sizes.hours}):
            recording = _plant(home, hours)
            for title, path in (("eeg", "eeg?"), ("edf", "labels?format=edf&")):
                work = partial(_download, path=f"{path}recording={recording}")
                _measure(home, token, f"{title}, {hours} h", work)


if __name__ == "__main__":
    main()
