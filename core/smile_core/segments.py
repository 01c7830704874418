"""A recording's samples in the store: Parquet, a file an hour, a row a segment."""

import io
from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from smile_core.arrays import Floats
from smile_core.columns import fill, quantised_column, text_column
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES, segment_key
from smile_core.recording import StoredRecording
from smile_core.store import Store

STEPS_PER_UV = 16
ROW_GROUP_SEGMENTS = 15
PIECE_SEGMENTS = 10 * ROW_GROUP_SEGMENTS
_METADATA = {"steps_per_uv": str(STEPS_PER_UV), "rate_hz": str(RATE_HZ)}


def write_segments(
    store: Store, recording: StoredRecording, hour_first: int, samples_uv: Floats
) -> None:
    """Store an hour, `(channels, samples)` in whole segments, with NaN where it is missing."""
    step = PIECE_SEGMENTS * SEGMENT_SAMPLES
    pieces = (samples_uv[:, at : at + step] for at in range(0, samples_uv.shape[1], step))
    write_encoded(store, recording, hour_first, encode_hour(recording, hour_first, pieces))


def write_encoded(
    store: Store, recording: StoredRecording, hour_first: int, parquet: memoryview
) -> None:
    store.write_parquet(recording.hour_path("segments", hour_first), parquet)


def encode_hour(
    recording: StoredRecording, hour_first: int, pieces_uv: Iterable[Floats]
) -> memoryview:
    """From `(channels, samples)` piece by piece. Pieces of `PIECE_SEGMENTS` are the quickest."""
    schema = pa.schema(
        [("key", pa.string()), *((name, pa.list_(pa.int32())) for name in recording.channels)],
        _METADATA,
    )
    # Arrow's allocator keeps what is freed for a while, so it is given no large block to keep.
    parquet, first = io.BytesIO(), hour_first
    with pq.ParquetWriter(
        parquet,
        schema,
        use_dictionary=False,
        column_encoding={f"{c}.list.element": "DELTA_BINARY_PACKED" for c in recording.channels},
        compression="none",
        write_statistics=False,
        write_page_checksum=True,
    ) as writer:
        for piece_uv in pieces_uv:
            if (first - hour_first) % ROW_GROUP_SEGMENTS:
                raise ValueError("Only an hour's last piece may end inside a row group.")
            by_segment = piece_uv.reshape(len(recording.channels), -1, SEGMENT_SAMPLES)
            keys = [segment_key(recording.id, first + n) for n in range(by_segment.shape[1])]
            columns = [quantised_column(rows, STEPS_PER_UV, np.int32) for rows in by_segment]
            table = pa.table([text_column(keys), *columns], schema=schema)
            writer.write_table(table, ROW_GROUP_SEGMENTS)
            first += len(keys)
    return parquet.getbuffer()


def read_signal(
    store: Store,
    recording: StoredRecording,
    first: int,
    count: int,
    channels: Sequence[str] | None = None,
) -> Floats:
    """`count` segments from `first`, as `(channels, samples)` in microvolts.

    The range may run past either end of the recording. Samples there are NaN, as in a gap.
    """
    names = list(recording.channels if channels is None else channels)
    samples_uv = np.full((len(names), count, SEGMENT_SAMPLES), np.nan, np.float32)
    for hour_first, start, stop in recording.pieces(first, count):
        groups = range(start // ROW_GROUP_SEGMENTS, (stop - 1) // ROW_GROUP_SEGMENTS + 1)
        with store.open_table(recording.hour_path("segments", hour_first)) as file:
            table = file.read_row_groups(groups, columns=names, use_threads=False)
            _check_shape(table, sum(file.metadata.row_group(group).num_rows for group in groups))
        table = table.slice(start % ROW_GROUP_SEGMENTS, stop - start)
        at = hour_first + start - first
        fill(samples_uv[:, at : at + stop - start], table.select(names), STEPS_PER_UV)
    return samples_uv.reshape(len(names), count * SEGMENT_SAMPLES)


def _check_shape(table: pa.Table, segments: int) -> None:
    """A page's header has no checksum of its own, and damage there can drop samples unnoticed."""
    for column in table.columns:
        if sum(len(chunk.values) for chunk in column.chunks) != segments * SEGMENT_SAMPLES:
            raise pa.ArrowInvalid("some of its samples are gone")
