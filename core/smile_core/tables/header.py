"""Finding the header among a file's first rows."""

import re
from collections.abc import Collection, Iterable, Sequence
from itertools import islice
from typing import NamedTuple

from smile_core.tables.table import Record, heading

MOST_TITLE_ROWS = 50

# A number, a time or a date; a recording's id or a key; the name of a file.
_VALUE = re.compile(r"[-+]?[.,]?\d[-+\d.,:/ T]*[a-zA-Z]{0,3}|.*\d{8}_\d{6}.*|\S+\.[a-zA-Z]{3,7}")
_PROSE = re.compile(r"(\S+\s+){5}|.*\w:\s+\S|.*\w{4}[.!]$")


class HeaderRow(NamedTuple):
    known: int
    """How many of its cells are headings that the caller expects."""
    width: int
    line: int
    headings: list[str]

    @property
    def fit(self) -> tuple[int, int]:
        return self.known, self.width


def find_header(records: Iterable[Record], expected: Collection[str]) -> HeaderRow:
    """The first row with the most expected headings. With none anywhere, the first widest."""
    best = HeaderRow(0, 0, 0, [])
    for line, cells in islice(records, MOST_TITLE_ROWS):
        headings = [heading(cell[:200]) for cell in cells]
        known = len({name for name in headings if name in expected})
        width = sum(map(bool, headings))
        # A row of data must not win by its width, but a header must beat a one-word title.
        wider = width > best.width and (not known or best.width == 1)
        if known > best.known or (known == best.known and wider):
            best = HeaderRow(known, width, line, headings)
    return best


def missing_header(
    records: Sequence[Record], header: HeaderRow, expected: Collection[str]
) -> str | None:
    """For a refusal, what to say in place of the row's cells, if it is data or prose."""
    at = next(at for at, (line, _) in enumerate(records) if line == header.line)
    if _reads_as_header(records[at:], expected) and (header.known or not at):
        return None
    # A class's name in a row of data can outscore a header whose names are all unknown.
    for above in range(at + 1):
        if _reads_as_header(records[above:], expected):
            names = ", ".join(filter(None, (heading(cell[:200]) for cell in records[above][1])))
            return f"Its columns are: {names[:300]}."
        if any(_VALUE.fullmatch(cell.strip()[:200]) for cell in records[above][1]):
            break
    return "The header row is missing: put the columns' names in the first row."


def _reads_as_header(records: Sequence[Record], expected: Collection[str]) -> bool:
    """Of the first of these."""
    cells = [cell.strip()[:200] for cell in records[0][1]]
    filled = list(filter(None, cells))
    known = [at for at, cell in enumerate(cells) if heading(cell) in expected]
    values = [cell for cell in filled if _VALUE.fullmatch(cell)]
    # A header may number some of its columns.
    if values and (len(values) >= len(known) or not all(map(str.isdecimal, values))):
        return False
    if len(known) * 2 > len(filled):
        return len(known) > 1 or not _recurs(records, known[0])
    below = [len(row) for _, row in records[1:]]
    is_ragged = 2 * sum(width == len(cells) for width in below) < len(below)
    heads_values = any(_VALUE.fullmatch(c.strip()[:200]) for _, row in records[1:3] for c in row)
    is_wordy = not heads_values and any(len(cell.split()) > 2 for cell in filled)
    is_prose = is_ragged or is_wordy or any(_PROSE.match(cell) for cell in filled)
    recurs = len(known) == 1 and _recurs(records, known[0])
    return len(filled) > 1 and bool(below or len(known) > 1) and not (is_prose or recurs)


def _recurs(records: Sequence[Record], at: int) -> bool:
    """The one word that could be a heading comes again in its column."""
    word = heading(records[0][1][at][:200])
    return any(heading(row[at][:200]) == word for _, row in records[1:] if len(row) > at)
