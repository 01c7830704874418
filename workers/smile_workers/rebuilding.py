"""Making a recording's derived files again from its samples."""

from collections.abc import Collection
from contextlib import suppress
from functools import lru_cache
from itertools import accumulate

import numpy as np

from smile_core.arrays import Ints
from smile_core.errors import DamagedError
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.spectra import write_spectra
from smile_core.store import Store
from smile_core.stretches import stretches_path
from smile_core.trends import trends_path
from smile_workers.map.shards import members_path, points_path, read_members
from smile_workers.overview import overview_paths, write_overview
from smile_workers.spectra import chain_spectra
from smile_workers.stretches import make_stretches
from smile_workers.trends import store_trends


def rebuild_derived(store: Store, recording: StoredRecording, paths: Collection[str]) -> int | None:
    """Write those of the spectra, overview, trends and stretches that are at `paths`.

    Returns the number of stretches if they were written. What needs damaged samples is left.
    """
    try:
        for first, count in recording.hours():
            if recording.hour_path("spectra", first) in paths:
                samples_uv = read_signal(store, recording, first, count)
                power_db = chain_spectra(samples_uv, recording.channels)
                write_spectra(store, recording, first, power_db)
        if any(path in paths for path in overview_paths(recording)):
            write_overview(store, recording)
        if trends_path(recording) in paths:
            store_trends(store, recording)
        if stretches_path(recording) not in paths:
            return None
        return make_stretches(store, recording, _cuts_on_the_map(store, recording))
    except DamagedError:
        return None


def _cuts_on_the_map(store: Store, recording: StoredRecording) -> list[Ints]:
    """The lost stretches' first segments, if a sound shard holds them as its points.

    PELT may find others now, as after an upgrade. With the same cuts, the map's points, a running
    server's caches and the files in a backup all stay valid.
    """
    for folder in store.folders("map"):
        with suppress(DamagedError):
            if rows := _point_rows(store, folder).get((recording.id, recording.revision)):
                first = store.read_table(points_path(folder), ["first"])["first"].to_numpy()
                return [first[rows].astype(np.int64)]
    return []


@lru_cache(maxsize=1024)
def _point_rows(store: Store, folder: str) -> dict[tuple[str, str], slice]:
    """By id and revision, where a shard has each recording's points. Other folders have none."""
    members = read_members(store, folder) if store.exists(members_path(folder)) else []
    stops = accumulate(member.points for member in members)
    return {
        (member.id, member.revision): slice(stop - member.points, stop)
        for member, stop in zip(members, stops, strict=True)
    }
