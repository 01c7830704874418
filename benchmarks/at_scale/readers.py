"""Readers at work. Each key is a label and a jump to anywhere, with nothing kept by a browser."""

import threading
import time
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing
from pathlib import Path
from uuid import uuid4

import numpy as np
import psutil
from sqlalchemy import update

from benchmarks.at_scale import home as made_up
from benchmarks.at_scale.labels import give_label
from benchmarks.at_scale.map import placer_of
from benchmarks.at_scale.timing import BASELINE, Caller, show
from scripts.processes import Server, smile
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.keys import SEGMENT_S, segment_key
from smile_workers.map.quadtree import tile_of
from smile_workers.overview import Span

_KEYS_ALONE = 300
_KEYS_TOGETHER = 30
_RUNS_TOGETHER = 3
_BASELINE_SHARE = 0.1  # Of keys. It is no part of a reader's work, so it must add little load.


class Reader(Caller):
    def __init__(self, server: Server, number: int, recordings: Sequence[int]) -> None:
        super().__init__(server, made_up.RATERS[number])
        self._rng = np.random.default_rng([3, number])
        self._recordings = recordings
        self._places = placer_of(server.home).place(made_up.made_up_features(1000, self._rng)[0])
        self._zooms = self.get("/api/map").json()["max_zoom"] + 1

    def press_key(self) -> None:
        rng = self._rng
        recording = made_up.recording_at(
            self._recordings[int(rng.integers(len(self._recordings)))]
        ).id
        index, minutes = int(rng.integers(made_up.SEGMENTS)), int(rng.choice(list(Span)))
        tile = index * SEGMENT_S // (60 * minutes) if minutes else 0
        zoom, (x, y) = int(rng.integers(self._zooms)), rng.choice(self._places).tolist()
        if rng.random() < _BASELINE_SHARE:
            self.timed(BASELINE, "classes")
        self.timed("map tile", "map/tiles/{}/{}/{}".format(zoom, *tile_of(x, y, zoom)))
        self.timed("EEG", f"eeg/{segment_key(recording, index)}")
        self.timed("spectrogram", f"spectrogram/{recording}/{minutes}/{tile}")
        give_label(self, segment_key(recording, index))

    def press_a_key_a_second(self) -> None:
        for due_s in time.monotonic() + self._rng.random() + np.arange(_KEYS_TOGETHER):
            time.sleep(max(due_s - time.monotonic(), 0))
            self.press_key()


def time_readers(server: Server, recordings: int, ward: Path) -> None:
    with ExitStack() as stack:
        numbers = range(len(made_up.RATERS))
        readers = [
            stack.enter_context(closing(Reader(server, n, range(recordings)))) for n in numbers
        ]
        for _ in range(_KEYS_ALONE):
            readers[0].press_key()
        show("One reader", [readers[0]])
        for _ in range(_RUNS_TOGETHER):
            _time_together(server, readers, ward)


def _time_together(server: Server, readers: list[Reader], ward: Path) -> None:
    stop, process = threading.Event(), psutil.Process(server.process.pid)
    process.cpu_percent()
    with ThreadPoolExecutor(len(readers) + 1) as pool:
        importing = pool.submit(_keep_importing, server, ward, stop)
        try:
            list(pool.map(Reader.press_a_key_a_second, readers))
            busy = process.cpu_percent()
        finally:
            stop.set()
    imports = f"{importing.result()} imports of {made_up.SEGMENTS * SEGMENT_S / 3600:.1f} h"
    show(f"{len(readers)} readers at a key a second, during {imports}", list(readers))
    print(f"  The server's main process took {busy:.0f}% of a core")


def _keep_importing(server: Server, ward: Path, stop: threading.Event) -> int:
    done = 0
    while not stop.is_set():
        options = ("--no-map", "--no-predict", "--patient", uuid4().hex[:12])
        smile(server.home, "import", *options, *ward.glob("*/"))
        done += 1
    with server.home.write() as session:
        # Their spectral features are real, and would not join the made-up ones in a later round.
        imported = Recording.source_hash != ""
        session.execute(update(Recording).where(imported).values(deleted_at=now()))
    return done
