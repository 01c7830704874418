"""The label table at hospital scale, on both databases: pages, writes, targets and an import.

The rows are made up and the recordings have no files. The oldest tenth are direct votes by 20
raters, and the rest one rater's imported events, so that most filters match only old rows.
"""

import argparse
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from uuid import uuid4

import httpx
import numpy as np
from pydantic import SecretStr
from sqlalchemy import insert, text

from scripts.postgres import throwaway_postgres
from scripts.processes import serving, smile_json
from smile_backend.accounts.credentials import issue_token
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.home import Home
from smile_backend.labels.targets import training_targets
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.rounds.tables import Round
from smile_backend.settings import Settings
from smile_core.classes import MODEL_CLASSES
from smile_core.keys import UNKNOWN_START, segment_key

RATERS = 20
ROWS_A_RECORDING = 50
REPEATS = 40
IMPORTED_ROWS = 291_827

_FILTERS = (
    "",
    "before=1000-1000",
    "rater=r3",
    "rater=r0&source=direct",
    "rater=r0&label=lpd",
    "label=lpd",
    "label=other&source=direct",
    "source=direct",
    "source=spread",
    "patient=p7",
    "patient=p7&source=import",
    "recording=p7_20000101_000000&rater=r0",
    "round=1",
    "until=2001-01-01",
)
_FILL = """
WITH RECURSIVE numbers(n) AS (SELECT 0 UNION ALL SELECT n + 1 FROM numbers WHERE n + 1 < :rows)
INSERT INTO labels (id, judgement, recording_id, segment_index, revision, rater_id, class_id,
                    round_id, source, time)
SELECT {id}, {id}, 'p' || (n / :each / 4) || '_20000101_00000' || (n / :each % 4), n % :each, 'a',
       CASE WHEN n < :direct THEN 2 + n % (:raters - 1) ELSE 1 END,
       CASE WHEN n < :direct THEN 1 + n % 5 ELSE 6 END,
       CASE WHEN n < 3000 THEN 1 END,
       CASE WHEN n < :direct THEN 'direct' ELSE 'import' END, '2020-01-01 00:00:00.000000'
FROM numbers
"""
_SPREAD = """
INSERT INTO spread_labels (recording_id, segment_index, class_id, round_id, cluster,
                           from_recording_id, from_segment_index, time)
SELECT recording_id, segment_index + 100, class_id, 1, 0, recording_id, 0, time
FROM labels WHERE source = 'direct'
"""


def _recording_id(number: int) -> str:
    return f"p{number // 4}_20000101_00000{number % 4}"


def _fill(home: Home, rows: int) -> str:
    """Returns a token of the role `ml`."""
    count = rows // ROWS_A_RECORDING + 1
    names = [f"p{number}" for number in range(count // 4 + 1)]
    same = {"revision": "a", "start": UNKNOWN_START, "segments": 1800, "stretches": 1}
    same |= {"channels": [], "warnings": [], "source_name": "", "source_hash": ""}
    same |= {"reader_version": 1, "options": {}}
    recordings = [{"id": _recording_id(n), "patient_id": names[n // 4]} for n in range(count)]
    row_id = (
        "printf('a%031x', n)" if home.database.is_embedded else "lpad(to_hex(n), 32, '0')::uuid"
    )
    sizes = {"rows": rows, "each": ROWS_A_RECORDING, "direct": rows // 10, "raters": RATERS}
    with home.write() as session:
        accounts = [add_account(session, f"r{number}", Role.ML) for number in range(RATERS)]
        session.add(Round(kind="relabel"))
        session.execute(
            insert(Patient), [{"id": n, "source_name": n, "part": "training"} for n in names]
        )
        session.execute(insert(Recording), [{**own, **same} for own in recordings])
        session.execute(text(_FILL.format(id=row_id)), sizes)
        session.execute(text(_SPREAD))
        if not home.database.is_embedded:
            session.execute(text("ANALYZE"))  # As autovacuum would within a minute.
        return issue_token(session, accounts[1])


def _seconds(call: Callable[[], object]) -> float:
    start = time.perf_counter()
    call()
    return time.perf_counter() - start


def _show(title: str, times_s: list[float], baseline_s: float) -> None:
    high_s = float(np.percentile(times_s, 95))
    print(f"  {title:48} {1000 * high_s:7.1f} ms at 95%  {high_s / baseline_s:5.1f}x the baseline")


def _table(path: Path, recordings: int) -> Path:
    lines = (
        f"{segment_key(_recording_id(n // 6 % recordings), 200 + n // 6 // recordings)},"
        f"x{(n // 6 + n % 6) % 124},{MODEL_CLASSES[n % 5]}"
        for n in range(IMPORTED_ROWS)
    )
    path.write_text("\n".join(["segment,rater,label", *lines]))
    return path


def _requests(home: Home, client: httpx.Client, table: Path) -> None:
    def get(path: str) -> None:
        client.get(path).raise_for_status()

    def label() -> None:
        body = {"id": str(uuid4()), "segment": segment_key(_recording_id(0), 0), "label": "GPD"}
        client.post("/api/labels", json=body).raise_for_status()

    def repeated(call: Callable[[], None]) -> list[float]:
        return [_seconds(call) for _ in range(REPEATS + 1)][1:]

    baseline = repeated(partial(get, "/api/classes"))
    baseline_s = float(np.percentile(baseline, 95))
    _show("baseline: list the classes", baseline, baseline_s)
    for query in _FILTERS:
        _show(f"page {query}", repeated(partial(get, f"/api/labels?{query}")), baseline_s)
    _show("write a label", repeated(label), baseline_s)
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(_seconds, partial(smile_json, home, "labels", "import", table))
        waits_s = []
        while not running.done():
            waits_s.append(_seconds(label))
            time.sleep(0.2)
    _show("write a label during an import", waits_s, baseline_s)
    print(f"  the longest of those: {1000 * max(waits_s):.0f} ms")
    print(f"  import {IMPORTED_ROWS:,} rows, start-up included: {running.result():.1f} s")


def _measure(database_url: str | None, rows: int) -> None:
    url = SecretStr(database_url) if database_url else None
    with (
        tempfile.TemporaryDirectory() as folder,
        Home(Settings(home=Path(folder), database_url=url)) as home,
    ):
        headers = {"Authorization": f"Bearer {_fill(home, rows)}"}
        with home.read() as session:
            bare = partial(session.execute, text("SELECT * FROM labels"))
            bare_s = _seconds(lambda: sum(1 for _ in bare()))
            targets_s = _seconds(partial(training_targets, session))
        print(f"  training targets: {targets_s:.1f} s, {targets_s / bare_s:.1f}x reading the rows")
        table = _table(Path(folder) / "votes.csv", min(2000, rows // ROWS_A_RECORDING))
        with (
            serving(home) as server,
            httpx.Client(base_url=server.url, headers=headers, timeout=120) as client,
        ):
            _requests(home, client, table)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=2_000_000)
    rows = parser.parse_args().rows
    print(f"SQLite, {rows:,} made-up labels")
    _measure(None, rows)
    print(f"PostgreSQL, {rows:,} made-up labels")
    with throwaway_postgres() as postgres:
        _measure(postgres.new_database(), rows)


if __name__ == "__main__":
    main()
