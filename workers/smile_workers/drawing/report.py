"""A report's pages: its parts in order, each on the page where it fits."""

import textwrap
from collections.abc import Sequence
from itertools import accumulate
from unicodedata import east_asian_width

from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from smile_workers.drawing.eeg import draw_eeg
from smile_workers.drawing.paper import FAINT, GRID, Area, write
from smile_workers.drawing.sheets import ReportSheet, TextTable
from smile_workers.drawing.timeline import draw_timeline, timeline_height_in

# A4, with margins that also fit US Letter.
_PAGE_IN = (8.27, 11.69)
_LEFT_IN, _WIDTH_IN, _TOP_IN, _FOOT_IN = 0.55, 7.17, 0.55, 10.7
_LINE_IN, _HEADING_IN, _EXAMPLE_IN = 0.155, 0.38, 4.55
_SIZE_PT, _LETTER_IN = 7.5, 0.061


def report_pages(sheet: ReportSheet) -> list[Figure]:
    flow = _Flow()
    flow.line(sheet.title, 0.25, size=14, weight="bold")
    flow.below += 0.06
    for paragraph in sheet.lead:
        flow.paragraph(paragraph)
    flow.heading("Timeline", timeline_height_in(sheet.timeline))
    draw_timeline(flow.page, flow.take(timeline_height_in(sheet.timeline)), sheet.timeline)
    for table in sheet.tables:
        flow.table(table)
    for title, example in sheet.examples:
        flow.heading(title, _EXAMPLE_IN)
        draw_eeg(flow.page, flow.take(_EXAMPLE_IN), example)
    for number, page in enumerate(flow.pages, 1):
        write(page, _LEFT_IN, _FOOT_IN + 0.2, sheet.footer, color=FAINT)
        of = f"Page {number} of {len(flow.pages)}"
        write(page, _LEFT_IN + _WIDTH_IN, _FOOT_IN + 0.2, of, color=FAINT, ha="right")
    return flow.pages


class _Flow:
    def __init__(self) -> None:
        self.pages, self.below = [Figure(_PAGE_IN)], _TOP_IN

    @property
    def page(self) -> Figure:
        return self.pages[-1]

    def make_room(self, height_in: float) -> bool:
        """Returns whether that took a new page."""
        if is_full := self.below + height_in > _FOOT_IN:
            self.pages.append(Figure(_PAGE_IN))
            self.below = _TOP_IN
        return is_full

    def take(self, height_in: float) -> Area:
        self.below += height_in
        return _LEFT_IN, self.below - height_in, _WIDTH_IN, height_in

    def line(self, words: str, height_in: float, **how: object) -> None:
        self.make_room(height_in)
        self.below += height_in
        write(self.page, _LEFT_IN, self.below - 0.04, words, **how)

    def paragraph(self, words: str, colour: str = "black") -> None:
        for line in _wrapped(words, _WIDTH_IN):
            self.line(line, _LINE_IN, size=_SIZE_PT, color=colour)

    def heading(self, words: str, over_in: float) -> None:
        self.make_room(_HEADING_IN + over_in)
        self.line(words, _HEADING_IN - 0.04, size=9.5, weight="bold")
        self.below += 0.04

    def table(self, table: TextTable) -> None:
        self.heading(table.title, (min(len(table.rows), 8) + 2) * _LINE_IN)
        headings = table.headings if table.rows else ()
        self.row(headings, table.widths, "bold")
        for cells in table.rows:
            if self.make_room(len(_lines(cells, table.widths)) * _LINE_IN):
                self.row(headings, table.widths, "bold")
            self.row(cells, table.widths, "normal")
        self.paragraph(table.note, FAINT)

    def row(self, cells: Sequence[str], widths: Sequence[float], weight: str) -> None:
        if not cells:
            return
        stops = list(accumulate((abs(width) * _WIDTH_IN for width in widths), initial=_LEFT_IN))
        for line in _lines(cells, widths):
            self.below += _LINE_IN
            for column, words in enumerate(line):
                is_number = widths[column] < 0
                left = stops[column + 1] - 0.15 if is_number else stops[column]
                how = {"ha": "right" if is_number else "left", "weight": weight, "size": _SIZE_PT}
                write(self.page, left, self.below - 0.04, words, **how)
        across, y = [x / _PAGE_IN[0] for x in (stops[0], stops[-1])], 1 - self.below / _PAGE_IN[1]
        self.page.add_artist(Line2D(across, [y, y], color=GRID, linewidth=0.4))


def _lines(cells: Sequence[str], widths: Sequence[float]) -> list[list[str]]:
    pairs = zip(cells, widths, strict=True)
    wrapped = [_wrapped(words, abs(width) * _WIDTH_IN - 0.1) for words, width in pairs]
    count = max(map(len, wrapped))
    return [[each[at] if at < len(each) else "" for each in wrapped] for at in range(count)]


def _wrapped(words: str, width_in: float) -> list[str]:
    """A Chinese character is as wide as two letters."""
    wide = sum(east_asian_width(each) in "WF" for each in words) / max(len(words), 1)
    return textwrap.wrap(words, int(width_in / _LETTER_IN / (1 + wide)))
