"""What raters said of single discharges, as a table."""

from collections.abc import Iterator

import pyarrow as pa
from sqlalchemy import select

from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Rater
from smile_backend.exports.files import Export, table
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.selection import chosen_recordings
from smile_backend.home import Home
from smile_backend.labels.filters import Conditions, chosen_raters
from smile_backend.transients.marks import last_words, standing
from smile_backend.transients.tables import Mark
from smile_core.keys import RATE_HZ, SEGMENT_S

_SCHEMA = pa.schema(
    {"recording": pa.string(), "time": pa.float64()}
    | dict.fromkeys(("derivation", "rater", "verdict"), pa.string())
)
_NO_MARKS = "No mark matches, so the table has no rows. Check the filters."


def marks_export(home: Home, scope: Scope, request: ExportRequest) -> Export:
    with home.read() as session:
        blindfold, raters = scope.blindfold(session), chosen_raters(session, scope, request)
        marked = set(session.scalars(select(Mark.recording_id).distinct()))
        recordings = [r for r in chosen_recordings(session, scope, request) if r.id in marked]
        names = {row.id: row.name for row in session.execute(select(Rater.id, Rater.name))}
    chosen: Conditions = [] if raters is None else [Mark.rater_id.in_(raters)]
    chosen += [Mark.time >= request.since] if request.since else []
    chosen += [Mark.time < request.until] if request.until else []
    chosen += [] if request.windows else [Mark.sample.is_not(None)]

    def rows() -> Iterator[tuple[object, ...]]:
        for recording in recordings:
            own = Mark.recording_id == recording.id, Mark.segment_index < recording.segments
            with home.read() as session:
                marks = last_words(standing(session, *own, *chosen))
            for mark in sorted(marks, key=lambda mark: (_time_s(mark), mark.sequence)):
                is_hidden = blindfold.hides_segment(recording.id, mark.segment_index)
                if mark.rater_id == scope.rater_id or not is_hidden:
                    rater = names.get(mark.rater_id)
                    yield recording.id, _time_s(mark), mark.derivation, rater, mark.act

    warnings = [] if next(rows(), None) else [_NO_MARKS]
    return Export.of(table("marks", _SCHEMA, rows(), request.parquet), warnings)


def _time_s(mark: Mark) -> float:
    """A window that is done stands at its middle."""
    return (mark.segment_index + 0.5) * SEGMENT_S if mark.sample is None else mark.sample / RATE_HZ
