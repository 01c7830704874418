"""Choosing rows of the history, for the label page and for exports."""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain, islice
from typing import Annotated, Any
from weakref import WeakKeyDictionary

from pydantic import BeforeValidator, Field
from sqlalchemy import (
    ColumnElement,
    Engine,
    SQLColumnExpression,
    String,
    and_,
    bindparam,
    false,
    func,
    literal,
    or_,
    select,
    true,
)
from sqlalchemy.orm import InstrumentedAttribute, Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.raters import raters_named
from smile_backend.accounts.roles import Role
from smile_backend.api import Line, RowId, Schema
from smile_backend.classes.service import all_classes, class_named
from smile_backend.labels.schemas import Moment
from smile_backend.labels.tables import ClockStep, LabelSource, Run, SpreadLabel
from smile_backend.recordings.attributes import last_change
from smile_backend.recordings.tables import Patient, Recording
from smile_core.classes import Part

Conditions = list[ColumnElement[bool]]
_Matches = list[tuple[InstrumentedAttribute[Any], Sequence[object]]]
"""Columns, each with the values that it may have."""
_MOST_ROWS_READ = 5000
_MOST_CLOCK_STEPS = 20
_MOST_KEPT_SEARCHES = 1000
_LAST_SPREADING = select(SpreadLabel.time).order_by(SpreadLabel.id.desc()).limit(1)
_newest_shown: WeakKeyDictionary[Engine, dict[Hashable, tuple[int, list[int]]]] = (
    WeakKeyDictionary()
)
_MOST_RATERS = 200


def _listed(names: object) -> object:
    listed = [names] if isinstance(names, str) else names or []
    return [name for name in listed if name != ""] if isinstance(listed, list) else listed


class LabelFilter(Schema):
    rater: Annotated[list[Line], BeforeValidator(_listed)] = Field([], max_length=_MOST_RATERS)
    """Raters or panels. Repeat it, or put commas between their names."""
    part: Part | None = None
    """Only the patients of this part."""
    label: Line | None = None
    patient: Line | None = None
    recording: Line | None = None
    round: RowId | None = None
    source: LabelSource | None = None
    since: Moment | None = None
    """Rows written at this time or later."""
    until: Moment | None = None
    """Rows written before this time."""

    def covers(self, recording_id: str, patient_id: str, part: str) -> bool:
        named = ((self.recording, recording_id), (self.patient, patient_id), (self.part, part))
        return all(wanted.strip().lower() == own for wanted, own in named if wanted)


@dataclass(frozen=True)
class Search:
    """The rows chosen from one table, and the way to read them in order from one index."""

    conditions: Conditions
    number: InstrumentedAttribute[int]
    order: tuple[SQLColumnExpression[Any], ...]
    tested: tuple[InstrumentedAttribute[Any], ...] = ()
    shows: Callable[..., bool] = lambda: True
    """From the `tested` columns: whether the caller may see any of the row."""
    name: tuple[Hashable, ...] = ()
    """Searches of one name show the same rows of those that exist."""
    is_stable: bool = True
    """False if that does not hold, as where a patient may be moved to another part."""

    def batches(
        self, session: Session, size: int, before: int | None, is_end: bool = False
    ) -> Iterator[list[int]]:
        """Their numbers: those `before` one, newest first, or else all, oldest first.

        `is_end` says that `before` is the number of the next row to be written.
        """
        if is_end and before and self.tested and self.is_stable:
            if newest := self._newest(session, size, before):
                yield newest
            if len(newest) < size:
                return
            before = newest[-1]
        yield from self._scan(session, size, before)

    def _newest(self, session: Session, size: int, end: int) -> list[int]:
        """Kept, since a blind round can put tens of thousands of hidden rows on top of them."""
        kept = _newest_shown.setdefault(session.connection().engine, {})
        known_end, known = kept.get((self.name, size), (0, []))
        if known_end > end:
            known_end, known = 0, []
        if known_end < end:
            fresh = chain.from_iterable(self._scan(session, size, end, self.number >= known_end))
            known = list(islice(chain(fresh, known), size))
            if len(kept) >= _MOST_KEPT_SEARCHES:
                kept.clear()
            kept[self.name, size] = end, known
        return known

    def _scan(
        self, session: Session, size: int, before: int | None, *more: ColumnElement[bool]
    ) -> Iterator[list[int]]:
        query = select(self.number, *self.tested).where(*self.conditions, *more)
        order = self.order if before is None else [column.desc() for column in self.order]
        last, read = before or 0, size
        while True:
            beyond = self.number > last if before is None else self.number < last
            batch = query.where(beyond).order_by(*order).limit(read)
            rows = session.connection().execute(batch).all()
            shown = [row[0] for row in rows if self.shows(*row[1:])]
            yield from (shown[first : first + size] for first in range(0, len(shown), size))
            if len(rows) < read:
                return
            last, read = rows[-1][0], max(size, min(4 * read, _MOST_ROWS_READ))


def run_search(session: Session, scope: Scope, chosen: LabelFilter) -> Search:
    broad: _Matches = []
    raters = chosen_raters(session, scope, chosen)
    if raters is not None:
        broad.append((Run.rater_id, raters))
    if chosen.source:
        broad.append((Run.source, [] if chosen.source == LabelSource.SPREAD else [chosen.source]))
    search = _search(session, scope, chosen, Run, Run.sequence, broad)
    if raters == [scope.rater_id] or not (blindfold := scope.blindfold(session)):
        return search
    return replace(
        search,
        name=(*search.name, scope.rater_id, blindfold.digest),
        tested=(Run.rater_id, Run.recording_id, Run.first_index, Run.stop_index),
        shows=lambda rater_id, *span: rater_id == scope.rater_id or not blindfold.hides_all(*span),
    )


def spread_search(session: Session, scope: Scope, chosen: LabelFilter) -> Search:
    """Withdrawn ones are among them."""
    of_raters = chosen_raters(session, scope, chosen) is not None
    if of_raters or chosen.source not in (None, LabelSource.SPREAD):
        return Search([false()], SpreadLabel.id, (SpreadLabel.id,))
    search = _search(session, scope, chosen, SpreadLabel, SpreadLabel.id, [])
    if not (blindfold := scope.blindfold(session)):
        return search
    # A spread label also tells the decision on the segment that it came from.
    own = (SpreadLabel.recording_id, SpreadLabel.segment_index)
    return replace(
        search,
        # An erasure frees the last ids, for the next close to use.
        name=(*search.name, blindfold.digest, session.connection().scalar(_LAST_SPREADING)),
        tested=(*own, SpreadLabel.from_recording_id, SpreadLabel.from_segment_index),
        shows=lambda *at: (
            not (blindfold.hides_segment(*at[:2]) or blindfold.hides_segment(*at[2:]))
        ),
    )


def chosen_raters(session: Session, scope: Scope, chosen: LabelFilter) -> list[int] | None:
    """Those whose rows are wanted. None stands for anybody."""
    only_own = None if scope.may(Role.ML) else scope.rater_id
    if not chosen.rater:
        return None if only_own is None else [only_own]
    named = sorted({each for ids in raters_named(session, chosen.rater).values() for each in ids})
    return [rater_id for rater_id in named if only_own in (None, rater_id)]


def _search(
    session: Session,
    scope: Scope,
    chosen: LabelFilter,
    table: type[Run] | type[SpreadLabel],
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
    if chosen.part:
        in_part = select(Recording.id).join(Patient).where(Patient.part == chosen.part)
        search.conditions.append(_unindexed(table.recording_id).in_(in_part))
    if scope.cohort:
        held = select(Recording.id).where(scope.ever_held).correlate(None)
        search.conditions.append(_unindexed(table.recording_id).in_(held))
    if chosen.since or chosen.until:
        search.conditions.append(_written_in(session, chosen, table, number))
    matches = ((column.key, *values) for column, values in narrow + broad)
    cohort = scope.cohort and (scope.cohort, last_change(session))
    name = (table, cohort, chosen.since, chosen.until, *matches)
    return replace(search, name=name, is_stable=not chosen.part)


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


def _written_in(
    session: Session,
    chosen: LabelFilter,
    table: type[Run] | type[SpreadLabel],
    number: InstrumentedAttribute[int],
) -> ColumnElement[bool]:
    """The times as ranges of the number, which every index ends in."""
    steps = select(ClockStep.number).filter_by(of_spread=table is SpreadLabel)
    starts = [0, *session.scalars(steps.order_by(ClockStep.number).limit(_MOST_CLOCK_STEPS))]
    if len(starts) > _MOST_CLOCK_STEPS:  # Servers whose clocks differ take turns at writing.
        return and_(
            table.time >= chosen.since if chosen.since else true(),
            table.time < chosen.until if chosen.until else true(),
        )
    following = select(table.time).where(number >= bindparam("first"), number < bindparam("stop"))
    following = following.order_by(number).limit(1)

    def first_from(moment: datetime, span: range) -> int:
        def reached(first: int) -> bool:
            found = session.connection().scalar(following, {"first": first, "stop": span.stop})
            return found is None or found >= moment

        return span.start + bisect_left(span, True, key=reached)

    end = max(session.scalar(select(func.max(number))) or 0, starts[-1]) + 1
    ranges = [
        range(
            first_from(chosen.since, span) if chosen.since else span.start,
            first_from(chosen.until, span) if chosen.until else span.stop,
        )
        for span in map(range, starts, [*starts[1:], end])
    ]
    return or_(false(), *((number >= each.start) & (number < each.stop) for each in ranges if each))
