"""Searching and describing recordings, as far as the caller may know them."""

import re
from pathlib import PurePosixPath
from typing import Any

from sqlalchemy import ColumnElement, Select, Text, all_, and_, case, cast, func, or_, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.roles import Role
from smile_backend.catalog.schemas import (
    RecordingOut,
    RecordingPage,
    RecordingQuery,
    RecordingState,
)
from smile_backend.classes.service import model_class_named
from smile_backend.home import Home
from smile_backend.labels.following import kept_labels
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Scoring
from smile_backend.recordings.dates import true_start
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import has_text
from smile_core.keys import UNKNOWN_START

_Rows = Select[Recording, Patient, dict[str, Any], str]
_STATE = case(
    (Scoring.complete.is_(None), RecordingState.IMPORTED.value),
    (Scoring.complete, RecordingState.SCORED.value),
    else_=RecordingState.SCORING.value,
)


def recording_page(
    home: Home, session: Session, scope: Scope, query: RecordingQuery
) -> RecordingPage:
    rows = _rows(session, scope).where(*_conditions(scope, query))
    totals = rows.with_only_columns(func.count(), func.coalesce(func.sum(Recording.segments), 0))
    total, total_segments = session.execute(totals).one()
    if query.sort == "labeled":
        page = _page_by_share_labeled(home, session, rows, query)
    else:
        page = _sorted(session, scope, rows, query).offset(query.offset).limit(query.limit)
    return RecordingPage(
        recordings=_described(home, session, scope, page),
        total=total,
        total_segments=total_segments,
    )


def describe_recording(
    home: Home, session: Session, scope: Scope, recording_id: str
) -> RecordingOut:
    recording = scope.recording(session, recording_id)
    return _described(
        home, session, scope, _rows(session, scope).where(Recording.id == recording.id)
    )[0]


def _rows(session: Session, scope: Scope) -> _Rows:
    model = current_model(session)
    is_current = and_(
        Scoring.recording_id == Recording.id,
        Scoring.revision == Recording.revision,
        Scoring.model_id == (model.id if model else 0),
    )
    rows = select(Recording, Patient, Scoring.shares, _STATE).select_from(Recording)
    return rows.join(Patient).outerjoin(Scoring, is_current).where(scope.recordings)


def _conditions(scope: Scope, query: RecordingQuery) -> list[ColumnElement[bool]]:
    conditions = []
    if words := query.search.strip():
        names = [Recording.source_name, Patient.source_name] if scope.may(Role.ADMIN) else []
        columns = [Recording.id, *names]
        conditions.append(or_(*(has_text(column, words) for column in columns)))
    if query.patient:
        conditions.append(Recording.patient_id == query.patient)
    if query.state:
        conditions.append(_STATE.in_([query.state.value]))
    if query.warned:
        conditions.append(cast(Recording.warnings, Text) != "[]")
    return conditions


def _sorted(session: Session, scope: Scope, rows: _Rows, query: RecordingQuery) -> _Rows:
    # PostgreSQL's usual collation passes over hyphens and underscores.
    by_id = Recording.id.collate("BINARY" if session.get_bind().dialect.name == "sqlite" else "C")
    key: Any
    if query.sort == "share":
        key = _share(session, scope, model_class_named(session, query.share_of))
    else:
        key = {
            "id": by_id,
            "start": Recording.start,
            "length": Recording.segments,
            "imported": Recording.imported_at,
        }[query.sort]
    return rows.order_by((key.desc() if query.descending else key.asc()).nulls_last(), by_id)


def _page_by_share_labeled(
    home: Home, session: Session, rows: _Rows, query: RecordingQuery
) -> _Rows:
    found = session.connection().execute(rows.with_only_columns(Recording.id, Recording.segments))
    lengths = sorted((name, segments) for name, segments in found.all())
    with kept_labels(home, session) as kept:
        voted = kept.voted_segments(lengths)
    shares = {name: count / length for (name, length), count in zip(lengths, voted, strict=True)}
    ids = sorted(shares, key=shares.__getitem__, reverse=query.descending)
    places = {name: at for at, name in enumerate(ids[query.offset : query.offset + query.limit])}
    page = rows.where(Recording.id.in_(places))
    return page.order_by(case(places, value=Recording.id)) if places else page


def _share(session: Session, scope: Scope, model_class: str) -> ColumnElement[Any]:
    """Null where it is withheld, since a place in the order would give it away."""
    withheld = list(scope.blindfold(session).ranges)
    if session.get_bind().dialect.name == "sqlite":
        is_shown: ColumnElement[bool] = Recording.id.not_in(withheld)
    else:  # One value is quicker to send and parse than thousands.
        is_shown = Recording.id != all_(func.string_to_array(" ".join(withheld), " "))
    return case((is_shown, Scoring.shares[model_class].as_float()))


def _described(home: Home, session: Session, scope: Scope, query: _Rows) -> list[RecordingOut]:
    rows = session.execute(query).all()
    with kept_labels(home, session) as kept:
        labeled = kept.voted_segments([(row[0].id, row[0].segments) for row in rows])
    withheld = scope.blindfold(session).ranges
    is_admin = scope.may(Role.ADMIN)
    return [
        RecordingOut(
            id=recording.id,
            patient=patient.id,
            part=patient.part,
            start=None if recording.start == UNKNOWN_START else recording.start,
            segments=recording.segments,
            stretches=recording.stretches,
            channels=recording.channels,
            warnings=recording.warnings if is_admin else _nameless_warnings(recording, patient),
            simulated=recording.simulated,
            imported_at=recording.imported_at,
            state=RecordingState(state),
            labeled_segments=voted,
            shares=None if recording.id in withheld else shares,
            withheld=recording.id in withheld,
            source_name=recording.source_name if is_admin else None,
            patient_name=patient.source_name if is_admin else None,
            true_start=true_start(recording.start, patient.shift_days) if is_admin else None,
        )
        for (recording, patient, shares, state), voted in zip(rows, labeled, strict=True)
    ]


def _nameless_warnings(recording: Recording, patient: Patient) -> list[str]:
    """A warning may quote the file, its folder or the patient, which only admins see."""
    if not recording.warnings:
        return []
    path = PurePosixPath(recording.source_name)
    names = {recording.source_name, *path.parts, path.stem, patient.source_name} - {patient.id, ""}
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    quoted = re.compile(rf"(?<![^\W_])(?:{longest_first})(?![^\W_])")
    return [quoted.sub("[name withheld]", warning) for warning in recording.warnings]
