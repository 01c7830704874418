"""From a sheet to the bytes of its file, in which lines stay lines and text stays text."""

import io
import warnings
from typing import Any

from matplotlib import rcParams, style
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from smile_workers.drawing.eeg import draw_eeg
from smile_workers.drawing.report import report_pages
from smile_workers.drawing.sheets import EegSheet, ReportSheet, Sheet, TimelineSheet
from smile_workers.drawing.timeline import draw_timeline, timeline_height_in
from smile_workers.drawing.typefaces import FAMILY, fall_back

_WIDTH_IN = 7.2
"""Two columns of a journal."""
_EEG_HEIGHT_IN = 4.8
_STYLE: dict[str, Any] = {
    "font.size": 7,
    "font.sans-serif": [FAMILY, "Arial", "Helvetica"],
    "text.parse_math": False,  # A name may hold dollar signs.
    "svg.fonttype": "none",
    "svg.hashsalt": "smile",
    "pdf.fonttype": 42,  # Journals refuse Type 3.
    "path.simplify": False,
    "axes.linewidth": 0.5,
    **dict.fromkeys(("xtick.major.width", "ytick.major.width"), 0.5),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size", "ytick.major.pad"), 2),
}


def file_of(sheet: Sheet, file_format: str) -> bytes:
    file = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        pages = report_pages(sheet) if isinstance(sheet, ReportSheet) else [_figure_of(sheet)]
        if file_format == "svg":  # Whatever shows it falls back to fonts of its own.
            pages[0].savefig(file, format="svg", metadata={"Date": None})
            return file.getvalue()
        if fall_back(pages):
            rcParams["pdf.fonttype"] = 3  # Type 42 cannot hold an OpenType font's curves.
        about: dict[str, Any] = {"CreationDate": None}
        if isinstance(sheet, ReportSheet):
            about = {"Title": sheet.title}
        with PdfPages(file, metadata=about) as pdf:
            for page in pages:
                pdf.savefig(page)
    return file.getvalue()


def _figure_of(sheet: EegSheet | TimelineSheet) -> Figure:
    if isinstance(sheet, EegSheet):
        figure = Figure((_WIDTH_IN, _EEG_HEIGHT_IN))
        draw_eeg(figure, (0, 0, _WIDTH_IN, _EEG_HEIGHT_IN), sheet)
    else:
        height_in = timeline_height_in(sheet)
        figure = Figure((_WIDTH_IN, height_in))
        draw_timeline(figure, (0, 0, _WIDTH_IN, height_in), sheet)
    return figure
