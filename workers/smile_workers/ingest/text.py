"""CSV and TSV. Text cannot be entered in the middle, so it is copied to Parquet first."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv
import pyarrow.parquet as pq

from smile_core.errors import InvalidError, TooLargeError
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES
from smile_core.store import Store
from smile_workers.ingest.columns import electrode_columns
from smile_workers.ingest.contents import Contents, NotARecordingError, ReadOptions
from smile_workers.ingest.limits import check_columns
from smile_workers.ingest.parquet import read_parquet
from smile_workers.ingest.sources import ChunkWriter, open_source
from smile_workers.ingest.stated_rates import is_rate_heading
from smile_workers.ingest.text_dialect import Dialect, encoding_of, find_dialect, split_lines
from smile_workers.ingest.time_finding import HEAD_ROWS, TIME_MARK, find_time_column
from smile_workers.ingest.time_values import PLAIN_NUMBER
from smile_workers.ingest.titles import Title

_BLOCK_CHARACTERS = 8 * 2**20
_BLOCK_CELLS = _BLOCK_CHARACTERS // 2  # Only rows that lack cells come to more.
_LONGEST_LINE = 2**20
_SPARE_CELLS = 20_000_000
_LEAST_LINE_CELLS = 10  # Passing over a line takes about as long as reading so many cells.

_COMMENT = re.compile(r"#(?![A-Z/0]+[!?]|N/A)")  # A spreadsheet's error is a cell.
_WORD = re.compile(r'"?(?!(?:nan|na|n/a|null|none|inf)\b)(?:[^\W\d]|[`*=]|--)', re.IGNORECASE)
_MISSING = r"^(?i)(|nan|na|n/a|#n/a|null|none|-|[-+]?inf)$"


@dataclass
class _Faults:
    """Each count comes with the number of the first sample that it is about."""

    cells: int = 0
    first_cell: int = 0
    rows: int = 0
    first_row: int = 0

    def add_rows(self, count: int, first: int) -> None:
        self.rows, self.first_row = self.rows + count, min(self.first_row or first, first)

    def warnings(self) -> list[str]:
        messages = {
            f"{self.cells:,} values are not numbers, the first at sample {self.first_cell:,}. "
            "They are stored as missing.": self.cells,
            f"{self.rows:,} rows do not fit the headings, the first at sample "
            f"{self.first_row:,}. They are stored as missing.": self.rows,
        }
        return [message for message, count in messages.items() if count]


def read_text(store: Store, file: BinaryIO, scratch: str, options: ReadOptions) -> Contents:
    file.seek(0)
    writer, head = ChunkWriter(store, scratch), file.read(2**18)
    try:
        title, warnings = _copy(file, writer, options)
    except NotARecordingError:
        _refuse_channels_in_rows(head)
        raise
    copy = writer.finish()
    with open_source(store, copy) as table:
        contents = read_parquet(
            table, copy, replace(options, rate_hz=options.rate_hz or title.rate_hz)
        )
    return replace(
        contents,
        signals=[replace(signal, unit=signal.unit or title.unit) for signal in contents.signals],
        start=contents.start or title.start,
        warnings=[*title.warnings, *warnings, *contents.warnings],
    )


def _refuse_channels_in_rows(head: bytes) -> None:
    for line in head.decode(encoding_of(head), "replace").splitlines():
        cells = re.split(r"[\s,;|]+", line.strip())
        numbers = [cell for cell in cells if re.fullmatch(PLAIN_NUMBER, cell)]
        # A row of labels has a few codes, and one of samples many values.
        if len(numbers) >= max(SEGMENT_SAMPLES, 0.9 * len(cells)) and len(set(numbers)) > 12:
            raise InvalidError(
                "The table has its channels in rows. Transpose it, so that it has a column a "
                "channel under the electrode's name, and a row a sample."
            )


def _copy(file: BinaryIO, writer: ChunkWriter, options: ReadOptions) -> tuple[Title, list[str]]:
    """Write the table's channels and time as Parquet. Returns its title, and warnings."""
    blocks = _blocks(file)
    lines = next(blocks, [])
    dialect = find_dialect(lines[:2200], options)
    check_columns(len(dialect.headings), options)
    headings = dialect.headings
    signals = electrode_columns(headings, options.channels)
    schema = _schema(dialect, lines[dialect.lines_before :][:HEAD_ROWS], signals)
    time = next((at for at, field in enumerate(schema) if field.metadata), None)
    if time is None and not (options.rate_hz or dialect.title.rate_hz):
        _check_title(dialect)
    kept = signals | {at for at, heading in enumerate(headings) if is_rate_heading(heading)}
    faults, rows = _Faults(), 0
    with pq.ParquetWriter(writer, schema, use_dictionary=False, compression="none") as parquet:
        body = chain([lines[dialect.lines_before :]], blocks)
        for block in _pieces(_samples(body, dialect, time is not None, faults), len(headings)):
            columns = _cells(block, dialect, time == 0, faults, rows)
            for at in range(len(columns)):
                if at in kept:
                    columns[at] = _numbers(columns[at], dialect, faults, rows)
                    if at in signals and dialect.title.gain != 1:
                        gain = pa.scalar(dialect.title.gain, pa.float32())
                        columns[at] = pc.multiply(columns[at], gain)
                elif at != time:
                    columns[at] = pa.nulls(len(block), pa.float32())
            parquet.write_table(pa.table(columns, schema=schema))
            rows += len(block)
            if faults.rows > max(rows / 2, _BLOCK_CELLS / len(headings)):
                break
    if faults.rows > rows / 2:
        raise InvalidError(
            f"Most rows do not have the {len(headings)} values that the headings call for. "
            "If commas mark both decimals and columns, save the table with semicolons or tabs."
        )
    return dialect.title, faults.warnings()


def _blocks(file: BinaryIO) -> Iterator[list[str]]:
    """Whole lines, many at a time."""
    file.seek(0)
    encoding = encoding_of(file.read(2**16))
    file.seek(0)
    text, rest = io.TextIOWrapper(file, encoding, "replace"), ""
    while block := text.read(_BLOCK_CHARACTERS):
        *lines, rest = (rest + block.replace("\0", "").replace("\x1a", "")).split("\n")
        if max(map(len, (rest, *lines))) > _LONGEST_LINE:
            raise NotARecordingError(
                "The file has a line of over a million characters. "
                "A recording needs a column a channel and a row a sample."
            )
        if len(block) < _BLOCK_CHARACTERS:
            lines, rest = [*lines, rest], ""
        yield lines
    yield [rest]


def _pieces(blocks: Iterator[list[str]], width: int) -> Iterator[list[str]]:
    """Short lines are filled up to the headings' width, so a block of them is taken in parts."""
    rows = max(_BLOCK_CELLS // width, 1)
    for block in blocks:
        yield from (block[start : start + rows] for start in range(0, len(block), rows))


def _schema(dialect: Dialect, head: list[str], signals: set[int]) -> pa.Schema:
    """The time stays text, since it may be a clock's."""
    samples = [line for block in _samples(iter([head]), dialect, True, _Faults()) for line in block]
    texts = pa.schema((heading, pa.string()) for heading in dialect.headings)
    columns = _cells(samples, dialect, True, _Faults(), 0) if samples else None
    time = find_time_column(texts, signals, columns.__getitem__) if columns else None
    # pandas saves an index of times with no heading.
    return pa.schema(
        pa.field(heading or "time", pa.string(), metadata=TIME_MARK)
        if at == time
        else pa.field(heading, pa.float32())
        for at, heading in enumerate(dialect.headings)
    )


def _check_title(dialect: Dialect) -> None:
    if dialect.title_rate_hz not in (None, RATE_HZ):
        raise InvalidError(
            f"The lines above the table mention a rate of {dialect.title_rate_hz:g} Hz, and it "
            "has no time column. Give the rate with --rate."
        )


def _samples(
    blocks: Iterator[list[str]], dialect: Dialect, timed: bool, faults: _Faults
) -> Iterator[list[str]]:
    """The lines that are samples.

    A row of empty cells between samples is a missing sample, as pandas writes one, and so is a
    row that starts with a word. At the end, or where it would need a time, it is a leftover.
    """
    empty_row, filler = dialect.separator * (len(dialect.headings) - 1), f' \t"{dialect.separator}'
    waiting = worded = given = idle = 0
    most_idle = _SPARE_CELLS // max(len(dialect.headings), _LEAST_LINE_CELLS)
    for block in blocks:
        kept: list[str] = []
        for line in block:
            if idle > most_idle and idle > most_idle + 3 * (given + len(kept)):
                raise TooLargeError(
                    f"The file has over {most_idle:,} lines that are empty or hold no samples. "
                    "Remove them."
                )
            if not line.strip(filler):
                idle += len(line) < len(empty_row)
                waiting += not timed and dialect.separator in line.strip(" ")
            elif line == dialect.heading_line or _COMMENT.match(line):
                idle += 1
            elif dialect.starts_with_number and _WORD.match(line):
                waiting, worded, idle = waiting + (not timed), worded + 1, idle + 1
            else:
                if worded:
                    faults.add_rows(worded, given + len(kept) + 1)
                    worded = 0
                while waiting:
                    count = min(waiting, 2**16)
                    yield [*kept, *[empty_row] * count]
                    waiting, given, kept = waiting - count, given + len(kept) + count, []
                kept.append(line)
        given += len(kept)
        if kept:
            yield kept


def _cells(
    lines: list[str], dialect: Dialect, time_leads: bool, faults: _Faults, before: int
) -> list[pa.Array]:
    """Each column as text."""
    width = len(dialect.headings)
    if (columns := _regular_cells(lines, dialect.separator, width)) is not None:
        return columns
    named = max(at for at, heading in enumerate(dialect.headings) if heading or not at) + 1
    rows = list(split_lines(lines, dialect.separator))
    for at, row in enumerate(rows):
        if len(row) < named or any(map(str.strip, row[width:])):
            faults.add_rows(1, before + at + 1)
            # The values may have slipped sideways, but a time in front of them has not.
            row[:] = row[:1] if time_leads else []
        row[:] = row[:width] + [""] * (width - len(row))
    return [pa.array(column, pa.string()) for column in zip(*rows, strict=True)]


def _regular_cells(lines: list[str], separator: str, width: int) -> list[pa.Array] | None:
    """The quick way, for a block in which every line has its values."""
    names = [str(at) for at in range(width)]
    try:
        table = arrow_csv.read_csv(
            pa.BufferReader("\n".join(lines).encode()),
            arrow_csv.ReadOptions(column_names=names, use_threads=False),
            arrow_csv.ParseOptions(delimiter=separator),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    whole = len(table) == len(lines) and separator != " "
    return [column.combine_chunks() for column in table.columns] if whole else None


def _numbers(text: pa.Array, dialect: Dialect, faults: _Faults, before: int) -> pa.Array:
    if dialect.decimal_comma:
        text = pc.replace_substring_regex(text, r"\.(\d{3})\b", r"\1")
        text = pc.replace_substring(text, ",", ".")
    try:
        return text.cast(pa.float32())
    except pa.ArrowInvalid:
        text = pc.replace_substring_regex(text, r"[\s\x{a0}\x{202f}'’\"]", "")
    text = pc.replace_substring_regex(text, r",(\d{3})\b", r"\1")
    text = pc.replace_substring_regex(text, "[−–]", "-")
    text = pc.replace_substring_regex(text, r"^\(([\d.]+)\)$|^([\d.]+)-$", r"-\1\2")
    valid = pc.match_substring_regex(text, PLAIN_NUMBER)
    bad = np.flatnonzero(pc.invert(pc.or_(valid, pc.match_substring_regex(text, _MISSING))))
    if len(bad):
        first = before + int(bad[0]) + 1
        faults.cells, faults.first_cell = (
            faults.cells + len(bad),
            min(faults.first_cell or first, first),
        )
    return pc.if_else(valid, text, None).cast(pa.float32())
