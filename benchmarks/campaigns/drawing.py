"""The curves as an SVG, a column a setting: the whole model above, and its CNN alone below."""

from collections.abc import Iterator
from dataclasses import dataclass
from html import escape

import numpy as np

from benchmarks.campaigns.arms import ARMS
from benchmarks.campaigns.summary import Comparison
from smile_core.arrays import Doubles

_COLOURS = {"random": "#555555", "spreading": "#009e73", "paper": "#d55e00", "default": "#0072b2"}
_PANEL_PX, _ROW_PX, _LEGEND_PX = 440, 340, 60
_LEFT_PX, _RIGHT_PX, _TOP_PX, _BOTTOM_PX = 56, 412, 40, 290
_CAPTION = "Simulated EEG and simulated raters. Lines are means, and bands the range over seeds."


@dataclass(frozen=True)
class _Axes:
    """Votes run on a logarithmic scale."""

    counts: list[int]
    scores: Doubles

    def x(self, votes: float) -> float:
        ends = np.log([self.counts[0] / 1.15, self.counts[-1] * 1.05])
        return float(np.interp(np.log(votes), ends, (_LEFT_PX, _RIGHT_PX)))

    def y(self, score: float) -> float:
        return float(np.interp(score, self.scores[[0, -1]], (_BOTTOM_PX, _TOP_PX)))

    def points(self, votes: Doubles, scores: Doubles) -> str:
        pairs = zip(votes, scores, strict=True)
        return " ".join(f"{self.x(count):.1f},{self.y(score):.1f}" for count, score in pairs)


def draw(comparisons: list[Comparison]) -> str:
    width, foot = 2 * _PANEL_PX, _ROW_PX * len(comparisons)
    parts = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {foot + _LEGEND_PX}" '
        f'width="{width}" font-family="sans-serif" font-size="13" text-anchor="middle">',
        "<title>Macro F1 on unseen patients against votes cast</title>",
        '<rect width="100%" height="100%" fill="white"/>',
    ]
    for row, comparison in enumerate(comparisons):
        for column, shown in enumerate((comparison, comparison.cnn_alone())):
            corner = f"{column * _PANEL_PX} {row * _ROW_PX}"
            parts += [f'<g transform="translate({corner})">', *_panel(shown), "</g>"]
    for number, (name, arm) in enumerate(ARMS.items()):
        x = width * (number + 0.5) / len(ARMS)
        parts.append(
            _text(x, foot + 20, f"● {arm.title}", f'fill="{_COLOURS[name]}" font-weight="bold"')
        )
    return "\n".join([*parts, _text(width / 2, foot + 46, _CAPTION), "</svg>", ""])


def _panel(comparison: Comparison) -> Iterator[str]:
    courses = {name: comparison.course(name) for name in ARMS}
    start = [] if comparison.start_f1 is None else [comparison.start_f1]
    tenths = 10 * np.concatenate([start, *(each.by_seed.ravel() for each in courses.values())])
    scores = np.arange(np.floor(tenths.min()), np.floor(tenths.max()) + 2) / 10
    axes = _Axes(ARMS["random"].checkpoints(comparison.protocol), scores)
    yield from _frame(axes, comparison.title)
    for score in start:
        yield _level(axes.y(score), 'stroke="black" stroke-dasharray="2 3"')
        yield _text(_RIGHT_PX, axes.y(scores[0]) - 8, "Dotted: no votes yet", 'text-anchor="end"')
    for name, course in courses.items():
        colour, votes = _COLOURS[name], course.votes
        low, high = course.by_seed.min(0), course.by_seed.max(0)
        band = f"{axes.points(votes, low)} {axes.points(votes[::-1], high[::-1])}"
        yield f'<polygon points="{band}" fill="{colour}" opacity="0.13"/>'
        line = axes.points(votes, course.mean)
        yield f'<polyline points="{line}" fill="none" stroke="{colour}" stroke-width="2.5"/>'


def _frame(axes: _Axes, title: str) -> Iterator[str]:
    middle = (_LEFT_PX + _RIGHT_PX) / 2
    yield _text(middle, 24, title, 'font-weight="bold"')
    yield _text(middle, _BOTTOM_PX + 38, "Votes cast")
    yield _text(-(_TOP_PX + _BOTTOM_PX) / 2, 16, "Macro F1", 'transform="rotate(-90)"')
    for score in axes.scores:
        yield _level(axes.y(score), 'stroke="#dddddd"')
        yield _text(_LEFT_PX - 16, axes.y(score) + 4, f"{score:.1f}")
    for count in axes.counts:
        yield _text(axes.x(count), _BOTTOM_PX + 18, f"{count:,}")


def _level(y: float, style: str) -> str:
    return f'<path d="M{_LEFT_PX} {y:.1f}H{_RIGHT_PX}" {style}/>'


def _text(x: float, y: float, words: str, style: str = "") -> str:
    return f'<text x="{x:.1f}" y="{y:.1f}" {style}>{escape(words)}</text>'
