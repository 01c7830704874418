"""A recording's spectra in the store: a file an hour, a row a segment, a column a chain."""

import numpy as np
import pyarrow as pa

from smile_core.arrays import Floats
from smile_core.columns import fill, list_column, matrix, quantised_column
from smile_core.electrodes import CHAINS
from smile_core.recording import StoredRecording
from smile_core.store import Store

FREQUENCIES_HZ = np.arange(1, 51) * 0.5
STEPS_PER_DB = 100
_ROW_GROUP_SEGMENTS = 450  # The shortest tile of the spectrogram.


def write_spectra(
    store: Store,
    recording: StoredRecording,
    hour_first: int,
    power_db: Floats,
    measures: Floats | None = None,
) -> None:
    """Store an hour, `(segments, chains, frequencies)`, with NaN where a chain has no signal.

    `measures`, a row a segment, are what trends are made from. They spare a second reading.
    """
    columns = {
        chain: quantised_column(power_db[:, position], STEPS_PER_DB, np.int16)
        for position, chain in enumerate(CHAINS)
    }
    if measures is not None:
        columns["measures"] = list_column(measures)
    store.write_table(
        recording.hour_path("spectra", hour_first),
        pa.table(columns, metadata={"steps_per_db": str(STEPS_PER_DB)}),
        row_group_size=_ROW_GROUP_SEGMENTS,
        use_dictionary=False,
        column_encoding={f"{chain}.list.element": "DELTA_BINARY_PACKED" for chain in CHAINS},
        compression="none",
    )


def read_spectra(store: Store, recording: StoredRecording, first: int, count: int) -> Floats:
    """`(segments, chains, frequencies)` in dB of one-sided µV²/Hz, with NaN past either end."""
    power_db = np.full((count, len(CHAINS), len(FREQUENCIES_HZ)), np.nan, np.float32)
    for hour_first, start, stop in recording.pieces(first, count):
        with store.open_table(recording.hour_path("spectra", hour_first)) as file:
            size = file.metadata.row_group(0).num_rows  # An older file is one group.
            groups = range(start // size, (stop - 1) // size + 1)
            table = file.read_row_groups(groups, list(CHAINS), use_threads=False)
        table = table.slice(start % size, stop - start)
        at = hour_first + start - first
        by_chain = power_db[at : at + stop - start].swapaxes(0, 1)
        fill(by_chain, table.select(list(CHAINS)), STEPS_PER_DB)
    return power_db


def read_measures(store: Store, recording: StoredRecording, hour_first: int) -> Floats | None:
    """None if the hour's file is an older or a rebuilt one."""
    with store.open_table(recording.hour_path("spectra", hour_first)) as file:
        if "measures" not in file.schema_arrow.names:
            return None
        return matrix(file.read(["measures"], use_threads=False)["measures"])
