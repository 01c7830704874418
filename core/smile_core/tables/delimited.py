"""Rows of CSV and TSV files."""

import csv
import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from itertools import chain, islice

from smile_core.errors import InvalidError
from smile_core.tables.header import MOST_TITLE_ROWS, find_header
from smile_core.tables.table import Record

_SEPARATORS = (",", "\t", ";", "|")
_LINE = re.compile(r"[^\r\n]*(?:\r\r\n|\r\n|\r|\n)|[^\r\n]+")
_END = "\x00"
_LONGEST_LINE = 1_000_000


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
    # A quotation that is never closed would swallow every later row, and `_END` with them.
    lines = chain(_lines(text, name), [_END])
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    line = 1
    with suppress(csv.Error):
        for cells in reader:
            if cells and cells[-1].endswith(_END):
                if cells == [_END]:
                    return
                break
            if "".join(cells).strip():
                yield line, cells
            line = reader.line_num + 1
    raise InvalidError(
        f"{name}, line {line}: a cell does not end. Look there for a quotation mark that is "
        "not closed."
    )


def _lines(text: str, name: str) -> Iterator[str]:
    for match in _LINE.finditer(text):
        if match.end() - match.start() > _LONGEST_LINE:
            raise InvalidError(
                f"{name} has a line of over {_LONGEST_LINE:,} characters, so it is not a table."
            )
        yield match[0]
