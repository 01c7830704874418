"""The trends on which readers scan a day of EEG."""

import numpy as np

from smile_core.arrays import Bools
from smile_core.recording import StoredRecording
from smile_core.spectra import read_spectra
from smile_core.store import Store
from smile_workers.stretches import FLAT_DB


def live_segments(store: Store, recording: StoredRecording) -> Bools:
    """For each segment, whether some chain has signal that is not flat."""
    hours = (read_spectra(store, recording, *hour) for hour in recording.hours())
    return np.concatenate([(power_db > FLAT_DB).any(axis=(1, 2)) for power_db in hours])
