"""Placing things on a page, in inches from its top left corner."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

Area = tuple[float, float, float, float]
"""Left, top, width and height."""

FAINT = "#5c636a"
GRID = "#d9dde2"
SIDE_COLOURS = {"left": "#0b2f8a", "right": "#8f1111", "midline": "#1a1a1a", "heart": "#17602b"}


def axes_in(figure: Figure, area: Area) -> Axes:
    (left, top, width, height), (across, down) = area, figure.get_size_inches()
    return figure.add_axes(
        (left / across, 1 - (top + height) / down, width / across, height / down)
    )


def write(figure: Figure, left: float, baseline: float, words: str, **how: Any) -> None:
    across, down = figure.get_size_inches()
    figure.text(left / across, 1 - baseline / down, words, **how)
