"""The thin tracks under the spectrogram, as one reader may see them."""

import numpy as np
from sqlalchemy import func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.classes.service import all_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.forecast.showing import risk_in
from smile_backend.home import Home
from smile_backend.labels.decisions import BASES, NO_LABEL, Decisions, decide
from smile_backend.labels.votes import Runs, read_evidence
from smile_backend.recordings.tables import Note
from smile_backend.viewer.openings import note_opening
from smile_backend.viewer.overlays import flags_in, may_leave_uncovered, predictor_of
from smile_backend.viewer.schemas import DecidedRun, LabelRun, SegmentRun, TrackNote, Tracks
from smile_core.arrays import Bools, Floats
from smile_core.classes import MODEL_CLASSES
from smile_core.intervals import join_equal
from smile_core.keys import SEGMENT_S
from smile_workers.overview import Span, tile_range

_MOST_COLUMNS = 450
_MOST_NOTES = 2000
_SEIZURE = MODEL_CLASSES.index("seizure")


def read_tracks(home: Home, scope: Scope, recording_id: str, span: Span, tile: int) -> Tracks:
    with home.read() as session:
        recording = scope.recording(session, recording_id)
        first, count = tile_range(recording.stored, span, tile)
        indices = range(first, first + count)
        blind = scope.blindfold(session)
        evidence = read_evidence(session, scope, [recording.id], within=indices)
        classes = all_classes(session)
        flags = flags_in(session, scope, recording.id, indices)
        notes = _notes_in(session, recording.id, indices)
        predictor = predictor_of(session, recording)
        partial = may_leave_uncovered(session, recording, predictor)
    note_opening(home, scope.rater, recording.stored)
    hidden = blind.hides(recording.id, np.arange(first, first + count))
    step = -(-count // _MOST_COLUMNS)
    percents = []
    if predictor and not hidden.all():
        percents = _percents(predictor.probabilities(home.store, first, count), hidden, step)
    return Tracks(
        first=first,
        length=count,
        classes=list(predictor.model.classes) if predictor else [],
        column_segments=step,
        percents=percents,
        uncovered=partial,
        risk=risk_in(home, recording, blind, indices, step),
        own=_own_runs(evidence.votes, scope.rater.id, classes),
        consensus=_decided_runs(decide(evidence, classes)),
        notes=[n for n in notes if not blind.hides_note(recording.id, n.onset_s, n.duration_s)],
        flags=flags,
        withheld=_runs(hidden, first),
    )


def _notes_in(session: Session, recording_id: str, indices: range) -> list[TrackNote]:
    rows = select(Note).where(
        Note.recording_id == recording_id,
        Note.onset_s < indices.stop * SEGMENT_S,
        Note.onset_s + func.coalesce(Note.duration_s, 0) >= indices.start * SEGMENT_S,
    )
    notes = session.scalars(rows.order_by(Note.onset_s, Note.id).limit(_MOST_NOTES))
    return [TrackNote.model_validate(note) for note in notes]


def _percents(probabilities: Floats, hidden: Bools, step: int) -> list[list[int] | None]:
    """A column is the mean of its segments, unless one is a seizure: then it is that one."""
    count, classes = probabilities.shape
    padded = np.zeros((-(-count // step) * step, classes), np.float32)
    shown = ~hidden & ~np.isnan(probabilities[:, 0])
    np.copyto(padded[:count], probabilities, where=shown[:, None])
    columns = padded.reshape(-1, step, classes)
    totals = np.einsum("csk->ck", columns)
    likeliest = columns[np.arange(len(columns)), columns[:, :, _SEIZURE].argmax(axis=1)]
    is_seizure = likeliest[:, _SEIZURE] >= np.maximum(likeliest.max(axis=1), 1e-6)
    chosen = np.where(is_seizure[:, None], likeliest, totals)
    percents = np.rint(100 * chosen / np.maximum(chosen.sum(axis=1, keepdims=True), 1e-6))
    return [column if any(column) else None for column in percents.astype(int).tolist()]


def _own_runs(votes: Runs, rater_id: int, classes: list[LabelClass]) -> list[LabelRun]:
    own, names = votes.select(votes.rater_id == rater_id), {c.id: c.name for c in classes}
    rows, stops = join_equal(own.start, own.stop, own.class_id)
    return [
        LabelRun(first=first, length=stop - first, label=names[class_id])
        for first, stop, class_id in zip(own.start[rows], stops, own.class_id[rows], strict=True)
    ]


def _decided_runs(decided: Decisions) -> list[DecidedRun]:
    rows, stops = join_equal(decided.start, decided.stop, decided.label, decided.basis)
    runs = np.stack([decided.start[rows], stops, decided.label[rows], decided.basis[rows]])
    return [
        DecidedRun(
            first=first, length=stop - first, label=decided.classes[label].name, basis=BASES[basis]
        )
        for first, stop, label, basis in runs.T.tolist()
        if label != NO_LABEL
    ]


def _runs(chosen: Bools, first: int) -> list[SegmentRun]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).reshape(-1, 2).tolist()
    return [SegmentRun(first=first + start, length=stop - start) for start, stop in edges]
