"""The whole history: votes, undos and spread labels, merged by time."""

import heapq
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from functools import cache
from itertools import islice
from operator import attrgetter
from typing import Annotated, Any

from pydantic import Field, StringConstraints
from sqlalchemy import Row, Select, bindparam, func, select
from sqlalchemy.orm import Session, aliased

from smile_backend.accounts.tables import Account, Rater
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes
from smile_backend.labels.filters import LabelFilter, Search, label_search, spread_search
from smile_backend.labels.schemas import Seen
from smile_backend.labels.tables import Label, LabelSource, SpreadLabel
from smile_backend.labels.votes import last_sequence
from smile_backend.recordings.tables import Recording
from smile_core.keys import segment_key

_SEEN = tuple(Seen.model_fields)
_BATCH_ROWS = 5000


class HistoryRow(Schema):
    id: str
    segment: str
    rater: str | None = None
    """Null for a spread label."""
    label: str | None
    """Null for an undo."""
    time: datetime
    source: LabelSource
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
    label_end, spread_end = map(int, query.before.split("-")) if query.before else _ends(session)
    labels = label_search(session, query, account)
    spread = spread_search(session, query, account)
    merged = heapq.merge(
        _spread_rows(session, spread.numbers(session, query.limit + 1, before=spread_end)),
        _label_rows(session, labels.numbers(session, query.limit + 1, before=label_end)),
        key=attrgetter("time"),
        reverse=True,
    )
    rows = list(islice(merged, query.limit))
    for row in rows:
        if row.source == LabelSource.SPREAD:
            spread_end = row.sequence
        else:
            label_end = row.sequence
    return HistoryPage(rows=rows, older=f"{label_end}-{spread_end}" if next(merged, None) else None)


def iter_history(
    session: Session, chosen: LabelFilter, account: Account | None
) -> Iterator[HistoryRow]:
    """Every row chosen, oldest first, read a batch at a time. A bad filter raises at once."""

    def every(
        search: Search, rows: Callable[[Session, Sequence[int]], Iterator[HistoryRow]]
    ) -> Iterator[HistoryRow]:
        last = 0
        while numbers := search.numbers(session, _BATCH_ROWS, after=last):
            yield from rows(session, numbers)
            last = numbers[-1]

    labels = every(label_search(session, chosen, account), _label_rows)
    spread = every(spread_search(session, chosen, account), _spread_rows)
    return iter(heapq.merge(labels, spread, key=attrgetter("time")))


def _ends(session: Session) -> tuple[int, int]:
    last_spread = session.scalar(select(func.max(SpreadLabel.id))) or 0
    return last_sequence(session) + 1, last_spread + 1


def _label_rows(session: Session, numbers: Sequence[int]) -> Iterator[HistoryRow]:
    if not numbers:
        return
    found = session.connection().execute(_labels(), {"numbers": numbers}).all()
    rows = {row.sequence: row for row in found}
    names, recordings = _class_names(session), _recordings(session, rows.values())
    for row in map(rows.__getitem__, numbers):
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


@cache
def _labels() -> Select[*tuple[Any, ...]]:
    """Built once, since that takes longer than running it for a page."""
    other = aliased(Label)
    return select(
        *Label.__table__.columns,
        select(Rater.name).where(Rater.id == Label.rater_id).label("rater"),
        select(other.id).where(other.sequence == Label.cancels).label("cancelled_id"),
        select(other.sequence).where(other.cancels == Label.sequence).label("undone_by"),
    ).where(Label.sequence.in_(bindparam("numbers", expanding=True)))


def _spread_rows(session: Session, numbers: Sequence[int]) -> Iterator[HistoryRow]:
    if not numbers:
        return
    query = select(*SpreadLabel.__table__.columns).where(SpreadLabel.id.in_(numbers))
    rows = {row.id: row for row in session.execute(query)}
    names, recordings = _class_names(session), _recordings(session, rows.values())
    for row in map(rows.__getitem__, numbers):
        yield HistoryRow(
            id=f"spread-{row.id}",
            segment=segment_key(row.recording_id, row.segment_index),
            label=names[row.class_id],
            time=row.time,
            source=LabelSource.SPREAD,
            round=row.round_id,
            sequence=row.id,
            undone=row.withdrawn_at is not None,
            spread_from=segment_key(row.from_recording_id, row.from_segment_index),
            recording_deleted=recordings[row.recording_id][1],
        )


def _class_names(session: Session) -> dict[int, str]:
    return {label_class.id: label_class.name for label_class in all_classes(session)}


def _recordings(
    session: Session, rows: Iterable[Row[*tuple[Any, ...]]]
) -> dict[str, tuple[str, bool]]:
    """The revision of each row's recording, and whether it is deleted."""
    found = select(Recording.id, Recording.revision, Recording.deleted_at).where(
        Recording.id.in_({row.recording_id for row in rows})
    )
    return {row.id: (row.revision, row.deleted_at is not None) for row in session.execute(found)}
