"""An export's files, each a stream of bytes that is made as it is read."""

import csv
import io
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

_BATCH_ROWS = 20_000
_FORMULA = re.compile(r"[\t\r]|\s*[=+\-@＝＋－＠]")
_TYPES = {
    "text": pa.string(),
    "integer": pa.int64(),
    "boolean": pa.bool_(),
    **dict.fromkeys(("minutes", "share", "hertz"), pa.float64()),
}
_DICTIONARY = pa.schema(dict.fromkeys(("column", "type", "meaning", "null_when"), pa.string()))

DocumentedColumn = tuple[str, str, str, str]
"""Its name, its type, its meaning, and when it is null."""


@dataclass(frozen=True)
class File:
    name: str
    content: Iterator[bytes]


@dataclass(frozen=True)
class Export:
    name: str
    """What to call the download: that of its one file, or one that ends in `.zip`."""
    files: Iterator[File]
    warnings: Sequence[str] = ()
    note_unfinished: Callable[[], None] = lambda: None
    """For whoever delivers the files to call, if they did not all arrive."""

    @classmethod
    def of(cls, file: File, warnings: Sequence[str] = ()) -> "Export":
        return cls(file.name, iter([file]), warnings)

    @property
    def is_archive(self) -> bool:
        return self.name.endswith(".zip")

    def content(self) -> Iterator[bytes]:
        return zipped(self.files) if self.is_archive else next(self.files).content


class _Pipe(io.RawIOBase):
    """Lets a generator pass on what a library writes."""

    def __init__(self) -> None:
        self._pieces: list[bytes] = []

    def writable(self) -> bool:
        return True

    def write(self, piece: Any) -> int:
        self._pieces.append(bytes(piece))
        return len(self._pieces[-1])

    def drain(self) -> bytes:
        pieces, self._pieces = self._pieces, []
        return b"".join(pieces)


def zipped(files: Iterable[File]) -> Iterator[bytes]:
    pipe = _Pipe()
    with zipfile.ZipFile(pipe, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for file in files:
            with archive.open(file.name, "w", force_zip64=True) as entry:
                for piece in file.content:
                    entry.write(piece)
                    yield pipe.drain()
    yield pipe.drain()


def parquet(schema: pa.Schema, tables: Iterable[pa.Table | pa.RecordBatch]) -> Iterator[bytes]:
    pipe = _Pipe()
    repeating = [field.name for field in schema if field.type == pa.string()]
    with pq.ParquetWriter(pipe, schema, use_dictionary=repeating) as writer:
        for table in tables:
            writer.write(table)
            yield pipe.drain()
    yield pipe.drain()


def delimited(
    header: Sequence[str], batches: Iterable[Iterable[Sequence[object]]], tabs: bool = False
) -> Iterator[bytes]:
    """CSV or TSV in UTF-8, with no cell that a spreadsheet would run."""

    def lines(rows: Iterable[Sequence[object]]) -> bytes:
        text = io.StringIO()
        writer = csv.writer(text, delimiter="\t", lineterminator="\n") if tabs else csv.writer(text)
        writer.writerows(map(_cell, row) for row in rows)
        return text.getvalue().encode()

    yield lines([header])
    yield from map(lines, batches)


def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if _FORMULA.match(value) else value
    return value.isoformat(timespec="microseconds") if isinstance(value, datetime) else value


def table(
    stem: str,
    schema: pa.Schema,
    rows: Iterator[Sequence[object]],
    as_parquet: bool,
    for_r: bool = False,
) -> File:
    """`for_r` writes TRUE and FALSE, which pandas reads too. R takes Python's spelling for text."""
    if for_r and not as_parquet:
        rows = ([str(v).upper() if isinstance(v, bool) else v for v in row] for row in rows)
    batches = iter(lambda: list(islice(rows, _BATCH_ROWS)), [])
    if not as_parquet:
        return File(f"{stem}.csv", delimited(schema.names, batches))
    tables = (pa.table([*map(list, zip(*batch, strict=True))], schema=schema) for batch in batches)
    return File(f"{stem}.parquet", parquet(schema, tables))


def schema_of(columns: Iterable[DocumentedColumn]) -> pa.Schema:
    return pa.schema({name: _TYPES[kind] for name, kind, *_ in columns})


def dictionary(stem: str, columns: Iterable[DocumentedColumn], as_parquet: bool) -> File:
    return table(f"{stem}_columns", _DICTIONARY, iter(columns), as_parquet)
