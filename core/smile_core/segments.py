"""A recording's samples in the store: Parquet, a file an hour, a row a segment."""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from smile_core.arrays import Floats
from smile_core.columns import fill, quantised
from smile_core.encoding.files import ListFile
from smile_core.footers import footer_for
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
    file = ListFile(recording.channels, _METADATA)
    first = hour_first
    for piece_uv in pieces_uv:
        if (first - hour_first) % ROW_GROUP_SEGMENTS:
            raise ValueError("Only an hour's last piece may end inside a row group.")
        by_segment = piece_uv.reshape(len(recording.channels), -1, SEGMENT_SAMPLES)
        keys = [segment_key(recording.id, first + n) for n in range(by_segment.shape[1])]
        file.add(keys, *quantised(by_segment, STEPS_PER_UV, np.int32), ROW_GROUP_SEGMENTS)
        first += len(keys)
    return file.finish()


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
        with store.open(recording.hour_path("segments", hour_first)) as file:
            footer, groups = footer_for(file, groups)
            reader = store.table_reader(file, footer)
            table = reader.read_row_groups(groups, columns=names, use_threads=False)
            _check_shape(table, sum(footer.row_group(group).num_rows for group in groups))
        table = table.slice(start % ROW_GROUP_SEGMENTS, stop - start)
        at = hour_first + start - first
        fill(samples_uv[:, at : at + stop - start], table.select(names), STEPS_PER_UV)
    return samples_uv.reshape(len(names), count * SEGMENT_SAMPLES)


def _check_shape(table: pa.Table, segments: int) -> None:
    """A page's header has no checksum of its own, and damage there can drop samples unnoticed."""
    for column in table.columns:
        if sum(len(chunk.values) for chunk in column.chunks) != segments * SEGMENT_SAMPLES:
            raise pa.ArrowInvalid("some of its samples are gone")
