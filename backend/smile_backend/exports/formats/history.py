"""Every segment of every judgement, and every spread label, oldest first."""

from collections.abc import Iterator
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


def files(selection: Selection) -> Iterator[File]:
    """A home that uses no descriptors has no columns for them."""
    terms = DESCRIPTOR_COLUMNS if selection.has_descriptors() else {}
    names = [name for name in _FIELDS if terms or name != "proposal_shown"]
    schema = pa.schema({name: _NOT_TEXT.get(name, pa.string()) for name in names} | terms)
    fields = attrgetter(*names)
    rows = ((*fields(row), *map((row.descriptors or {}).get, terms)) for row in selection.history())
    yield table("history", schema, rows, selection.request.parquet)
