"""From a sheet to the bytes of its file, in which lines stay lines and text stays text."""

import io
import warnings
from typing import Any

from matplotlib import style
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from smile_workers.drawing.eeg import draw_eeg
from smile_workers.drawing.report import report_pages
from smile_workers.drawing.sheets import EegSheet, ReportSheet, Sheet
from smile_workers.drawing.timeline import draw_timeline, timeline_height_in

_WIDTH_IN = 7.2
"""Two columns of a journal."""
_EEG_HEIGHT_IN = 4.8
_STYLE: dict[str, Any] = {
    "font.size": 7,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "text.parse_math": False,  # A name may hold dollar signs.
    "svg.fonttype": "none",
    "svg.hashsalt": "smile",
    "pdf.fonttype": 42,  # Journals refuse Type 3.
    "path.simplify": False,
    "axes.linewidth": 0.5,
    **dict.fromkeys(("xtick.major.width", "ytick.major.width"), 0.5),
    **dict.fromkeys(("xtick.major.size", "ytick.major.size", "ytick.major.pad"), 2),
}
_UNDATED: dict[str, dict[str, Any]] = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def file_of(sheet: Sheet, file_format: str) -> bytes:
    file = io.BytesIO()
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        if isinstance(sheet, ReportSheet):
            with PdfPages(file, metadata={"Title": sheet.title}) as pages:
                for page in report_pages(sheet):
                    pages.savefig(page)
            return file.getvalue()
        if isinstance(sheet, EegSheet):
            figure = Figure((_WIDTH_IN, _EEG_HEIGHT_IN))
            draw_eeg(figure, (0, 0, _WIDTH_IN, _EEG_HEIGHT_IN), sheet)
        else:
            height_in = timeline_height_in(sheet)
            figure = Figure((_WIDTH_IN, height_in))
            draw_timeline(figure, (0, 0, _WIDTH_IN, height_in), sheet)
        figure.savefig(file, format=file_format, metadata=_UNDATED[file_format])
    return file.getvalue()
