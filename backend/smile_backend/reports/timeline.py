"""A patient's timeline as the screen has it, with nothing that says whose it is or when."""

from collections.abc import Mapping, Sequence
from itertools import cycle

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.classes.service import all_classes
from smile_backend.patients.episodes import TIED, WITHHELD, Classified
from smile_backend.recordings.tables import Recording
from smile_backend.reports.eeg import SIMULATED
from smile_backend.reports.schemas import TimelineFigure, TrendName
from smile_backend.viewer.timeline import TILE_COLUMNS, trend_columns
from smile_core.arrays import Doubles, Ints
from smile_core.errors import InvalidError
from smile_core.keys import SEGMENT_S
from smile_core.patient_time import ValidTime
from smile_core.store import Store
from smile_workers.drawing.sheets import ClassStrip, TimelineSheet

CLASS_COLOURS = (
    *("#d55e00", "#f0c000", "#cc79a7", "#009e73", "#0072b2", "#8fcdf2", "#333333"),
    *("#882255", "#332288", "#999933", "#9955ee", "#66dd55", "#661100", "#ff2299"),
)
"""In the order of the classes, as the screens' `looks.ts` has them."""
_NO_CLASSES = {TIED: ("Tie", "#000000"), WITHHELD: ("Withheld", "#ced4da")}
_MOST_COLUMNS = 2 * TILE_COLUMNS


def class_colours(session: Session) -> dict[str, str]:
    return dict(zip((each.name for each in all_classes(session)), cycle(CLASS_COLOURS)))


def timeline_sheet(
    store: Store,
    recordings: Sequence[Recording],
    time: ValidTime,
    rows: Mapping[str, Classified],
    colours: Mapping[str, str],
    asked: TimelineFigure,
) -> TimelineSheet:
    """Of `rows`, by their titles, those that have nothing to show are left out."""
    end_s = max(file.stop for file in time.files) * SEGMENT_S
    from_s, to_s = asked.from_s, end_s if asked.to_s is None else min(asked.to_s, end_s)
    if to_s - from_s < SEGMENT_S:
        raise InvalidError(
            f"That span holds none of the patient's time. Choose one from 0 to {end_s:,} s."
        )
    if asked.low_db >= asked.high_db:
        raise InvalidError("The lowest dB must be under the highest. Change one of them.")
    first, stop = int(from_s // SEGMENT_S), int(-(-to_s // SEGMENT_S))
    step = -(-(stop - first) // _MOST_COLUMNS)
    tiles = range(first // (step * TILE_COLUMNS), (stop - 1) // (step * TILE_COLUMNS) + 1)
    parts = [trend_columns(store, recordings, step, tile) for tile in tiles]
    values, levels = (np.concatenate(each) for each in zip(*parts, strict=True))
    columns = np.arange(first // step, -(-stop // step) + 1)
    shown = columns[:-1] - tiles[0] * TILE_COLUMNS

    def spans_s(start: Ints, end: Ints) -> Doubles:
        found = np.column_stack((start, end))[(end > first) & (start < stop)]
        return np.asarray(found.clip(first, stop) * SEGMENT_S, np.float64)

    valid = time.runs(np.ones(len(time), bool))
    strips = [ClassStrip("Signal", {"": spans_s(valid.start, valid.stop)})]
    for title, row in rows.items():
        found, by_name = row.episodes, {}
        for label, name in enumerate(row.names):
            own = found.select(found.label == label)
            by_name[name] = spans_s(own.start, own.stop)
        for label, (name, _) in _NO_CLASSES.items():
            runs = time.runs(row.labels == label)
            by_name[name] = spans_s(runs.start, runs.stop)
        if by_name := {name: spans for name, spans in by_name.items() if len(spans)}:
            strips.append(ClassStrip(title, by_name))
    used = {name for strip in strips for name in strip.spans_s}
    trends = [name.value for name in TrendName if name not in asked.hide]
    notes = [
        *["Left is blue and right is red."] * bool({"aeeg", "alpha-delta"} & {*trends}),
        *["Some trends are not computed yet."] * any(not row.has_trends for row in recordings),
        *["The files' order is made up."]
        * (len(time.files) > 1 and any(not file.dated for file in time.files)),
        *[f"{SIMULATED}."] * any(row.simulated for row in recordings),
    ]
    return TimelineSheet(
        from_s=from_s,
        to_s=to_s,
        edges_s=(columns * step * SEGMENT_S).astype(np.float64),
        values=values[shown],
        power_db=np.where(levels[shown] > 0, levels[shown] / 3 - 25, np.nan).astype(np.float32),
        limits_db=(asked.low_db, asked.high_db),
        trends=trends,
        strips=strips,
        colours={n: c for n, c in (*colours.items(), *_NO_CLASSES.values()) if n in used},
        caption=" ".join(notes),
    )
