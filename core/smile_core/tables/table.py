"""A table as text, whatever file it came from."""

import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple, Self

import pyarrow as pa

from smile_core.errors import InvalidError
from smile_core.tables.numbers import Numbers

Record = tuple[int, list[str]]
"""A row as the file holds it: its line number and its cells."""

_BATCH_ROWS = 50_000


class UnusableRow(NamedTuple):
    """A row that cannot be used."""

    line: int
    reason: str

    def __str__(self) -> str:
        return f"line {self.line}: {self.reason}"


def heading(text: str) -> str:
    """The form in which headings are compared: `Onset (s)` is `onset_s`."""
    return "_".join(re.findall(r"[^\W_]+|\+", unicodedata.normalize("NFKC", text).casefold()))


@dataclass(frozen=True)
class Table:
    """The rows below the header that are not empty. A cell is trimmed text, and never null."""

    name: str
    cells: pa.Table
    """A column a heading, named as `heading` spells it."""
    lines: pa.ChunkedArray
    """Each row's line in the file, from 1. In Parquet, which has no lines, its position."""
    refused: list[UnusableRow] = field(default_factory=list)
    """Rows that do not fit the header. They are not among `cells`, so the caller reports them."""
    warnings: list[str] = field(default_factory=list)
    decimal_mark: str | None = None
    """What the kind of file implies, for numbers that do not show it themselves."""
    titles: list[str] = field(default_factory=list)
    """The lines above the header."""
    missing_header: str | None = None
    """What a refusal says in place of `headings`, if those come from data or prose."""

    @classmethod
    def of(cls, name: str, headings: Sequence[str], rows: Sequence[Record]) -> Self:
        """For a file that a program wrote in a form of its own."""
        columns = (
            [cells[at].encode(errors="replace").decode().strip() for _, cells in rows]
            for at in range(len(headings))
        )
        cells = pa.table([pa.array(each, pa.string()) for each in columns], names=list(headings))
        lines = pa.chunked_array([[line for line, _ in rows]], pa.int64())
        return cls(name, cells, lines, decimal_mark=".")

    def __len__(self) -> int:
        return len(self.lines)

    @property
    def headings(self) -> list[str]:
        return list(self.cells.column_names)

    def find(self, *headings: str) -> str | None:
        """The first of these headings that the table has."""
        present = self.headings
        found = next((name for name in headings if name in present), None)
        if found and present.count(found) > 1:
            raise InvalidError(f"{self.name} has two columns named {found}. Remove or rename one.")
        return found

    def require(self, *headings: str) -> str:
        """As `find`, for a column that must be there. The first heading is the usual one."""
        if found := self.find(*headings):
            return found
        remedy = "" if self.missing_header else " Add that column, or rename one."
        raise InvalidError(f"{self.name} has no column named {headings[0]}. {self.offer}{remedy}")

    @property
    def offer(self) -> str:
        """A sentence for a refusal, on the columns that there are."""
        return self.missing_header or f"Its columns are: {', '.join(self.headings)[:300]}."

    def first_filled(self, name: str) -> str:
        """The column's first cell that holds more than an empty list would."""
        import pyarrow.compute as pc

        column = self.cells[self.require(name)]
        at = pc.index(pc.greater(pc.utf8_length(column), 2), True).as_py()
        return str(column[at].as_py()) if at >= 0 else ""

    def column(self, name: str) -> list[str]:
        cells: list[str] = self.cells[self.require(name)].to_pylist()
        return cells

    def rows(self, *names: str | None) -> Iterator[tuple[int, tuple[str, ...]]]:
        """Each row's line, and its cells in these columns. None stands for an empty column."""
        columns = [self.cells[self.require(name)] if name else None for name in names]
        for start in range(0, len(self), _BATCH_ROWS):
            lines = self.lines.slice(start, _BATCH_ROWS).to_pylist()
            cells = (
                [""] * len(lines) if column is None else column.slice(start, len(lines)).to_pylist()
                for column in columns
            )
            yield from zip(lines, zip(*cells, strict=True), strict=True)

    def numbers(self, *names: str | None) -> Numbers:
        """A reader for the numbers in these columns, which are taken to share a decimal mark."""
        import pyarrow.compute as pc

        columns = (self.cells[self.require(name)] for name in names if name)
        texts = (text for column in columns for text in pc.unique(column).to_pylist())
        return Numbers.used_in(texts, self.decimal_mark)
