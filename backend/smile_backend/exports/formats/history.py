"""Every segment of every judgement, and every spread label, oldest first."""

from collections.abc import Iterator, Sequence
from operator import attrgetter

import pyarrow as pa

from smile_backend.exports.files import File, table
from smile_backend.exports.selection import Selection
from smile_backend.labels.history import HistoryRow
from smile_core.descriptors import TERMS

_INSTANT = pa.timestamp("us", tz="UTC")
_NOT_TEXT = {
    **dict.fromkeys(("time", "client_time"), _INSTANT),
    **dict.fromkeys(("round", "sequence", "shown_ms"), pa.int64()),
    **dict.fromkeys(("undone", "recording_replaced", "recording_deleted"), pa.bool_()),
    **dict.fromkeys(("prediction_visible", "proposal_shown"), pa.bool_()),
    "gain_uv": pa.float64(),
}
DESCRIPTOR_COLUMNS = (
    dict.fromkeys(TERMS, pa.string())
    | dict.fromkeys(("triphasic", "birds", "sporadic_discharges"), pa.bool_())
    | {"frequency_hz": pa.float64()}
)
_FIELDS = [name for name in HistoryRow.model_fields if name != "descriptors"]
_SCHEMA = pa.schema(
    {name: _NOT_TEXT.get(name, pa.string()) for name in _FIELDS} | DESCRIPTOR_COLUMNS
)


def files(selection: Selection) -> Iterator[File]:
    yield table("history", _SCHEMA, _rows(selection), selection.request.parquet)


def _rows(selection: Selection) -> Iterator[Sequence[object]]:
    fields = attrgetter(*_FIELDS)
    for row in selection.history():
        yield (*fields(row), *map((row.descriptors or {}).get, TERMS))
