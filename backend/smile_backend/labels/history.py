"""The whole history: votes, undos and spread labels, merged by time."""

import heapq
from collections.abc import Iterator, Sequence
from datetime import datetime
from itertools import islice
from operator import attrgetter
from typing import Annotated, Any

from pydantic import Field, StringConstraints
from sqlalchemy import Row, select
from sqlalchemy.orm import Session, aliased

from smile_backend.accounts.tables import Account, Rater
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes
from smile_backend.labels.filters import (
    Conditions,
    LabelFilter,
    label_conditions,
    spread_conditions,
)
from smile_backend.labels.schemas import Seen
from smile_backend.labels.tables import Label, Source, SpreadLabel
from smile_backend.recordings.tables import Recording
from smile_core.keys import segment_key

_SEEN = tuple(Seen.model_fields)
_BATCH_ROWS = 5000
_PAST_THE_END = 10**18 - 1


class HistoryRow(Schema):
    id: str
    segment: str
    rater: str | None = None
    """Null for a spread label."""
    label: str | None
    """Null for an undo."""
    time: datetime
    source: Source
    round: int | None
    sequence: int
    """The order of writing. Spread labels are numbered apart from the other rows."""
    judgement: str | None = None
    cancels: str | None = None
    """For an undo, the id of the row that it takes back."""
    undone: bool
    """The row was taken back, or the spread label withdrawn."""
    spread_from: str | None = None
    """For a spread label, the reviewed segment."""
    recording_replaced: bool = False
    """The recording has been read again since, so the rater may have seen another signal."""
    recording_deleted: bool
    client_time: datetime | None = None
    montage: str | None = None
    gain_uv: float | None = None
    filter: str | None = None
    shown_ms: int | None = None
    prediction_visible: bool | None = None


class PageQuery(LabelFilter):
    before: Annotated[str, StringConstraints(pattern=r"^[0-9]{1,18}-[0-9]{1,18}$")] | None = None
    """The `older` of the page before."""
    limit: Annotated[int, Field(ge=1, le=1000)] = 50


class HistoryPage(Schema):
    rows: list[HistoryRow]
    older: str | None
    """Pass this as `before` for the next page. Null on the last."""


def history_page(session: Session, query: PageQuery, account: Account | None) -> HistoryPage:
    """Newest first. A page is named by where it starts, so that later rows never shift it."""
    label_end, spread_end = map(
        int, (query.before or f"{_PAST_THE_END}-{_PAST_THE_END}").split("-")
    )
    labels = [*label_conditions(session, query, account), Label.sequence < label_end]
    spread = [*spread_conditions(session, query, account), SpreadLabel.id < spread_end]
    merged = heapq.merge(
        _spread_rows(session, spread, query.limit + 1, newest_first=True),
        _label_rows(session, labels, query.limit + 1, newest_first=True),
        key=attrgetter("time"),
        reverse=True,
    )
    rows = list(islice(merged, query.limit))
    for row in rows:
        if row.source == Source.SPREAD:
            spread_end = row.sequence
        else:
            label_end = row.sequence
    return HistoryPage(rows=rows, older=f"{label_end}-{spread_end}" if next(merged, None) else None)


def iter_history(
    session: Session, chosen: LabelFilter, account: Account | None
) -> Iterator[HistoryRow]:
    """Every row chosen, oldest first, read a batch at a time. A bad filter raises at once."""
    labels = label_conditions(session, chosen, account)
    spread = spread_conditions(session, chosen, account)

    def every_label(after: int = 0) -> Iterator[HistoryRow]:
        while rows := list(_label_rows(session, [*labels, Label.sequence > after], _BATCH_ROWS)):
            yield from rows
            after = rows[-1].sequence

    def every_spread(after: int = 0) -> Iterator[HistoryRow]:
        while rows := list(_spread_rows(session, [*spread, SpreadLabel.id > after], _BATCH_ROWS)):
            yield from rows
            after = rows[-1].sequence

    return iter(heapq.merge(every_label(), every_spread(), key=attrgetter("time")))


def _label_rows(
    session: Session, conditions: Conditions, limit: int, newest_first: bool = False
) -> Iterator[HistoryRow]:
    other = aliased(Label)
    # Subqueries and not joins, so that the planner can only start from the label table's indexes.
    query = select(
        *Label.__table__.columns,
        select(Rater.name).where(Rater.id == Label.rater_id).label("rater"),
        select(other.id).where(other.sequence == Label.cancels).label("cancelled_id"),
        select(other.sequence).where(other.cancels == Label.sequence).label("undone_by"),
    )
    order = Label.sequence.desc() if newest_first else Label.sequence.asc()
    rows = session.execute(query.where(*conditions).order_by(order).limit(limit)).all()
    names, recordings = _class_names(session), _recordings(session, rows)
    for row in rows:
        revision, deleted = recordings[row.recording_id]
        yield HistoryRow(
            id=str(row.id),
            segment=segment_key(row.recording_id, row.segment_index),
            rater=row.rater,
            label=names.get(row.class_id),
            time=row.time,
            source=row.source,
            round=row.round_id,
            sequence=row.sequence,
            judgement=str(row.judgement),
            cancels=row.cancelled_id and str(row.cancelled_id),
            undone=row.undone_by is not None,
            recording_replaced=row.revision != revision,
            recording_deleted=deleted,
            **{name: getattr(row, name) for name in _SEEN},
        )


def _spread_rows(
    session: Session, conditions: Conditions, limit: int, newest_first: bool = False
) -> Iterator[HistoryRow]:
    order = SpreadLabel.id.desc() if newest_first else SpreadLabel.id.asc()
    query = select(*SpreadLabel.__table__.columns).where(*conditions)
    rows = session.execute(query.order_by(order).limit(limit)).all()
    names, recordings = _class_names(session), _recordings(session, rows)
    for row in rows:
        yield HistoryRow(
            id=f"spread-{row.id}",
            segment=segment_key(row.recording_id, row.segment_index),
            label=names[row.class_id],
            time=row.time,
            source=Source.SPREAD,
            round=row.round_id,
            sequence=row.id,
            undone=row.withdrawn_at is not None,
            spread_from=segment_key(row.from_recording_id, row.from_segment_index),
            recording_deleted=recordings[row.recording_id][1],
        )


def _class_names(session: Session) -> dict[int, str]:
    return {label_class.id: label_class.name for label_class in all_classes(session)}


def _recordings(
    session: Session, rows: Sequence[Row[*tuple[Any, ...]]]
) -> dict[str, tuple[str, bool]]:
    """The revision of each row's recording, and whether it is deleted."""
    found = select(Recording.id, Recording.revision, Recording.deleted_at).where(
        Recording.id.in_({row.recording_id for row in rows})
    )
    return {row.id: (row.revision, row.deleted_at is not None) for row in session.execute(found)}
