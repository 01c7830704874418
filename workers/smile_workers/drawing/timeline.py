"""A patient's trends over their episodes, on the scales of the screen."""

from collections.abc import Callable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from smile_core.arrays import Doubles, Floats
from smile_core.spectra import FREQUENCIES_HZ
from smile_core.trends import TRENDS
from smile_workers.drawing.paper import FAINT, GRID, Area, axes_in, write
from smile_workers.drawing.sheets import ClassStrip, TimelineSheet

_SIDES = {"left": "#3b6fd9", "right": "#e04b4b"}
_TOP_HZ = 20
_LEFT_IN, _RIGHT_IN, _GAP_IN, _STRIP_IN, _TREND_IN = 1.05, 0.5, 0.09, 0.14, 0.42
_LEGEND_COLUMNS, _LEGEND_LINE_IN = 7, 0.15
_HOURS_FROM_S = 3 * 3600


def timeline_height_in(sheet: TimelineSheet) -> float:
    trends = len(sheet.trends) + ("spectrogram" in sheet.trends)
    rows_in = trends * (_TREND_IN + _GAP_IN) + len(sheet.strips) * (_STRIP_IN + _GAP_IN)
    return rows_in + 0.65 + _LEGEND_LINE_IN * -(-len(sheet.colours) // _LEGEND_COLUMNS)


def draw_timeline(figure: Figure, area: Area, sheet: TimelineSheet) -> None:
    left, top, width, height = area
    unit_s, unit = (3600, "Hours") if sheet.to_s - sheet.from_s > _HOURS_FROM_S else (60, "Minutes")
    edges, plot_in, rows = sheet.edges_s / unit_s, width - _LEFT_IN - _RIGHT_IN, list[Axes]()
    below = top + _GAP_IN

    def row(name: str, height_in: float = _TREND_IN) -> Axes:
        nonlocal below
        axes = axes_in(figure, (left + _LEFT_IN, below, plot_in, height_in))
        axes.set(xlim=(sheet.from_s / unit_s, sheet.to_s / unit_s), xticks=[], yticks=[])
        axes.tick_params("y", labelsize=5.5)
        write(figure, left + 0.04, below + height_in / 2, name, va="center")
        below += height_in + _GAP_IN
        rows.append(axes)
        return axes

    for name in sheet.trends:
        if name == "spectrogram":
            bar = (left + width - _RIGHT_IN + 0.06, below, 0.07, 2 * _TREND_IN + _GAP_IN)
            _spectrograms((row("Left\n(Hz)"), row("Right\n(Hz)")), edges, sheet, figure, bar)
        else:
            title, paint = _TRENDS[name]
            paint(row(title), edges, dict(zip(TRENDS, sheet.values.T, strict=True)))
    for strip in sheet.strips:
        _classes(row(strip.name, _STRIP_IN), strip, sheet, unit_s)
    rows[-1].xaxis.set_major_locator(MaxNLocator(10, steps=[1, 2, 3, 5, 6, 10]))
    rows[-1].ticklabel_format(axis="x", style="plain", useOffset=False)
    rows[-1].set_xlabel(f"{unit} from the start of the first file", labelpad=2)
    if sheet.colours:
        rows[-1].legend(
            [Patch(color=colour) for colour in sheet.colours.values()],
            list(sheet.colours),
            loc="upper left",
            bbox_to_anchor=(0, -0.39 / _STRIP_IN),
            ncols=_LEGEND_COLUMNS,
            frameon=False,
            borderpad=0,
            borderaxespad=0,
            handlelength=1,
            columnspacing=1.2,
        )
    write(figure, left + _LEFT_IN, top + height - 0.08, sheet.caption, color=FAINT, size=6.5)


def _spectrograms(
    sides: tuple[Axes, Axes], edges: Doubles, sheet: TimelineSheet, figure: Figure, bar: Area
) -> None:
    half_hz, (low_db, high_db) = (FREQUENCIES_HZ[1] - FREQUENCIES_HZ[0]) / 2, sheet.limits_db
    extent = (edges[0], edges[-1], FREQUENCIES_HZ[0] - half_hz, FREQUENCIES_HZ[-1] + half_hz)
    for side, axes in enumerate(sides):
        image = axes.imshow(
            sheet.power_db[:, side].T,
            cmap="jet",
            vmin=low_db,
            vmax=high_db,
            origin="lower",
            extent=extent,
            aspect="auto",
            interpolation="none",
        )
        axes.set(ylim=(extent[2], _TOP_HZ), yticks=[10, 20])
    scale = figure.colorbar(image, axes_in(figure, bar), ticks=sheet.limits_db, format="%g dB")
    scale.ax.tick_params(labelsize=5.5)


def _classes(axes: Axes, strip: ClassStrip, sheet: TimelineSheet, unit_s: int) -> None:
    """The class with the least time goes on top, with an edge, so that a brief seizure shows."""
    total_s = {name: np.diff(spans).sum() for name, spans in strip.spans_s.items()}
    for place, name in enumerate(sorted(total_s, key=lambda each: -total_s[each])):
        spans = [(start, stop - start) for start, stop in strip.spans_s[name] / unit_s]
        colour = sheet.colours.get(name, FAINT)
        axes.broken_barh(spans, (0, 1), color=colour, linewidth=0.15 if place else 0)
    axes.set(ylim=(0, 1))


_Values = dict[str, Floats]


def _band(axes: Axes, edges: Doubles, low: Floats, high: Floats, colour: str, alpha: float) -> None:
    low, high = low.repeat(2), high.repeat(2)
    axes.fill_between(edges.repeat(2)[1:-1], low, high, color=colour, alpha=alpha, linewidth=0)


def _aeeg(axes: Axes, edges: Doubles, values: _Values) -> None:
    def height(uv: Floats) -> Floats:
        """Linear to 10 µV, and logarithmic from there to 100."""
        return np.where(uv <= 10, uv / 20, np.log10(np.maximum(uv, 10)) / 2)

    for side, colour in _SIDES.items():
        low, high = (height(values[f"aeeg_{side}_{edge}_uv"]) for edge in ("lower", "upper"))
        _band(axes, edges, low, high, colour, 0.6)
    axes.axhline(0.5, color=GRID, linewidth=0.4, zorder=0)
    axes.set(ylim=(0, 1), yticks=[0, 0.5, 1], yticklabels=["0", "10", "100"])


def _suppression(axes: Axes, edges: Doubles, values: _Values) -> None:
    share = values["suppression_ratio"]
    _band(axes, edges, np.zeros_like(share), share, "#495057", 1)
    axes.set(ylim=(0, 1), yticks=[0, 1], yticklabels=["0", "100"])


def _asymmetry(axes: Axes, edges: Doubles, values: _Values) -> None:
    index = values["asymmetry"]
    _band(axes, edges, np.minimum(index, 0), np.zeros_like(index), _SIDES["left"], 1)
    _band(axes, edges, np.zeros_like(index), np.maximum(index, 0), _SIDES["right"], 1)
    axes.axhline(0, color=GRID, linewidth=0.4, zorder=0)
    axes.set(ylim=(-1, 1), yticks=[-1, 0, 1], yticklabels=["L 1", "0", "R 1"])


def _alpha_delta(axes: Axes, edges: Doubles, values: _Values) -> None:
    for side, colour in _SIDES.items():
        decades = np.log10(values[f"alpha_delta_{side}"].clip(0.01, 10))
        axes.plot(edges.repeat(2)[1:-1], decades.repeat(2), color=colour, linewidth=0.4)
    axes.set(ylim=(-2, 1), yticks=[-1, 0], yticklabels=["0.1", "1"])


_TRENDS: dict[str, tuple[str, Callable[[Axes, Doubles, _Values], None]]] = {
    "aeeg": ("aEEG\n(µV)", _aeeg),
    "suppression": ("Suppression\nratio (%)", _suppression),
    "asymmetry": ("Asymmetry", _asymmetry),
    "alpha-delta": ("Alpha-delta\nratio", _alpha_delta),
}
