"""Finding the header among a file's first rows."""

from collections.abc import Collection, Iterable
from itertools import islice
from typing import NamedTuple

from smile_core.tables.table import Record, heading

MOST_TITLE_ROWS = 50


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
