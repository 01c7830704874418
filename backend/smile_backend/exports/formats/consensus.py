"""A row a labeled segment, with its consensus and its votes by class."""

from collections.abc import Iterator
from itertools import chain

import pyarrow as pa

from smile_backend.exports.files import File, table
from smile_backend.exports.selection import Selection
from smile_backend.exports.tallies import NO_CLASS, Tally
from smile_core.keys import segment_key


def files(selection: Selection) -> Iterator[File]:
    texts = dict.fromkeys(("segment", "label", "source", "spread_label"), pa.string())
    counts = {f"{row.name.casefold()}_vote": pa.int32() for row in selection.classes}
    rows = chain.from_iterable(map(_rows, selection.tallies()))
    yield table("consensus", pa.schema(texts | counts), rows, selection.request.parquet)


def _rows(tally: Tally) -> Iterator[tuple[object, ...]]:
    names = {NO_CLASS: None} | {position: row.name for position, row in enumerate(tally.classes)}
    columns = (tally.index, tally.label, tally.spread_label, tally.votes)
    for index, label, spread_label, votes in zip(*(c.tolist() for c in columns), strict=True):
        key, source = segment_key(tally.recording.id, index), "votes" if any(votes) else "spread"
        yield key, names[label], source, names[spread_label], *votes
