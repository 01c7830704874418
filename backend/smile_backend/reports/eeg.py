"""A page of EEG as the screen has it, with nothing that says whose it is or when."""

from collections.abc import Sequence

import numpy as np

from smile_backend.home import Home
from smile_backend.reports.schemas import EegFigure
from smile_backend.viewer.montages import montages
from smile_backend.viewer.pages import Band, filtered_signal, offset_s
from smile_backend.viewer.schemas import Montage, MontageName, Side
from smile_core.arrays import Floats
from smile_core.errors import InvalidError
from smile_core.keys import RATE_HZ, SEGMENT_SAMPLES
from smile_core.patient_time import LaidFile
from smile_core.recording import StoredRecording
from smile_workers.drawing.sheets import EegSheet, Trace

SIMULATED = "Simulated EEG"
_MONTAGES = {
    MontageName.LONGITUDINAL: "Longitudinal bipolar",
    MontageName.AVERAGE: "Average reference",
    MontageName.TRANSVERSE: "Transverse",
    MontageName.RECORDED: "As recorded",
}


def eeg_sheet(
    home: Home,
    files: Sequence[LaidFile],
    place: tuple[str, int],
    asked: EegFigure,
    simulated: bool,
) -> EegSheet:
    """Centred on a segment of one of a patient's `files`, and running on into those beside it.

    Where the signal ends, the page moves inwards.
    """
    own = next(file for file in files if file.recording.id == place[0])
    montage = _montage(own.recording, asked.montage)
    if montage.unavailable:
        raise InvalidError(f"{montage.unavailable} Choose another montage.")
    names = [row.name for group in montage.groups for row in group]
    hidden = {name.lower() for name in asked.hide}
    if unknown := hidden.difference(map(str.lower, names)):
        raise InvalidError(f"There is no row {min(unknown)!r}. The rows are {', '.join(names)}.")
    length = asked.page_s * RATE_HZ
    first = place[1] * SEGMENT_SAMPLES + SEGMENT_SAMPLES // 2 - length
    rows = _rows(home, own.recording, asked, first, 2 * length)
    for file in files:
        if file is not own:
            _join(rows, home, own, file, asked, first)
    held = np.isfinite(np.array(list(rows.values()))).any(axis=0)
    start = length // 2
    if not held[start : start + length].any():
        raise InvalidError("No signal was recorded on this page. Choose another segment.")
    low, high = np.flatnonzero(held)[[0, -1]].tolist()
    start = min(max(min(start, high + 1 - length), low), length)
    groups = [
        [
            Trace(row.name, row.side.value, _level(rows[row.name][start : start + length], asked))
            for row in group
            if row.name.lower() not in hidden
        ]
        for group in montage.groups
    ]
    if not any(groups):
        raise InvalidError("Every row is hidden. Show at least one.")
    band = "unfiltered" if asked.band == Band.UNFILTERED else f"{asked.band.replace('-', '–')} Hz"
    words = [_MONTAGES[asked.montage], band, *[f"{asked.notch} Hz notch"] * bool(asked.notch)]
    caption = f"{', '.join(words)}. Negative is up.{f' {SIMULATED}.' * simulated}"
    return EegSheet([group for group in groups if group], asked.gain_uv, caption)


def _montage(recording: StoredRecording, name: MontageName) -> Montage:
    return next(each for each in montages(recording.channels) if each.name == name)


def _rows(
    home: Home, recording: StoredRecording, asked: EegFigure, first: int, count: int
) -> dict[str, Floats]:
    """By name, `count` samples of each row from the sample `first`."""
    segment, skipped = divmod(first, SEGMENT_SAMPLES)
    segments = -(-(skipped + count) // SEGMENT_SAMPLES)
    samples_uv = filtered_signal(home, recording, segment, segments, asked.band, asked.notch)
    samples_uv = samples_uv[:, skipped : skipped + count]
    layout = [row for group in _montage(recording, asked.montage).groups for row in group]
    rows = {
        row.name: np.sum([term.sign * samples_uv[term.channel] for term in row.terms], axis=0)
        for row in layout
    }
    scalp = [row.name for row in layout if row.side != Side.HEART]
    if asked.montage == MontageName.AVERAGE and scalp:
        # The mean is over the electrodes present at each moment, so one lost lead blanks one row.
        stacked = np.array([rows[name] for name in scalp])
        present = np.isfinite(stacked).sum(axis=0)
        mean = np.nansum(stacked, axis=0) / np.where(present > 1, present, np.nan)
        rows |= dict(zip(scalp, stacked - mean, strict=True))
    return rows


def _join(
    rows: dict[str, Floats],
    home: Home,
    own: LaidFile,
    other: LaidFile,
    asked: EegFigure,
    first: int,
) -> None:
    """Fill what lies past either end from the other file's rows of the same names."""
    count, shift = len(next(iter(rows.values()))), round(offset_s(own, other) * RATE_HZ)
    at = first + np.arange(count)
    # A file's last segment is often a partial one, whose rest is in the next.
    wanted = (at < 0) | (at >= (own.recording.segments - 1) * SEGMENT_SAMPLES)
    wanted &= (at >= shift) & (at < shift + other.recording.segments * SEGMENT_SAMPLES)
    if wanted.any():
        for name, theirs in _rows(home, other.recording, asked, first - shift, count).items():
            if name in rows:
                np.copyto(rows[name], theirs, where=wanted & np.isnan(rows[name]))


def _level(samples_uv: Floats, asked: EegFigure) -> Floats:
    """Unfiltered signal may ride on an offset of many millivolts."""
    if asked.band != Band.UNFILTERED or np.isnan(samples_uv).all():
        return samples_uv
    return samples_uv - np.float32(np.nanmedian(samples_uv))
