"""A page of EEG, negative up, with every sample a point of its line."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from smile_core.keys import RATE_HZ
from smile_workers.drawing.paper import FAINT, GRID, SIDE_COLOURS, Area, axes_in, write
from smile_workers.drawing.sheets import EegSheet, Trace

# In rows.
_GROUP_GAP, _MOST_HEADROOM, _FEWEST_ROWS = 0.5, 4, 12


def draw_eeg(figure: Figure, area: Area, sheet: EegSheet) -> None:
    left, top, width, height = area
    axes = axes_in(figure, (left + 0.55, top + 0.04, width - 1.1, height - 0.24))
    axes.set_axis_off()
    times_s = np.arange(len(sheet.groups[0][0].samples_uv)) / RATE_HZ
    page_s, row, head = len(times_s) / RATE_HZ, 0.0, -1.0
    for group in sheet.groups:
        for trace in group:
            colour = SIDE_COLOURS[trace.side]
            row_uv = _heart_uv(trace) if trace.side == "heart" else sheet.gain_uv
            # Rows count downwards, so a negative sample goes up.
            rows = row + trace.samples_uv / row_uv
            head = max(float(np.nanmin(rows - 0.1, initial=head)), -_MOST_HEADROOM)
            axes.plot(times_s, rows, color=colour, linewidth=0.45, gid=trace.name)
            axes.text(-0.008 * page_s, row, trace.name, color=colour, ha="right", va="center")
            if trace.side == "heart":
                _upright(axes, page_s, row + 0.4, row_uv, colour, "heart-scale")
            row += 1
        row += _GROUP_GAP
    foot = row + 0.3
    _upright(axes, page_s, foot, sheet.gain_uv, "black", "scale")
    axes.plot([page_s - 1, page_s], [foot, foot], color="black", linewidth=1, clip_on=False)
    axes.annotate("1 s", (page_s - 1, foot), (-3, 0), textcoords="offset points", ha="right")
    seconds = np.arange(math.floor(page_s) + 1)
    axes.vlines(seconds, head, foot, GRID, linewidth=0.4, zorder=0)
    axes.set(xlim=(0, page_s), ylim=(max(foot + 0.2, _FEWEST_ROWS), head))
    write(figure, left + 0.55, top + height - 0.06, sheet.caption, color=FAINT, size=6.5)


def _upright(axes: Axes, at_s: float, foot: float, row_uv: float, colour: str, name: str) -> None:
    bar_uv = _round_down(row_uv)
    head = foot - bar_uv / row_uv
    axes.plot([at_s, at_s], [foot, head], color=colour, linewidth=1, clip_on=False, gid=name)
    words = f"{bar_uv:g} µV" if bar_uv < 1000 else f"{bar_uv / 1000:g} mV"
    middle = (at_s, (foot + head) / 2)
    axes.annotate(words, middle, (3, 0), textcoords="offset points", color=colour, va="center")


def _heart_uv(trace: Trace) -> float:
    present = trace.samples_uv[np.isfinite(trace.samples_uv)]
    return _round_down(max(3 * float(np.ptp(present)) if len(present) else 0, 50))


def _round_down(value: float) -> float:
    """The largest of 1, 2, 5, 10, 20 and so on that is no more than it."""
    decade = 10.0 ** math.floor(math.log10(value))
    return decade * next((step for step in (5, 2) if step * decade <= value), 1)
