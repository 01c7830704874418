"""The whole history, a row a segment: votes, undos and spread labels, merged by time."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import cache
from itertools import islice
from operator import attrgetter
from typing import Annotated, Any
from uuid import UUID

from pydantic import Field, StringConstraints
from sqlalchemy import Row, Select, bindparam, func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Rater
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes
from smile_backend.labels.appending import id_series, last_sequence
from smile_backend.labels.filters import LabelFilter, run_search, spread_search
from smile_backend.labels.schemas import Seen
from smile_backend.labels.tables import Judgement, LabelSource, Run, SpreadLabel
from smile_backend.recordings.tables import Recording
from smile_core.keys import segment_key

_SEEN = tuple(Seen.model_fields)
_BATCH_ROWS = 5000
_UNDOS = select(Run.cancels, Run.first_index, Run.stop_index).where(
    Run.cancels.in_(bindparam("numbers", expanding=True))
)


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


def history_page(session: Session, scope: Scope, query: PageQuery) -> HistoryPage:
    """Newest first. A page is named by where it starts, so that later rows never shift it."""
    label_end, spread_end = map(int, query.before.split("-")) if query.before else _ends(session)
    size = query.limit + 1
    labels = run_search(session, scope, query).batches(session, size, label_end)
    spread = spread_search(session, scope, query).batches(session, size, spread_end)
    merged = heapq.merge(
        (row for some in spread for row in _spread_rows(session, scope, some)),
        (row for some in labels for row in _label_rows(session, scope, some, label_end)),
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


def iter_history(session: Session, scope: Scope, chosen: LabelFilter) -> Iterator[HistoryRow]:
    """Every row chosen, oldest first, read a batch at a time. A bad filter raises at once."""
    labels = run_search(session, scope, chosen).batches(session, _BATCH_ROWS, None)
    spread = spread_search(session, scope, chosen).batches(session, _BATCH_ROWS, None)
    merged = heapq.merge(
        (row for some in labels for row in _label_rows(session, scope, some, None)),
        (row for some in spread for row in _spread_rows(session, scope, some)),
        key=attrgetter("time"),
    )
    return iter(merged)


class RowIds:
    """The ids of a run's rows. A judgement's first row has its id, and the rest follow."""

    def __init__(self, judgement: UUID, position: int, first_id: UUID | None) -> None:
        """`position` is how many of the judgement's segments come before the run."""
        self._first = judgement if first_id is None and position == 0 else None
        self._series = first_id.int if first_id else id_series(judgement.bytes) + position

    def at(self, offset: int) -> UUID:
        return self._first if self._first and not offset else UUID(int=self._series + offset)


def _ends(session: Session) -> tuple[int, int]:
    last_spread = session.scalar(select(func.max(SpreadLabel.id))) or 0
    return last_sequence(session) + 1, last_spread + 1


def _label_rows(
    session: Session, scope: Scope, numbers: Sequence[int], before: int | None
) -> Iterator[HistoryRow]:
    """A row a segment of these runs. With `before`, those before that number, backwards."""
    execute, blindfold = session.connection().execute, scope.blindfold(session)
    runs = {run.sequence: run for run in execute(_runs(), {"numbers": numbers}).all()}
    undos = defaultdict(list)
    for number, first, stop in execute(_UNDOS, {"numbers": numbers}).all():
        undos[number].append((first, stop))
    targets = [run.cancels for run in runs.values() if run.cancels]
    cancelled = {r.sequence: r for r in execute(_runs(), {"numbers": targets})} if targets else {}
    names, recordings = _class_names(session), _recordings(session, scope, runs.values())
    for run in (runs[number] for number in numbers if runs[number].recording_id in recordings):
        revision, deleted = recordings[run.recording_id]
        shared = {
            **{name: getattr(run, name) for name in ("rater", "time", "source", *_SEEN)},
            "label": names.get(run.class_id),
            "round": run.round_id,
            "judgement": str(run.id),
            "recording_replaced": run.revision != revision,
            "recording_deleted": deleted,
        }
        ids, target = _ids(run), cancelled.get(run.cancels)
        target_ids = target and _ids(target)
        indices = range(run.first_index, run.stop_index)
        is_own = run.rater_id == scope.rater_id
        for index in indices if before is None else indices[: before - run.sequence][::-1]:
            if is_own or not blindfold.hides_segment(run.recording_id, index):
                yield HistoryRow(
                    id=str(ids.at(index - run.first_index)),
                    segment=segment_key(run.recording_id, index),
                    sequence=run.sequence + index - run.first_index,
                    cancels=target
                    and target_ids
                    and str(target_ids.at(index - target.first_index)),
                    undone=any(first <= index < stop for first, stop in undos[run.sequence]),
                    **shared,
                )


def _ids(run: Row[*tuple[Any, ...]]) -> RowIds:
    return RowIds(run.id, run.sequence - run.judgement, run.first_id)


@cache
def _runs() -> Select[*tuple[Any, ...]]:
    """Built once, since that takes longer than running it for a page."""
    rows = select(
        *Run.__table__.columns,
        *(getattr(Judgement, name) for name in ("id", *_SEEN)),
        select(Rater.name).where(Rater.id == Run.rater_id).label("rater"),
    )
    wanted = Run.sequence.in_(bindparam("numbers", expanding=True))
    return rows.join_from(Run, Judgement).where(wanted)


def _spread_rows(session: Session, scope: Scope, numbers: Sequence[int]) -> Iterator[HistoryRow]:
    query = select(*SpreadLabel.__table__.columns).where(SpreadLabel.id.in_(numbers))
    rows = {row.id: row for row in session.execute(query)}
    names, recordings = _class_names(session), _recordings(session, scope, rows.values())
    for row in (rows[number] for number in numbers if rows[number].recording_id in recordings):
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
    session: Session, scope: Scope, rows: Iterable[Row[*tuple[Any, ...]]]
) -> dict[str, tuple[str, bool]]:
    """The revision of each row's recording, and whether it is deleted."""
    found = select(Recording.id, Recording.revision, Recording.deleted_at).where(
        Recording.id.in_({row.recording_id for row in rows}), scope.ever_held
    )
    return {row.id: (row.revision, row.deleted_at is not None) for row in session.execute(found)}
