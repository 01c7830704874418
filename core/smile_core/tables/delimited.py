"""Rows of CSV and TSV files."""

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import islice

from smile_core.errors import InvalidError
from smile_core.tables.header import MOST_TITLE_ROWS, find_header
from smile_core.tables.limits import LONGEST_CELL, LONGEST_LINE, MAX_COLUMNS, line_too_long
from smile_core.tables.table import Record

_SEPARATORS = (",", "\t", ";", "|")
_LINE = re.compile(r"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+")
_END = "\x00"


def find_separator(text: str, name: str, expected: Collection[str]) -> str:
    """The one under which the header reads best. Spaces count only if they reveal headings."""

    def fit(separator: str) -> tuple[int, int]:
        first: list[Record] = []
        with suppress(InvalidError):
            for record in islice(text_records(text, name, separator), MOST_TITLE_ROWS):
                first.append(record)
        return find_header(first, expected).fit

    best = max(_SEPARATORS, key=fit)
    return " " if fit(best)[0] == 0 and fit(" ")[0] > 1 else best


def text_records(text: str, name: str, separator: str) -> Iterator[Record]:
    row_length, far_cells = 0, separator * MAX_COLUMNS

    def lines() -> Iterator[str]:
        nonlocal row_length
        for match in _LINE.finditer(text):
            row_length += match.end() - match.start()  # Quoted cells may join lines into one row.
            if row_length > LONGEST_LINE:
                raise line_too_long(name)
            whole = match[0]
            # A spreadsheet writes empty cells as far as the last column that has a style.
            if len(whole) > MAX_COLUMNS and whole.rstrip("\r\n").endswith(far_cells):
                whole = whole.rstrip(f"{separator}\r\n") + "\n"
            yield whole
        yield _END  # A quotation that is never closed swallows every later row, and this with them.

    reader = csv.reader(lines(), delimiter=separator, skipinitialspace=True)
    line = 1
    with suppress(csv.Error):
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                break
            if len(cells) > MAX_COLUMNS:  # All that matters of the rest is whether it is empty.
                rest = "".join(cells[MAX_COLUMNS:]).strip()
                cells[MAX_COLUMNS:] = [rest] if rest else []
            if "".join(cells).strip():
                yield line, cells
            line, row_length = reader.line_num + 1, 0
    raise InvalidError(
        f"{name}, line {line}: a cell does not end within {LONGEST_CELL:,} characters. Look there "
        "for a quotation mark that is not closed, or shorten the cell."
    )
