"""Choosing rows of the history, for the label page and for exports."""

from bisect import bisect_left
from datetime import datetime

from sqlalchemy import ColumnElement, false, func, or_, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from smile_backend.accounts.raters import fold
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account, Rater
from smile_backend.api import Line, RowId, Schema
from smile_backend.classes.service import all_classes, class_named
from smile_backend.labels.schemas import Moment
from smile_backend.labels.tables import Label, Source, SpreadLabel
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.blinding import blindfold, hidden_from

Conditions = list[ColumnElement[bool]]


class LabelFilter(Schema):
    rater: Line | None = None
    label: Line | None = None
    patient: Line | None = None
    recording: Line | None = None
    round: RowId | None = None
    source: Source | None = None
    since: Moment | None = None
    """Rows written at this time or later."""
    until: Moment | None = None
    """Rows written before this time."""


def label_conditions(session: Session, chosen: LabelFilter, account: Account | None) -> Conditions:
    """On `Label`: the rows chosen that the account may see. The command line has no account."""
    if chosen.source == Source.SPREAD:
        return [false()]
    conditions = _shared_conditions(session, chosen, Label, Label.sequence)
    if chosen.rater:
        rater_id = session.scalar(select(Rater.id).where(Rater.folded_name == fold(chosen.rater)))
        conditions.append(false() if rater_id is None else Label.rater_id == rater_id)
    if chosen.source:
        conditions.append(Label.source == chosen.source)
    if account and not account.may(Role.ML):
        conditions.append(Label.rater_id == account.id)
    elif account and blindfold(session, account.id).items:
        hidden = hidden_from(account.id, Label.recording_id, Label.segment_index)
        conditions.append(or_(Label.rater_id == account.id, ~hidden))
    return conditions


def spread_conditions(session: Session, chosen: LabelFilter, account: Account | None) -> Conditions:
    """The same on `SpreadLabel`. Withdrawn ones are among them."""
    if chosen.rater or chosen.source not in (None, Source.SPREAD):
        return [false()]
    if account and not account.may(Role.ML):
        return [false()]
    conditions = _shared_conditions(session, chosen, SpreadLabel, SpreadLabel.id)
    if account and blindfold(session, account.id).items:
        # A spread label also tells the consensus on the segment that it came from.
        conditions += [
            ~hidden_from(account.id, SpreadLabel.recording_id, SpreadLabel.segment_index),
            ~hidden_from(account.id, SpreadLabel.from_recording_id, SpreadLabel.from_segment_index),
        ]
    return conditions


def _shared_conditions(
    session: Session,
    chosen: LabelFilter,
    table: type[Label] | type[SpreadLabel],
    number: InstrumentedAttribute[int],
) -> Conditions:
    conditions: Conditions = []
    if chosen.label:
        conditions.append(table.class_id == class_named(all_classes(session), chosen.label).id)
    if chosen.patient:
        own = select(Recording.id).where(Recording.patient_id == chosen.patient.strip().lower())
        conditions.append(table.recording_id.in_(session.scalars(own).all()))
    if chosen.recording:
        conditions.append(table.recording_id == chosen.recording.strip().lower())
    if chosen.round:
        conditions.append(table.round_id == chosen.round)
    if chosen.since:
        conditions.append(number >= _first_from(session, number, table.time, chosen.since))
    if chosen.until:
        conditions.append(number < _first_from(session, number, table.time, chosen.until))
    return conditions


def _first_from(
    session: Session,
    number: InstrumentedAttribute[int],
    time: InstrumentedAttribute[datetime],
    moment: datetime,
) -> int:
    """The number from which rows are no older than `moment`. Every index ends in that number."""

    def reached(candidate: int) -> bool:
        found = session.scalar(select(time).where(number >= candidate).order_by(number).limit(1))
        return found is None or found >= moment

    last = session.scalar(select(func.max(number))) or 0
    return bisect_left(range(last + 1), True, key=reached)
