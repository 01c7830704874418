"""A patient's timeline, as one reader may see it: files, episodes, labels and tiles of trends.

The audit log has it as an opening of their first recording.
"""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from smile_backend.access.scope import Scope
from smile_backend.home import Home
from smile_backend.models.lookup import current_model
from smile_backend.patients.episodes import (
    TIED,
    by_decisions,
    by_model,
    by_rater,
    scored_files,
)
from smile_backend.patients.listing import describe_patient
from smile_backend.patients.schemas import (
    PatientFile,
    PatientLabels,
    PatientTimeline,
)
from smile_backend.patients.spans import labeled_spans, spans_of
from smile_backend.patients.timing import (
    laid_files,
    patient_recordings,
    patient_time,
    valid_time,
    withheld_rows,
)
from smile_backend.recordings.tables import Recording
from smile_backend.viewer.openings import note_opening
from smile_core.arrays import Floats, Ints
from smile_core.decoding import NO_CLASS
from smile_core.patient_time import LaidFile
from smile_core.recording import StoredRecording
from smile_core.spectra import FREQUENCIES_HZ
from smile_core.store import Store
from smile_core.trends import TRENDS, read_trends
from smile_workers.overview import Levels, Span, column_segments, read_tile, tile_range

TILE_COLUMNS = 512

# A revision's files never change.
_trends = lru_cache(maxsize=256)(read_trends)


def read_timeline(home: Home, scope: Scope, patient: str) -> PatientTimeline:
    with home.read() as session:
        recordings = {row.id: row for row in patient_recordings(session, scope, patient)}
        time = valid_time(home.store, laid_files(recordings.values()))
        model = current_model(session)
        scored = scored_files(session, model, time) if model else [False] * len(time.files)
        timeline = PatientTimeline(
            patient=describe_patient(home, session, scope, patient),
            files=[
                _file(file, is_scored, recordings[file.recording.id].has_trends)
                for file, is_scored in zip(time.files, scored, strict=True)
            ],
            valid=spans_of(time, np.ones(len(time), bool)),
            model=model.id if model else None,
            episodes=labeled_spans(by_model(home.store, session, scope, model, time))
            if model
            else None,
            withheld=spans_of(time, withheld_rows(session, scope, time)),
        )
    note_opening(home, scope.rater, time.files[0].recording)
    return timeline


def read_labels(home: Home, scope: Scope, patient: str) -> PatientLabels:
    with home.read() as session:
        time = patient_time(home.store, session, scope, patient)
        decided, own = by_decisions(session, scope, time), by_rater(session, scope, time)
        read = describe_patient(home, session, scope, patient).read
    note_opening(home, scope.rater, time.files[0].recording)
    return PatientLabels(
        read=read,
        episodes=labeled_spans(decided),
        tied=spans_of(time, decided.labels == TIED),
        own=labeled_spans(own),
        unread=spans_of(time, (decided.labels == NO_CLASS) & (own.labels == NO_CLASS)),
    )


def read_trend_tile(home: Home, scope: Scope, patient: str, step: int, tile: int) -> bytes:
    with home.read() as session:
        recordings = patient_recordings(session, scope, patient)
    note_opening(home, scope.rater, laid_files(recordings)[0].recording)
    values, levels = trend_columns(home.store, recordings, step, tile)
    return values.astype("<f4").tobytes() + levels.tobytes()


def trend_columns(
    store: Store, recordings: Sequence[Recording], step: int, tile: int
) -> tuple[Floats, Levels]:
    """Means over `step` segments: `(columns, TRENDS)` and `(columns, sides, frequencies)`.

    The levels hold the highest sustained power already. Its highest again would paint a week red.
    """
    files = laid_files(recordings)
    with_trends = {row.id for row in recordings if row.has_trends}
    sums, counts = np.zeros((2, TILE_COLUMNS, len(TRENDS)), np.float32)
    levels, filled = np.zeros((2, TILE_COLUMNS, 2, len(FREQUENCIES_HZ)), np.uint32)
    for file in files:
        shift = file.first - tile * TILE_COLUMNS * step
        first, stop = max(-shift, 0), min(TILE_COLUMNS * step - shift, file.recording.segments)
        if first >= stop:
            continue
        for middles, source in _side_levels(store, file.recording, first, stop, step):
            columns, starts = _groups((middles + shift) // step)
            levels[columns] += np.add.reduceat(source, starts, dtype=np.uint32)
            filled[columns] += np.add.reduceat(source[..., :1] > 0, starts, dtype=np.uint32)
        if file.recording.id in with_trends:
            values = _trends(store, file.recording)[first:stop]
            columns, starts = _groups((np.arange(first, stop) + shift) // step)
            known = np.isfinite(values)
            sums[columns] += np.add.reduceat(np.where(known, values, 0), starts)
            counts[columns] += np.add.reduceat(known, starts, dtype=np.float32)
    mean_levels = (levels // np.maximum(filled, 1)).astype(np.uint8)
    with np.errstate(invalid="ignore"):
        return sums / counts, mean_levels


def _side_levels(
    store: Store, recording: StoredRecording, first: int, stop: int, step: int
) -> list[tuple[Ints, Levels]]:
    """The coarsest stored columns that are no wider than `step`, each with a segment in it."""
    spans = (Span.WHOLE, Span.FOUR_HOURS, Span.QUARTER_HOUR)
    span = next(each for each in spans if column_segments(recording, each) <= step)
    width, column = tile_range(recording, span, 0)[1], column_segments(recording, span)
    found = []
    for tile in range(first // width, (stop - 1) // width + 1):
        levels = _tile_by_side(store, recording, span, tile)
        starts = tile * width + column * np.arange(len(levels))
        inside = (starts + column > first) & (starts < stop)
        found.append(((starts[inside] + column // 2).clip(first, stop - 1), levels[inside]))
    return found


@lru_cache(maxsize=512)
def _tile_by_side(store: Store, recording: StoredRecording, span: Span, tile: int) -> Levels:
    levels = read_tile(store, recording, span, tile)
    by_side: Levels = np.maximum(levels[:, :2], levels[:, 2:])
    return by_side


def _groups(columns: Ints) -> tuple[Ints, Ints]:
    """Of numbers in order: each one, and where it first stands."""
    starts = np.flatnonzero(np.diff(columns, prepend=-1))
    return columns[starts], starts


def _file(file: LaidFile, scored: bool, has_trends: bool) -> PatientFile:
    return PatientFile(
        id=file.recording.id,
        revision=file.recording.revision,
        start=file.start,
        dated=file.dated,
        first=file.first,
        segments=file.recording.segments,
        scored=scored,
        has_trends=has_trends,
    )
