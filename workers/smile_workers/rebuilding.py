"""Making a recording's derived files again from its samples."""

from collections.abc import Collection

from smile_core.errors import DamagedError
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.spectra import write_spectra
from smile_core.store import Store
from smile_core.stretches import stretches_path
from smile_workers.overview import overview_paths, write_overview
from smile_workers.spectra import chain_spectra
from smile_workers.stretches import make_stretches


def rebuild_derived(store: Store, recording: StoredRecording, paths: Collection[str]) -> int | None:
    """Write those of the spectra, overview and stretches that are at `paths`.

    Returns the number of stretches if they were cut again. What needs damaged samples is left.
    """
    try:
        for first, count in recording.hours():
            if recording.hour_path("spectra", first) in paths:
                samples_uv = read_signal(store, recording, first, count)
                power_db = chain_spectra(samples_uv, recording.channels)
                write_spectra(store, recording, first, power_db)
        if any(path in paths for path in overview_paths(recording)):
            write_overview(store, recording)
        return make_stretches(store, recording) if stretches_path(recording) in paths else None
    except DamagedError:
        return None
