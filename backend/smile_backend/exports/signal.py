"""A recording's samples and spectra as Parquet."""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from smile_backend.exports.files import parquet
from smile_core.arrays import Floats
from smile_core.columns import list_column
from smile_core.electrodes import CHAINS, EKG
from smile_core.keys import segment_key
from smile_core.recording import StoredRecording
from smile_core.segments import read_signal
from smile_core.spectra import read_spectra
from smile_core.store import Store

_PIECE_SEGMENTS = 300


def usual_spelling(channel: str) -> str:
    """`Fp1`, `Fp1-F7` or `EKG`, as other programs write them."""
    return channel.upper() if channel == EKG else channel.title()


def signal_pieces(store: Store, recording: StoredRecording, indices: range) -> Iterator[Floats]:
    """Ten minutes at a time, `(channels, samples)` in microvolts."""
    for first in indices[::_PIECE_SEGMENTS]:
        yield read_signal(store, recording, first, min(_PIECE_SEGMENTS, indices.stop - first))


def eeg_parquet(
    store: Store, recording: StoredRecording, indices: range, headings: Iterable[str]
) -> Iterator[bytes]:
    """A column a stored channel, under its heading."""
    schema = pa.schema(dict.fromkeys(headings, pa.float32()))
    pieces = signal_pieces(store, recording, indices)
    return parquet(schema, (pa.table(list(samples_uv), schema=schema) for samples_uv in pieces))


def spectra_parquet(store: Store, recording: StoredRecording) -> Iterator[bytes]:
    schema = pa.schema({"segment": pa.string()} | dict.fromkeys(CHAINS, pa.list_(pa.float32())))

    def tables() -> Iterator[pa.Table]:
        for first, count in recording.hours():
            keys = [segment_key(recording.id, index) for index in range(first, first + count)]
            by_chain = read_spectra(store, recording, first, count).swapaxes(0, 1)
            yield pa.table([keys, *map(list_column, by_chain)], schema=schema)

    return parquet(schema, tables())
