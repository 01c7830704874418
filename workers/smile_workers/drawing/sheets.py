"""What there is to draw. All words and numbers are settled here, and a drawing adds none."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from smile_core.arrays import Doubles, Floats


class Trace(NamedTuple):
    name: str
    side: str
    """`left`, `right`, `midline` or `heart`."""
    samples_uv: Floats
    """`(samples,)`, NaN where missing."""


@dataclass(frozen=True)
class EegSheet:
    groups: Sequence[Sequence[Trace]]
    gain_uv: float
    """From row to row."""
    caption: str


class ClassStrip(NamedTuple):
    name: str
    spans_s: dict[str, Doubles]
    """By the words of the legend, `(spans, 2)`: starts and ends."""


@dataclass(frozen=True)
class TimelineSheet:
    """Times are seconds from the start of the patient's first file."""

    from_s: float
    to_s: float
    edges_s: Doubles
    """`(columns + 1,)`."""
    values: Floats
    """`(columns, TRENDS)`, NaN where unknown."""
    power_db: Floats
    """`(columns, sides, frequencies)`, NaN with no signal."""
    limits_db: tuple[float, float]
    trends: Sequence[str]
    strips: Sequence[ClassStrip]
    colours: dict[str, str]
    """By the words of the legend, in its order."""
    caption: str


class TextTable(NamedTuple):
    title: str
    headings: Sequence[str]
    """Empty for a list of names and values."""
    widths: Sequence[float]
    """Shares of the page's width. A negative one is a column of numbers, set to the right."""
    rows: Sequence[Sequence[str]]
    note: str = ""


@dataclass(frozen=True)
class ReportSheet:
    title: str
    lead: Sequence[str]
    timeline: TimelineSheet
    tables: Sequence[TextTable]
    examples: Sequence[tuple[str, EegSheet]]
    footer: str


Sheet = EegSheet | TimelineSheet | ReportSheet


def draw(sheet: Sheet, file_format: str) -> bytes:
    """A task. `file_format` is `svg` or `pdf`, and a report is always a PDF."""
    # Imported here, so that only a process that draws loads matplotlib.
    from smile_workers.drawing.files import file_of

    return file_of(sheet, file_format)
