"""A recording's trends in the store: one file, a row a segment, a column a trend."""

import numpy as np
import pyarrow as pa

from smile_core.arrays import Bools, Floats
from smile_core.columns import array_of, flat_column
from smile_core.recording import StoredRecording
from smile_core.store import Store

TRENDS = (
    *("aeeg_left_lower_uv", "aeeg_left_upper_uv", "aeeg_right_lower_uv", "aeeg_right_upper_uv"),
    *("suppression_ratio", "asymmetry", "alpha_delta_left", "alpha_delta_right"),
)


def write_trends(store: Store, recording: StoredRecording, trends: Floats, live: Bools) -> None:
    """`(segments, TRENDS)`, NaN where unknown, and whether each segment has live signal."""
    columns = dict(zip((*TRENDS, "live"), map(flat_column, (*trends.T, live)), strict=True))
    store.write_table(trends_path(recording), pa.table(columns), use_dictionary=False)


def read_trends(store: Store, recording: StoredRecording) -> Floats:
    """`(segments, TRENDS)`."""
    table = store.read_table(trends_path(recording), list(TRENDS))
    return np.column_stack([array_of(column) for column in table.columns])


def read_live(store: Store, recording: StoredRecording) -> Bools:
    return array_of(store.read_table(trends_path(recording), ["live"])["live"])


def trends_path(recording: StoredRecording) -> str:
    return f"{recording.folder}/trends.parquet"
