"""Choosing rows of the history, for the label page and for exports."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any

from sqlalchemy import (
    ColumnElement,
    SQLColumnExpression,
    String,
    bindparam,
    false,
    func,
    literal,
    or_,
    select,
)
from sqlalchemy.orm import InstrumentedAttribute, Session

from smile_backend.access.blinding import blindfold, hidden_from
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account, Rater
from smile_backend.api import Line, RowId, Schema
from smile_backend.classes.service import all_classes, class_named
from smile_backend.labels.schemas import Moment
from smile_backend.labels.tables import Label, LabelSource, SpreadLabel
from smile_backend.recordings.tables import Recording
from smile_core.folding import fold

Conditions = list[ColumnElement[bool]]
_Matches = list[tuple[InstrumentedAttribute[Any], Sequence[object]]]
"""Columns, each with the values that it may have."""


class LabelFilter(Schema):
    rater: Line | None = None
    label: Line | None = None
    patient: Line | None = None
    recording: Line | None = None
    round: RowId | None = None
    source: LabelSource | None = None
    since: Moment | None = None
    """Rows written at this time or later."""
    until: Moment | None = None
    """Rows written before this time."""


@dataclass(frozen=True)
class Search:
    """The rows chosen from one table, and the way to read them in order from one index."""

    conditions: Conditions
    number: InstrumentedAttribute[int]
    order: tuple[SQLColumnExpression[Any], ...]

    def numbers(
        self, session: Session, limit: int, *, after: int | None = None, before: int | None = None
    ) -> Sequence[int]:
        """Those of the rows next `after` a number, oldest first, or `before` one, newest first."""
        query = select(self.number).where(*self.conditions).limit(limit)
        if after is not None:
            return session.scalars(query.where(self.number > after).order_by(*self.order)).all()
        backwards = (column.desc() for column in self.order)
        return session.scalars(query.where(self.number < before).order_by(*backwards)).all()


def label_conditions(session: Session, chosen: LabelFilter, account: Account | None) -> Conditions:
    """On `Label`: the rows chosen that the account may see. The command line has no account."""
    return label_search(session, chosen, account).conditions


def spread_conditions(session: Session, chosen: LabelFilter, account: Account | None) -> Conditions:
    """The same on `SpreadLabel`. Withdrawn ones are among them."""
    return spread_search(session, chosen, account).conditions


def label_search(session: Session, chosen: LabelFilter, account: Account | None) -> Search:
    broad: _Matches = []
    raters = _raters(session, chosen, account)
    if raters is not None:
        broad.append((Label.rater_id, raters))
    if chosen.source:
        broad.append((Label.source, [] if chosen.source == LabelSource.SPREAD else [chosen.source]))
    search = _search(session, chosen, Label, Label.sequence, broad)
    if account and raters != [account.id] and blindfold(session, account.id).items:
        hidden = hidden_from(account.id, Label.recording_id, Label.segment_index)
        search.conditions.append(or_(Label.rater_id == account.id, ~hidden))
    return search


def spread_search(session: Session, chosen: LabelFilter, account: Account | None) -> Search:
    if (
        chosen.source not in (None, LabelSource.SPREAD)
        or _raters(session, chosen, account) is not None
    ):
        return Search([false()], SpreadLabel.id, (SpreadLabel.id,))
    search = _search(session, chosen, SpreadLabel, SpreadLabel.id, [])
    if account and blindfold(session, account.id).items:
        # A spread label also tells the consensus on the segment that it came from.
        for place in (
            (SpreadLabel.recording_id, SpreadLabel.segment_index),
            (SpreadLabel.from_recording_id, SpreadLabel.from_segment_index),
        ):
            search.conditions.append(~hidden_from(account.id, *place))
    return search


def _raters(session: Session, chosen: LabelFilter, account: Account | None) -> list[int] | None:
    """The one rater whose rows are wanted, or none. None stands for anybody."""
    only_own = account.id if account and not account.may(Role.ML) else None
    if not chosen.rater:
        return None if only_own is None else [only_own]
    named = session.scalars(select(Rater.id).where(Rater.folded_name == fold(chosen.rater)))
    return [rater_id for rater_id in named if only_own in (None, rater_id)]


def _search(
    session: Session,
    chosen: LabelFilter,
    table: type[Label] | type[SpreadLabel],
    number: InstrumentedAttribute[int],
    broad: _Matches,
) -> Search:
    narrow: _Matches = []
    if chosen.recording:
        narrow.append((table.recording_id, [chosen.recording.strip().lower()]))
    if chosen.patient:
        own = select(Recording.id).where(Recording.patient_id == chosen.patient.strip().lower())
        narrow.append((table.recording_id, session.scalars(own).all()))
    if chosen.round:
        narrow.append((table.round_id, [chosen.round]))
    if chosen.label:
        broad = [*broad, (table.class_id, [class_named(all_classes(session), chosen.label).id])]
    search = _from_one_index(number, narrow, broad)
    if chosen.since:
        search.conditions.append(number >= _first_from(session, number, table.time, chosen.since))
    if chosen.until:
        search.conditions.append(number < _first_from(session, number, table.time, chosen.until))
    return search


def _from_one_index(
    number: InstrumentedAttribute[int], narrow: _Matches, broad: _Matches
) -> Search:
    """Make both databases start from the index of the narrowest filter.

    Left alone, they read the whole table backwards in the hope that matches are evenly spread,
    when one import may have written them all years ago. They cannot if the order begins with the
    filter's column, and a list of two values keeps them from seeing that this changes nothing.
    """
    if not narrow + broad:
        return Search([], number, (number,))
    if not all(values for _, values in narrow + broad):
        return Search([false()], number, (number,))
    (first, values), *others = narrow + broad
    conditions: Conditions = [first.in_([*values, values[0]])]
    for column, allowed in others:
        if narrow:
            conditions.append(_unindexed(column).in_(allowed))
        else:  # A value that the planner cannot see never looks too common to be worth its index.
            conditions.append(column == select(literal(allowed[0], column.type)).scalar_subquery())
    return Search(conditions, number, (first, number) if len(values) == 1 else (number + 0,))


def _unindexed(column: InstrumentedAttribute[Any]) -> ColumnElement[Any]:
    return column.concat("") if isinstance(column.type, String) else column + 0


def _first_from(
    session: Session,
    number: InstrumentedAttribute[int],
    time: InstrumentedAttribute[datetime],
    moment: datetime,
) -> int:
    """The number from which rows are no older than `moment`. Every index ends in that number."""
    query = select(time).where(number >= bindparam("candidate")).order_by(number).limit(1)

    def reached(candidate: int) -> bool:
        found = session.connection().scalar(query, {"candidate": candidate})
        return found is None or found >= moment

    last = session.scalar(select(func.max(number))) or 0
    return bisect_left(range(last + 1), True, key=reached)
