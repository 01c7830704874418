"""Every segment of every judgement, and every spread label, oldest first."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import pyarrow as pa

from smile_backend.exports.files import File, table
from smile_backend.exports.selection import Selection
from smile_backend.labels.history import HistoryRow, iter_history

_INSTANT = pa.timestamp("us", tz="UTC")
_NOT_TEXT = {
    **dict.fromkeys(("time", "client_time"), _INSTANT),
    **dict.fromkeys(("round", "sequence", "shown_ms"), pa.int64()),
    **dict.fromkeys(("undone", "recording_replaced", "recording_deleted"), pa.bool_()),
    "prediction_visible": pa.bool_(),
    "gain_uv": pa.float64(),
}
_SCHEMA = pa.schema({name: _NOT_TEXT.get(name, pa.string()) for name in HistoryRow.model_fields})


def files(selection: Selection) -> Iterator[File]:
    yield table("history", _SCHEMA, _rows(selection), selection.request.parquet)


def _rows(selection: Selection) -> Iterator[Sequence[object]]:
    with selection.home.read() as session:
        rows = iter_history(session, selection.scope, selection.request)
        yield from map(attrgetter(*_SCHEMA.names), rows)
