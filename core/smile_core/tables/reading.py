"""From a file's bytes to a `Table`. The content tells the format, and the name never does."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain, islice
from pathlib import Path

import pyarrow as pa

from smile_core.errors import InvalidError, TooLargeError
from smile_core.tables.delimited import find_separator, text_records
from smile_core.tables.encodings import decode
from smile_core.tables.header import MOST_TITLE_ROWS, find_header, missing_header
from smile_core.tables.limits import (
    LONGEST_CELL,
    MAX_COLUMNS,
    MAX_ROWS,
    PARQUET_MARK,
    ZIP_MARK,
    cell_too_long,
    check_unpacked,
    load,
    too_long,
)
from smile_core.tables.parquet import ParquetColumns
from smile_core.tables.table import Record, Table, UnusableRow, heading
from smile_core.tables.workbooks import sheet_records

_BATCH_CELLS = 100_000
_LEAST_BATCH_ROWS = 2000  # Each column of a batch costs as much as a thousand cells.
_BATCH_CHARACTERS = 4 * 2**20
_PADDING = " \t\r\n\v\f\u00a0\u2007\u2009\u202f\u3000\u200b\u200e\u200f\u2060\ufeff"
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"

_Batch = tuple[Sequence[int], list[pa.Array]]


def read_table(
    content: bytes | Path,
    name: str,
    expected: Collection[str] = (),
    *,
    headerless: Sequence[str] = (),
    max_rows: int = MAX_ROWS,
) -> Table:
    """Read CSV, TSV, xlsx or Parquet. `name` is for messages.

    `expected` holds every heading that the caller can use, as `heading` spells it, and tells the
    header from a title above it. If none of them is there and `headerless` is given, the file is
    taken to have no header, and these are its first columns.
    """
    content = load(content, name, max_rows)
    if content.startswith(PARQUET_MARK):
        return _from_parquet(content, name, max_rows)
    if content.startswith(_OLD_EXCEL):
        raise InvalidError(
            f"{name} is an old or a password-protected Excel file. Save it as plain xlsx or CSV."
        )
    decimal_mark: str | None = "."
    if content.startswith(ZIP_MARK):
        records, warning = sheet_records(content, name, expected)
    else:
        text, warning = decode(content, name)
        separator = find_separator(text, name, expected)
        records = text_records(text, name, separator)
        decimal_mark = "," if separator == ";" else None
    table = _from_records(records, name, len(content), expected, headerless, max_rows)
    return replace(table, warnings=[warning] if warning else [], decimal_mark=decimal_mark)


def _from_parquet(content: bytes, name: str, max_rows: int) -> Table:
    file = ParquetColumns(content, name)
    if file.rows > max_rows:
        raise too_long(name, max_rows)

    def numbered() -> Iterator[_Batch]:
        line = 1
        for columns in file.batches():
            count = len(columns[0]) if columns else 0
            yield range(line, line + count), columns
            line += count

    table = _assemble(
        name, len(content), [heading(text) for text in file.names], numbered(), max_rows
    )
    return replace(table, decimal_mark=".")


def _from_records(
    records: Iterator[Record],
    name: str,
    file_size: int,
    expected: Collection[str],
    headerless: Sequence[str],
    max_rows: int,
) -> Table:
    first = list(islice(records, MOST_TITLE_ROWS))
    if not first:
        raise InvalidError(f"{name} is empty. Check that it was saved.")
    header, missing = find_header(first, expected), None
    if headerless and not header.known:
        spare = max(len(cells) for _, cells in first) - len(headerless)
        header = header._replace(line=0, headings=[*headerless, *[""] * spare])
    else:
        missing = missing_header(first, header, expected) if header.line else None
        while header.headings and not header.headings[-1]:
            header.headings.pop()
    body = (record for record in chain(first, records) if record[0] > header.line)
    refused: list[UnusableRow] = []
    batches = _batches(body, header.headings, refused)
    table = _assemble(name, file_size, header.headings, batches, max_rows, refused)
    titles = [" ".join(cells).strip() for line, cells in first if line < header.line]
    return replace(table, refused=refused, titles=titles, missing_header=missing)


def _batches(
    records: Iterator[Record], headings: list[str], refused: list[UnusableRow]
) -> Iterator[_Batch]:
    width = len(headings)
    most_rows = max(_BATCH_CELLS // width, _LEAST_BATCH_ROWS)
    reason = (
        f"The row has more cells than the header's {width}. "
        "Put quotation marks around a cell that holds the separator."
    )
    for first in records:
        lines, rows, characters = [], [], 0
        for line, cells in chain([first], islice(records, most_rows)):
            if len(cells) > width and "".join(cells[width:]).strip():
                refused.append(UnusableRow(line, reason))
            elif not _repeats(cells, headings):
                lines.append(line)
                rows.append(cells if len(cells) == width else (cells + [""] * width)[:width])
            characters += len("".join(cells))
            if characters > _BATCH_CHARACTERS:
                break
        columns = zip(*rows, strict=True) if rows else [()] * width
        yield lines, [pa.array(column, pa.string()) for column in columns]


def _repeats(cells: list[str], headings: list[str]) -> bool:
    """Files that were joined end to end repeat their header."""
    last = len(headings) - 1
    return (
        len(cells) > last > 0
        and cells[last].strip()[:3].lower() == headings[last][:3]
        and [heading(cell) for cell in cells[: last + 1]] == headings
    )


def _assemble(
    name: str,
    file_size: int,
    headings: list[str],
    batches: Iterable[_Batch],
    max_rows: int,
    refused: Sequence[UnusableRow] = (),
) -> Table:
    import pyarrow.compute as pc

    if len(headings) > MAX_COLUMNS:
        raise TooLargeError(f"{name} has over {MAX_COLUMNS:,} columns. Keep those that you need.")
    named = [at for at, text in enumerate(headings) if text]
    if not named:
        raise InvalidError(f"{name} has no header. Put the columns' names in its first row.")
    chunks: list[list[pa.Array]] = [[] for _ in range(len(named) + 1)]
    rows = size = 0
    for lines, columns in batches:
        # Before cells are trimmed and empty rows are dropped, since those take time too.
        size += sum(column.nbytes for column in columns)
        check_unpacked(name, size, file_size, rows + len(lines))
        for at in named:
            may_be_long = columns[at].nbytes > LONGEST_CELL
            if may_be_long and pc.max(pc.utf8_length(columns[at])).as_py() > LONGEST_CELL:
                raise cell_too_long(name, f"in the column {headings[at][:60]}")
        cells = [_clean(columns[at]) for at in named]
        filled = reduce(pc.or_, (pc.not_equal(column, "") for column in cells))
        for chunk, column in zip(chunks, [pa.array(lines, pa.int64()), *cells], strict=True):
            chunk.append(column.filter(filled))
        rows += len(chunks[0][-1])
        if rows + len(refused) > max_rows:
            raise too_long(name, max_rows)
    arrays = [pa.chunked_array(chunk, pa.string()) for chunk in chunks[1:]]
    table = pa.Table.from_arrays(arrays, names=[headings[at] for at in named])
    return Table(name, table, pa.chunked_array(chunks[0], pa.int64()))


def _clean(cells: pa.Array) -> pa.Array:
    """Trim, and undo the two ways of keeping a spreadsheet from computing a cell."""
    import pyarrow.compute as pc

    cells = pc.utf8_trim(cells, _PADDING)
    if pc.any(pc.starts_with(cells, "'")).as_py():
        cells = pc.replace_substring_regex(cells, r"^'('*[-=+@])", r"\1")
    if pc.any(pc.starts_with(cells, '="')).as_py():
        cells = pc.replace_substring_regex(cells, r'^="([^"]*)"$', r"\1")
    return cells
