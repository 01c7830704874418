"""The history as the Labels page shows it: a row a judgement, and one a spread label."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from functools import cache
from typing import Any

from sqlalchemy import ColumnElement, Row, Select, bindparam, case, func, or_, select
from sqlalchemy.orm import Session, aliased

from smile_backend.access.scope import Scope
from smile_backend.accounts.tables import Rater
from smile_backend.api import Schema
from smile_backend.labels.filters import Search, run_search, spread_search
from smile_backend.labels.history import (
    HistoryRow,
    PageQuery,
    class_names,
    merged_page,
    page_ends,
    spread_rows,
    undos_of,
)
from smile_backend.labels.schemas import Seen
from smile_backend.labels.tables import Judgement, LabelSource, Run
from smile_backend.labels.votes import read_evidence
from smile_backend.recordings.tables import Patient, Recording
from smile_core.descriptors import Descriptors
from smile_core.keys import segment_key

_Stored = Row[*tuple[Any, ...]]


class JudgementRow(Schema):
    """As far as it lies in the recordings asked for, and the caller is not blind to it."""

    id: str
    segment: str
    """Its first."""
    segments: int = 1
    runs: int = 1
    """How many stretches of adjoining segments those make."""
    rater: str | None = None
    """Null for a spread label."""
    label: str | None
    """Null for an undo."""
    time: datetime
    source: LabelSource
    round: int | None
    sequence: int
    """That of the judgement's first row in the history."""
    undone: int
    """Its segments that were taken back, or 1 for a spread label that was withdrawn."""
    replaced: int = 0
    """Its other segments on which a later judgement of the same rater is now their vote."""
    spread_from: str | None = None
    recording_replaced: bool = False
    recording_deleted: bool
    """That of `segment`."""
    client_time: datetime | None = None
    montage: str | None = None
    gain_uv: float | None = None
    filter: str | None = None
    shown_ms: int | None = None
    prediction_visible: bool | None = None
    proposal_shown: bool | None = None
    descriptors: Descriptors | None = None


class JudgementPage(Schema):
    rows: list[JudgementRow]
    older: str | None
    """Pass this as `before` for the next page. Null on the last."""


def judgement_page(session: Session, scope: Scope, query: PageQuery) -> JudgementPage:
    """Newest first."""
    ends, size = page_ends(session, query), query.limit + 1
    runs, spread = run_search(session, scope, query), spread_search(session, scope, query)
    spread_batches = spread.batches(session, size, ends[1], is_end=not query.before)
    rows, older = merged_page(
        _judgements(session, scope, runs, query, ends[0]),
        (_of_spread(row) for some in spread_batches for row in spread_rows(session, scope, some)),
        query.limit,
        ends,
    )
    return JudgementPage(rows=rows, older=older)


def _of_spread(row: HistoryRow) -> JudgementRow:
    return JudgementRow(**row.model_dump(include=set(JudgementRow.model_fields)))


def _judgements(
    session: Session, scope: Scope, search: Search, query: PageQuery, before: int
) -> Iterator[JudgementRow]:
    execute, is_end = session.connection().execute, not query.before
    while numbers := next(search.batches(session, query.limit + 1, before, is_end), None):
        acts = execute(_acts(), {"numbers": numbers}).all()
        yield from _rows(session, scope, query, acts)
        before, is_end = min([numbers[-1], *(act.sequence for act in acts)]), False


def _rows(
    session: Session, scope: Scope, query: PageQuery, acts: Sequence[_Stored]
) -> Iterator[JudgementRow]:
    numbers, blindfold = [act.sequence for act in acts], scope.blindfold(session)
    # As a condition, it would have SQLite start from every recording of the site.
    chosen = _runs().add_columns(case((scope.ever_held, 1), else_=0).label("is_held"))
    runs = defaultdict(list)
    for run in session.connection().execute(chosen, {"numbers": numbers}).all():
        if run.is_held and query.covers(run.recording_id, run.patient_id, run.part):
            runs[run.judgement].append(run)
    own = [run for some in runs.values() for run in some]
    undos = undos_of(session, [run.sequence for run in own if run.is_undone])
    replaced = _replaced(session, scope, sorted({run.judgement for run in own if run.is_covered}))
    names = class_names(session)
    for act in acts:
        is_own = act.rater_id == scope.rater_id
        shown = [
            (run, span)
            for run in runs[act.sequence]
            for whole in [range(run.first_index, run.stop_index)]
            for span in ([whole] if is_own else blindfold.shown(run.recording_id, whole))
        ]
        if not shown:
            continue
        lead, first = shown[0]
        yield JudgementRow(
            **{name: getattr(act, name) for name in ("rater", "time", "source", "sequence")},
            **{name: getattr(act, name) for name in (*Seen.model_fields, "descriptors")},
            id=str(act.id),
            segment=segment_key(lead.recording_id, first.start),
            segments=sum(len(span) for _, span in shown),
            runs=len(shown),
            label=names.get(act.class_id),
            round=act.round_id,
            undone=sum(
                len(range(max(start, span.start), min(stop, span.stop)))
                for run, span in shown
                for start, stop in undos.get(run.sequence, ())
            ),
            replaced=sum(replaced[run.sequence] for run in runs[act.sequence]),
            recording_replaced=any(run.is_read_again for run, _ in shown),
            recording_deleted=lead.is_deleted,
        )


def _replaced(session: Session, scope: Scope, judgements: list[int]) -> Counter[int]:
    """By run, its segments that stand and are no vote. Reads only what can override them."""
    found: Counter[int] = Counter()
    if not judgements:
        return found
    own, other = aliased(Run), aliased(Run)
    rivals = select(other.sequence).where(own.judgement.in_(judgements), *_may_cover(own, other))
    only = [Run.sequence.in_(rivals)]
    pieces = read_evidence(session, scope.with_deleted(), None, only=only, spread=None).pieces
    lost = pieces.runs.select(~pieces.is_vote)
    for run, length in zip(lost.sequence.tolist(), (lost.stop - lost.start).tolist(), strict=True):
        found[run] += length
    return found


def _may_cover(own: type[Run], other: type[Run]) -> list[ColumnElement[bool]]:
    """It is that run, or one that may take precedence over it, or an undo of either."""
    return [
        other.recording_id == own.recording_id,
        other.first_index < own.stop_index,
        other.stop_index > own.first_index,
        other.rater_id + 0 == own.rater_id,  # Not from the index of a rater's every run.
        or_(func.coalesce(other.cancels, other.sequence) >= own.sequence, own.precedence > 0),
    ]


@cache
def _acts() -> Select[*tuple[Any, ...]]:
    """Those of some runs."""
    wanted = select(Run.judgement).where(Run.sequence.in_(bindparam("numbers", expanding=True)))
    rows = select(*Judgement.__table__.columns, Rater.name.label("rater")).join(Rater)
    return rows.where(Judgement.sequence.in_(wanted)).order_by(Judgement.sequence.desc())


@cache
def _runs() -> Select[*tuple[Any, ...]]:
    """Those of some judgements."""
    other = aliased(Run)
    rivals = select(other.sequence).where(*_may_cover(Run, other), other.sequence != Run.sequence)
    rows = select(
        *(Run.sequence, Run.judgement, Run.recording_id, Run.first_index, Run.stop_index),
        *(Recording.patient_id, Patient.part),
        Recording.deleted_at.is_not(None).label("is_deleted"),
        (Run.revision != Recording.revision).label("is_read_again"),
        select(other.sequence).where(other.cancels == Run.sequence).exists().label("is_undone"),
        rivals.exists().label("is_covered"),
    )
    wanted = Run.judgement.in_(bindparam("numbers", expanding=True))
    return rows.join_from(Run, Recording).join(Patient).where(wanted).order_by(Run.sequence)
