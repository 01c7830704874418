"""Searching and describing recordings, as far as the caller may know them."""

import re
from pathlib import PurePosixPath
from typing import Any

from sqlalchemy import ColumnElement, Select, Text, and_, case, cast, func, or_, select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import blindfold
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account
from smile_backend.catalog.schemas import (
    RecordingOut,
    RecordingPage,
    RecordingQuery,
    RecordingState,
)
from smile_backend.classes.service import model_class_named
from smile_backend.labels.tables import Label
from smile_backend.labels.votes import votes
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Scoring
from smile_backend.recordings.lookup import VISIBLE, get_recording
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import has_text
from smile_core.keys import UNKNOWN_START

_Rows = Select[Recording, Patient, dict[str, Any], str]
_STATE = case(
    (Scoring.complete.is_(None), RecordingState.IMPORTED.value),
    (Scoring.complete, RecordingState.SCORED.value),
    else_=RecordingState.SCORING.value,
)


def recording_page(session: Session, account: Account, query: RecordingQuery) -> RecordingPage:
    rows = _rows(session).where(*_conditions(account, query))
    totals = rows.with_only_columns(func.count(), func.coalesce(func.sum(Recording.segments), 0))
    total, total_segments = session.execute(totals).one()
    page = _sorted(session, account, rows, query).offset(query.offset).limit(query.limit)
    return RecordingPage(
        recordings=_described(session, account, page), total=total, total_segments=total_segments
    )


def describe_recording(session: Session, account: Account, recording_id: str) -> RecordingOut:
    recording = get_recording(session, recording_id)
    return _described(session, account, _rows(session).where(Recording.id == recording.id))[0]


def _rows(session: Session) -> _Rows:
    model = current_model(session)
    is_current = and_(
        Scoring.recording_id == Recording.id,
        Scoring.revision == Recording.revision,
        Scoring.model_id == (model.id if model else 0),
    )
    rows = select(Recording, Patient, Scoring.shares, _STATE).select_from(Recording)
    return rows.join(Patient).outerjoin(Scoring, is_current).where(VISIBLE)


def _conditions(account: Account, query: RecordingQuery) -> list[ColumnElement[bool]]:
    conditions = []
    if words := query.search.strip():
        names = [Recording.source_name, Patient.source_name] if account.may(Role.ADMIN) else []
        columns = [Recording.id, *names]
        conditions.append(or_(*(has_text(column, words) for column in columns)))
    if query.state:
        conditions.append(_STATE.in_([query.state.value]))
    if query.warned:
        conditions.append(cast(Recording.warnings, Text) != "[]")
    return conditions


def _sorted(session: Session, account: Account, rows: _Rows, query: RecordingQuery) -> _Rows:
    # PostgreSQL's usual collation passes over hyphens and underscores.
    by_id = Recording.id.collate("BINARY" if session.get_bind().dialect.name == "sqlite" else "C")
    key: Any
    if query.sort == "labeled":
        labeled = _labeled_segments().subquery()
        rows = rows.outerjoin(labeled, labeled.c.recording_id == Recording.id)
        key = func.coalesce(labeled.c.segments, 0) * 1.0 / Recording.segments
    elif query.sort == "share":
        key = _share(session, account, model_class_named(session, query.share_of))
    else:
        key = {
            "id": by_id,
            "start": Recording.start,
            "length": Recording.segments,
            "imported": Recording.imported_at,
        }[query.sort]
    return rows.order_by((key.desc() if query.descending else key.asc()).nulls_last(), by_id)


def _share(session: Session, account: Account, model_class: str) -> ColumnElement[Any]:
    """Null where it is withheld, since a place in the order would give it away."""
    withheld = list(blindfold(session, account.id).items)
    return case((Recording.id.not_in(withheld), Scoring.shares[model_class].as_float()))


def _labeled_segments(*conditions: ColumnElement[bool]) -> Select[str, int]:
    count = func.count(Label.segment_index.distinct()).label("segments")
    # A recording that was read again may have become shorter than its labels.
    inside = votes(*conditions).join(Recording).where(Label.segment_index < Recording.segments)
    counted = inside.with_only_columns(Label.recording_id, count)
    return counted.group_by(Label.recording_id)


def _described(session: Session, account: Account, query: _Rows) -> list[RecordingOut]:
    rows = session.execute(query).all()
    counts = _labeled_segments(Label.recording_id.in_([row[0].id for row in rows]))
    labeled = dict(session.execute(counts).all())
    withheld = blindfold(session, account.id).items
    is_admin = account.may(Role.ADMIN)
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
            labeled_segments=labeled.get(recording.id, 0),
            shares=None if recording.id in withheld else shares,
            withheld=recording.id in withheld,
            source_name=recording.source_name if is_admin else None,
            patient_name=patient.source_name if is_admin else None,
        )
        for recording, patient, shares, state in rows
    ]


def _nameless_warnings(recording: Recording, patient: Patient) -> list[str]:
    """A warning may quote the file, its folder or the patient, which only admins see."""
    path = PurePosixPath(recording.source_name)
    names = {recording.source_name, *path.parts, path.stem, patient.source_name} - {patient.id, ""}
    longest_first = "|".join(map(re.escape, sorted(names, key=len, reverse=True)))
    quoted = re.compile(rf"(?<![^\W_])(?:{longest_first})(?![^\W_])")
    return [quoted.sub("[name withheld]", warning) for warning in recording.warnings]
