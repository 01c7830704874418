"""Fill the disk under a home and its database, and see that work stops in words and resumes.

It mounts a small tmpfs, so it needs root on Linux. The EEG is simulated.
"""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from uuid import UUID, uuid4

import httpx2
import psycopg2
from sqlalchemy import select

from benchmarks.crashes.scenes import set_stage
from scripts.postgres import Postgres, throwaway_postgres
from scripts.processes import SMILE, environment, serving, smile
from smile_backend.home import Home
from smile_backend.jobs.tables import UNFINISHED, Job
from smile_backend.labels.tables import Judgement
from smile_backend.settings import Settings
from smile_core.keys import segment_key

_DISK_BYTES = 200 * 2**20
_ROOMS_BYTES = (0, 150_000)  # With a little room, work stops halfway.
_MOST_LABELS = 2000


@contextmanager
def small_disk(folder: Path) -> Iterator[Path]:
    folder.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", f"-osize={_DISK_BYTES}", "tmpfs", folder], check=True)
    try:
        yield folder
    finally:
        subprocess.run(["umount", "--lazy", folder], check=True)


@contextmanager
def filled(disk: Path, room_bytes: int) -> Iterator[None]:
    ballast = disk / "ballast"
    with suppress(OSError):
        ballast.write_bytes(bytes(_DISK_BYTES))
    os.truncate(ballast, ballast.stat().st_size - room_bytes)
    try:
        yield
    finally:
        ballast.unlink()


def start_if_down(postgres: Postgres) -> None:
    """As an admin must: PostgreSQL can crash on a full disk, and fail to recover by itself."""
    try:
        postgres.execute("SELECT 1")
    except psycopg2.OperationalError:
        with suppress(subprocess.CalledProcessError):
            postgres.stop()
        postgres.start()
        print("  PostgreSQL had crashed, and was started again.", flush=True)


def label_until_refused(client: httpx2.Client, recording: str) -> tuple[list[UUID], str]:
    """The ids that were acknowledged and then the one that was not, and what it was told."""
    ids = []
    for _ in range(_MOST_LABELS):
        ids.append(uuid4())
        reply = send(client, recording, ids[-1])
        if reply.status_code != 200:
            return ids, f"{reply.status_code} {reply.json()['detail']}"
    return ids, "never refused"


def send(client: httpx2.Client, recording: str, label_id: UUID) -> httpx2.Response:
    body = {"id": str(label_id), "segment": segment_key(recording, 0), "label": "GPD", "length": 5}
    return client.post("/api/labels", json=body)


def last_words(home: Home, *arguments: object) -> str:
    done = subprocess.run(
        [*SMILE, *map(str, arguments)], env=environment(home), capture_output=True, text=True
    )
    if done.returncode == 0:
        return "done"
    return ("A traceback: " if "Traceback" in done.stderr else "") + done.stderr.splitlines()[-1]


def in_words(said: str) -> bool:
    return said == "done" or (said.startswith(("Error:", "503")) and "free " in said.lower())


def faults_on(disk: Path, home: Home, folder: Path, postgres: Postgres | None) -> int:
    files, token = set_stage(home, folder)
    recording = files[0].stem
    sent: list[UUID] = []
    said: list[str] = []
    commands: list[tuple[object, ...]] = [
        ("import", files[2], "--no-map", "--no-predict"),
        ("train", "--use"),
        ("export", "eeg", recording, "--out", disk / "eeg.parquet"),
        ("backup", disk / "backup.zip"),
    ]
    headers = {"Authorization": f"Bearer {token}"}
    with (
        serving(home) as server,
        httpx2.Client(base_url=server.url, headers=headers, timeout=120, trust_env=False) as client,
    ):
        for room_bytes in _ROOMS_BYTES:
            with filled(disk, room_bytes):
                told = {str(command[0]): last_words(home, *command) for command in commands}
                ids, told["label"] = label_until_refused(client, recording)
            for name, words in told.items():
                print(f"  {room_bytes:,} bytes free, {name}: {words}", flush=True)
            if postgres:
                start_if_down(postgres)
            send(client, recording, ids[-1]).raise_for_status()
            sent, said = [*sent, *ids], [*said, *told.values()]
            with home.read() as session:
                unfinished = session.scalars(select(Job.id).where(Job.state.in_(UNFINISHED))).all()
            said += [last_words(home, "jobs", "wait", job_id) for job_id in unfinished]
        for command in [*commands, ("check",)]:
            smile(home, *command)
    with home.read() as session:
        stored = set(session.scalars(select(Judgement.id)))
    unclear, lost = sum(not in_words(words) for words in said), len({*sent} - stored)
    print(
        f"  {unclear} of {len(said)} outcomes unclear, {lost} of {len(sent)} judgements lost. "
        "With room again, every command worked and the check passed."
    )
    return unclear + lost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--database", choices=("SQLite", "PostgreSQL"), help="default: both")
    chosen, faults = parser.parse_args().database, 0
    for name in [chosen] if chosen else ["SQLite", "PostgreSQL"]:
        print(name, flush=True)
        with ExitStack() as stack:
            folder = Path(stack.enter_context(TemporaryDirectory()))
            folder.chmod(0o755)  # PostgreSQL runs as another user.
            disk, postgres = stack.enter_context(small_disk(folder / "disk")), None
            if name == "PostgreSQL":
                postgres = stack.enter_context(throwaway_postgres(disk))
            url = postgres.new_database() if postgres else None
            settings = Settings(home=disk / "home", database_url=url, training_steps=2, workers=1)
            home = stack.enter_context(Home(settings))
            faults += faults_on(disk, home, folder / "files", postgres)
    sys.exit(f"{faults} faults." if faults else 0)


if __name__ == "__main__":
    main()
