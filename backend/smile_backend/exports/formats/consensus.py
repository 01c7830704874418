"""A row a labeled segment, with its decision and all its counted votes by class."""

from collections.abc import Iterator
from itertools import chain

import pyarrow as pa

from smile_backend.exports.files import File, table
from smile_backend.exports.formats.history import DESCRIPTOR_COLUMNS
from smile_backend.exports.selection import Selection
from smile_backend.exports.tallies import Tally
from smile_backend.labels.decisions import BASES, NO_LABEL, Basis
from smile_core.classes import Part
from smile_core.keys import segment_key


def files(selection: Selection) -> Iterator[File]:
    texts = dict.fromkeys(("segment", "label", "source", "spread_label"), pa.string())
    counts = {f"{row.name.casefold()}_vote": pa.int32() for row in selection.classes}
    last = dict.fromkeys(("patient", "part", "basis"), pa.string())
    terms = DESCRIPTOR_COLUMNS if selection.request.with_descriptors else {}
    parts, schema = selection.parts(), pa.schema(texts | counts | terms | last)
    rows = chain.from_iterable(_rows(tally, parts, list(terms)) for tally in selection.tallies())
    yield table("consensus", schema, rows, selection.request.parquet, for_r=bool(terms))


def _rows(tally: Tally, parts: dict[str, Part], terms: list[str]) -> Iterator[tuple[object, ...]]:
    names = {NO_LABEL: None} | {position: row.name for position, row in enumerate(tally.classes)}
    decided, patient = tally.decided, tally.recording.patient_id
    whose = (patient, parts[patient].value if patient in parts else None)
    said = {n: each.descriptors for each in tally.described for n in range(each.first, each.stop)}
    columns = (tally.index, decided.label, decided.spread_label, decided.basis, decided.counted)
    for index, label, spread, basis, votes in zip(*(c.tolist() for c in columns), strict=True):
        source = "spread" if BASES[basis] in (Basis.SPREAD, Basis.ACCEPTED) else "votes"
        key = segment_key(tally.recording.id, index)
        values = map(said.get(index, {}).get, terms)
        yield key, names[label], source, names[spread], *votes, *values, *whose, BASES[basis].value
