"""The whole history, a row a segment: votes, undos and spread labels, merged by time."""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from functools import cache
from itertools import islice
from operator import attrgetter
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar
from uuid import UUID

from pydantic import Field, StringConstraints
from sqlalchemy import Row, Select, bindparam, func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Rater
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes
from smile_backend.labels.appending import id_series, last_sequence
from smile_backend.labels.filters import LabelFilter, Search, run_search, spread_search
from smile_backend.labels.schemas import Seen
from smile_backend.labels.tables import Judgement, LabelSource, Run, SpreadLabel
from smile_backend.recordings.tables import Recording
from smile_core.descriptors import Descriptors
from smile_core.keys import segment_key

_SEEN = (*Seen.model_fields, "descriptors")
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
    """For a spread label, the reviewed segment, unless it is of another site."""
    recording_replaced: bool = False
    """The recording has been read again since, so the rater may have seen another signal."""
    recording_deleted: bool
    client_time: datetime | None = None
    montage: str | None = None
    gain_uv: float | None = None
    filter: str | None = None
    shown_ms: int | None = None
    prediction_visible: bool | None = None
    proposal_shown: bool | None = None
    descriptors: Descriptors | None = None


class _Listed(Protocol):
    time: datetime
    source: LabelSource
    sequence: int


_Numbered = TypeVar("_Numbered", bound=_Listed)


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
    ends, size, is_end = page_ends(session, query), query.limit + 1, not query.before
    labels = run_search(session, scope, query).batches(session, size, ends[0], is_end)
    spread = spread_search(session, scope, query).batches(session, size, ends[1], is_end)
    rows, older = merged_page(
        (row for some in labels for row in _label_rows(session, scope, some, ends[0])),
        (row for some in spread for row in spread_rows(session, scope, some)),
        query.limit,
        ends,
    )
    return HistoryPage(rows=rows, older=older)


def page_ends(session: Session, query: PageQuery) -> tuple[int, int]:
    """The numbers that a page's labels and spread labels lie before."""
    if query.before:
        labels, _, spread = query.before.partition("-")
        return int(labels), int(spread)
    last_spread = session.scalar(select(func.max(SpreadLabel.id))) or 0
    return last_sequence(session) + 1, last_spread + 1


def merged_page(
    labels: Iterable[_Numbered], spread: Iterable[_Numbered], limit: int, ends: tuple[int, int]
) -> tuple[list[_Numbered], str | None]:
    """The rows, and the name of the next page if there is one."""
    merged = heapq.merge(spread, labels, key=attrgetter("time"), reverse=True)
    rows, (label_end, spread_end) = list(islice(merged, limit)), ends
    for row in rows:
        if row.source == LabelSource.SPREAD:
            spread_end = row.sequence
        else:
            label_end = row.sequence
    return rows, f"{label_end}-{spread_end}" if next(merged, None) else None


def undos_of(
    session: Session, numbers: Sequence[int], through: int | None = None
) -> dict[int, list[tuple[int, int]]]:
    """By run, the ranges that were taken back, or had been at a sequence number."""
    query = _UNDOS if through is None else _UNDOS.where(Run.sequence + 0 <= through)
    undos: dict[Any, list[tuple[int, int]]] = defaultdict(list)
    for at in range(0, len(numbers), _BATCH_ROWS):
        rows = session.connection().execute(query, {"numbers": numbers[at : at + _BATCH_ROWS]})
        for number, first, stop in rows.all():
            undos[number].append((first, stop))
    return undos


def iter_history(session: Session, scope: Scope, chosen: LabelFilter) -> Iterator[HistoryRow]:
    """Every row chosen, oldest first, read a batch at a time. A bad filter raises at once."""
    labels = run_search(session, scope, chosen).batches(session, _BATCH_ROWS, None)
    spread = spread_search(session, scope, chosen).batches(session, _BATCH_ROWS, None)
    merged = heapq.merge(
        (row for some in labels for row in _label_rows(session, scope, some, None)),
        (row for some in spread for row in spread_rows(session, scope, some)),
        key=attrgetter("time"),
    )
    return iter(merged)


class AsOf(NamedTuple):
    """An earlier moment."""

    through: int
    """Its last sequence number."""
    class_names: dict[int, str]
    revisions: dict[str, str]
    """Of the recordings that are wanted, none of which was deleted then."""


def judged_as_of(session: Session, scope: Scope, then: AsOf) -> Iterator[HistoryRow]:
    """The rows of judgements as they stood, oldest first."""
    earlier = Search(
        [Run.sequence <= then.through],
        Run.sequence,
        (Run.sequence,),
        tested=(Run.recording_id,),
        shows=lambda recording: recording in then.revisions,
    )
    for some in earlier.batches(session, _BATCH_ROWS, None):
        yield from _label_rows(session, scope, some, None, then)


class RowIds:
    """The ids of a run's rows. A judgement's first row has its id, and the rest follow."""

    def __init__(self, judgement: UUID, position: int, first_id: UUID | None) -> None:
        """`position` is how many of the judgement's segments come before the run."""
        self._first = judgement if first_id is None and position == 0 else None
        self._series = first_id.int if first_id else id_series(judgement.bytes) + position

    def at(self, offset: int) -> UUID:
        return self._first if self._first and not offset else UUID(int=self._series + offset)


def _label_rows(
    session: Session,
    scope: Scope,
    numbers: Sequence[int],
    before: int | None,
    then: AsOf | None = None,
) -> Iterator[HistoryRow]:
    """A row a segment of these runs. With `before`, those before that number, backwards."""
    execute, blindfold = session.connection().execute, scope.blindfold(session)
    runs = {run.sequence: run for run in execute(_runs(), {"numbers": numbers}).all()}
    undos = undos_of(session, numbers, then.through if then else None)
    targets = [run.cancels for run in runs.values() if run.cancels]
    cancelled = {r.sequence: r for r in execute(_runs(), {"numbers": targets})} if targets else {}
    names, recordings = class_names(session), _recordings(session, scope, runs.values())
    if then:
        names, recordings = then.class_names, {k: (then.revisions[k], False) for k in recordings}
    for run in filter(None, map(runs.get, numbers)):
        if run.recording_id not in recordings:
            continue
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
        indices = indices if before is None else indices[: before - run.sequence]
        is_own = run.rater_id == scope.rater_id
        spans = [indices] if is_own else blindfold.shown(run.recording_id, indices)
        for span in spans if before is None else [each[::-1] for each in spans[::-1]]:
            for index in span:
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


def spread_rows(session: Session, scope: Scope, numbers: Sequence[int]) -> Iterator[HistoryRow]:
    query = select(*SpreadLabel.__table__.columns).where(SpreadLabel.id.in_(numbers))
    rows = {row.id: row for row in session.execute(query)}
    names, recordings = class_names(session), _recordings(session, scope, rows.values())
    origins = {row.from_recording_id for row in rows.values()}
    if scope.sites is not None:
        known = select(Recording.id).where(Scope(scope.account).ever_held)
        origins = set(session.scalars(known.where(Recording.id.in_(origins))))
    for row in filter(None, map(rows.get, numbers)):
        if row.recording_id not in recordings:
            continue
        yield spread_row(row, names, origins, recordings[row.recording_id][1])


def spread_row(row: Any, names: dict[int, str], origins: set[str], deleted: bool) -> HistoryRow:
    """`row` has the columns of `SpreadLabel`. Its origin is told only if among `origins`."""
    origin = segment_key(row.from_recording_id, row.from_segment_index)
    return HistoryRow(
        id=f"spread-{row.id}",
        segment=segment_key(row.recording_id, row.segment_index),
        label=names[row.class_id],
        time=row.time,
        source=LabelSource.SPREAD,
        round=row.round_id,
        sequence=row.id,
        undone=row.withdrawn_at is not None,
        spread_from=origin if row.from_recording_id in origins else None,
        recording_deleted=deleted,
    )


def class_names(session: Session) -> dict[int, str]:
    return {label_class.id: label_class.name for label_class in all_classes(session)}


def _recordings(
    session: Session, scope: Scope, rows: Iterable[Row[*tuple[Any, ...]]]
) -> dict[str, tuple[str, bool]]:
    """The revision of each row's recording, and whether it is deleted."""
    found = select(Recording.id, Recording.revision, Recording.deleted_at).where(
        Recording.id.in_({row.recording_id for row in rows}), scope.ever_held
    )
    return {row.id: (row.revision, row.deleted_at is not None) for row in session.execute(found)}
