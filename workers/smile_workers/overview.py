"""Spectrogram tiles: 8-bit levels of power, with the wide spans prepared at import.

A column that stands for several segments holds their highest sustained power, not their mean, so
that a short seizure stays in sight over days while a single electrode pop does not.
"""

from enum import IntEnum

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from smile_core.columns import array_of, flat_column
from smile_core.electrodes import CHAINS
from smile_core.errors import NotFoundError
from smile_core.keys import SEGMENT_S, SEGMENTS_PER_HOUR
from smile_core.recording import StoredRecording
from smile_core.spectra import FREQUENCIES_HZ, read_spectra
from smile_core.store import Store

Levels = NDArray[np.uint8]
"""`(columns, chains, frequencies)`. 0 is no signal; otherwise dB = level / 3 - 25."""

LEVELS_PER_DB = 3
LEVEL_ZERO_DB = -25

_COLUMN_SHAPE = (len(CHAINS), len(FREQUENCIES_HZ))
_WHOLE_COLUMNS = 360
_FOUR_HOUR_COLUMN_SEGMENTS = 8


class Span(IntEnum):
    """The minutes that a tile covers. 0 stands for the whole recording."""

    WHOLE = 0
    QUARTER_HOUR = 15
    HALF_HOUR = 30
    HOUR = 60
    FOUR_HOURS = 240


def tile_range(recording: StoredRecording, span: Span, tile: int) -> tuple[int, int]:
    """A tile's first segment and its count of segments. The last tile may be short."""
    width = span * 60 // SEGMENT_S or recording.segments
    if tile * width >= recording.segments:
        raise NotFoundError(
            f"Tile {tile} is past the end of {recording.id}. "
            f"Its last tile of this span is {(recording.segments - 1) // width}."
        )
    return tile * width, min(width, recording.segments - tile * width)


def column_segments(recording: StoredRecording, span: Span) -> int:
    """How many segments one column stands for."""
    if span == Span.WHOLE:
        return -(-recording.segments // _WHOLE_COLUMNS)
    return _FOUR_HOUR_COLUMN_SEGMENTS if span == Span.FOUR_HOURS else 1


def read_tile(store: Store, recording: StoredRecording, span: Span, tile: int) -> Levels:
    first, count = tile_range(recording, span, tile)
    if span in (Span.WHOLE, Span.FOUR_HOURS) and _has_overview(recording):
        stored: Levels = array_of(store.read_table(_path(recording, span, tile))["levels"])
        return stored.reshape(-1, *_COLUMN_SHAPE)
    levels = _read_levels(store, recording, first, count)
    step = column_segments(recording, span)
    return levels if step == 1 else _max_pooled(_median_filtered(levels), 0, step)


def write_overview(store: Store, recording: StoredRecording) -> None:
    """Store the tiles that would take too long to make on request. The spectra come first."""
    if not _has_overview(recording):
        return
    step = column_segments(recording, Span.WHOLE)
    whole = np.zeros((-(-recording.segments // step), *_COLUMN_SHAPE), np.uint8)
    hours_per_tile = Span.FOUR_HOURS // 60
    hours = list(recording.hours())
    for tile, start in enumerate(range(0, len(hours), hours_per_tile)):
        group = hours[start : start + hours_per_tile]
        first = group[0][0]
        levels = _median_filtered(
            np.concatenate([_read_levels(store, recording, *h) for h in group])
        )
        columns = _max_pooled(levels, first, _FOUR_HOUR_COLUMN_SEGMENTS)
        _write(store, _path(recording, Span.FOUR_HOURS, tile), columns)
        part = _max_pooled(levels, first, step)
        covered = whole[first // step : first // step + len(part)]
        np.maximum(covered, part, out=covered)
    _write(store, _path(recording, Span.WHOLE, 0), whole)


def overview_paths(recording: StoredRecording) -> list[str]:
    """The files that `write_overview` makes."""
    if not _has_overview(recording):
        return []
    tiles = range(-(-recording.segments // (Span.FOUR_HOURS * 60 // SEGMENT_S)))
    wide = [_path(recording, Span.FOUR_HOURS, tile) for tile in tiles]
    return [_path(recording, Span.WHOLE, 0), *wide]


def _has_overview(recording: StoredRecording) -> bool:
    return recording.segments > SEGMENTS_PER_HOUR


def _read_levels(store: Store, recording: StoredRecording, first: int, count: int) -> Levels:
    levels = read_spectra(store, recording, first, count)
    levels -= LEVEL_ZERO_DB
    levels *= LEVELS_PER_DB
    np.rint(levels, out=levels).clip(1, 255, out=levels)
    levels[np.isnan(levels)] = 0
    quantised: Levels = levels.astype(np.uint8)
    return quantised


def _median_filtered(levels: Levels) -> Levels:
    """The median of each segment and its two neighbours. Gaps neither grow nor shrink."""
    padded = np.concatenate([levels[:1], levels, levels[-1:]])
    before, after = padded[:-2], padded[2:]
    median = np.clip(levels, np.minimum(before, after), np.maximum(before, after))
    return np.where((levels == 0) | (median == 0), levels, median)


def _max_pooled(levels: Levels, first: int, step: int) -> Levels:
    """The maximum in each column of `step` segments, for levels that begin at segment `first`."""
    starts = np.maximum(np.arange(-(first % step), len(levels), step), 0)
    pooled: Levels = np.maximum.reduceat(levels, starts)
    return pooled


def _write(store: Store, path: str, levels: Levels) -> None:
    store.write_table(path, pa.table({"levels": flat_column(levels)}))


def _path(recording: StoredRecording, span: Span, tile: int) -> str:
    return f"{recording.folder}/overview/{span.value}-{tile}.parquet"
