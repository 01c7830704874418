"""What the viewer shows of single discharges, as one reader may see them."""

from collections.abc import Iterator
from math import isnan

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.home import Home
from smile_backend.models.lookup import newest_model
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording
from smile_backend.transients.marks import marked, standing
from smile_backend.transients.schemas import NewMark, Proposal, ScanState, TransientsPage
from smile_backend.transients.tables import Act, Mark, Scan
from smile_backend.viewer.openings import note_opening
from smile_core.keys import HALF_WINDOW, RATE_HZ, SEGMENT_SAMPLES, segment_key
from smile_workers.models.transients.declaration import NAME
from smile_workers.models.transients.detections import SCHEMA, discharges, rates_hz, read_detections
from smile_workers.models.transients.marks import EVENT_SAMPLES, Marked, events

_Detection = tuple[int, str, float]
_ABOVE_ANY_SCORE = 2.0


def read_transients(home: Home, scope: Scope, key: str, radius_segments: int) -> TransientsPage:
    with home.read() as session:
        recording, index = scope.segment(session, key)
        # A rate reads a window's half further, and a window declared done reaches as far again.
        reach = radius_segments + HALF_WINDOW
        indices = np.arange(index - reach, index + reach + 1)
        near = Mark.segment_index.between(index - reach - HALF_WINDOW, index + reach + HALF_WINDOW)
        own = standing(
            session, Mark.recording_id == recording.id, Mark.rater_id == scope.rater.id, near
        )
        hidden = scope.blindfold(session).hides(recording.id, indices)
        model, state = _scanned_by(session, recording)
    note_opening(home, scope.rater, recording.stored)
    first = int(indices[0])
    table, readable = SCHEMA.empty_table(), np.zeros(len(indices), bool)
    if model:
        table, readable = read_detections(
            home.store, recording.stored, model.stored, first, len(indices)
        )
    table = table.filter(~hidden[table["sample"].to_numpy() // SEGMENT_SAMPLES - first])
    found: list[_Detection] = list(zip(*table.to_pydict().values(), strict=True))
    samples = discharges(_corrected(found, marked(recording.stored, own)))
    withheld = hidden[HALF_WINDOW:-HALF_WINDOW]
    rates = np.where(withheld, np.nan, rates_hz(samples, first, readable & ~hidden))
    return TransientsPage(
        state=state,
        first=first + HALF_WINDOW,
        rates_hz=[None if isnan(rate) else rate for rate in rates.tolist()],
        withheld=withheld.tolist(),
        proposals=[Proposal(time_s=at / RATE_HZ, derivation=on, score=s) for at, on, s in found],
        marks=[_as_given(row) for row in own],
    )


def _scanned_by(session: Session, recording: Recording) -> tuple[Model | None, ScanState]:
    """The detector before stays on the screen until the newest has come to this recording."""
    own = Scan.recording_id == recording.id, Scan.revision == recording.revision
    if model := session.scalar(select(Model).join(Scan).where(*own).order_by(Model.id.desc())):
        return model, ScanState.SCANNED
    return None, ScanState.PENDING if newest_model(session, NAME) else ScanState.NO_DETECTOR


def _corrected(found: list[_Detection], own: Marked) -> Iterator[tuple[int, float]]:
    """The reader's marks, and the proposals that they have neither answered nor passed over."""
    judged = events(own.verdicts)
    yield from ((event.sample, _ABOVE_ANY_SCORE) for event in judged if any(event.votes.values()))
    for sample, derivation, score in found:
        index = sample // SEGMENT_SAMPLES
        is_passed_over = any(abs(index - window.middle) <= HALF_WINDOW for window in own.done)
        on_row = (event for event in judged if event.derivation == derivation)
        if not (is_passed_over or any(abs(e.sample - sample) <= EVENT_SAMPLES for e in on_row)):
            yield sample, score


def _as_given(row: Mark) -> NewMark:
    return NewMark(
        id=row.id,
        act=Act(row.act),
        segment=segment_key(row.recording_id, row.segment_index),
        offset_s=None if row.sample is None else row.sample % SEGMENT_SAMPLES / RATE_HZ,
        derivation=row.derivation,
    )
