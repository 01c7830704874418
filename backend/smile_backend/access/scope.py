"""The Scope: what one caller may see.

It is built once a request, and every lookup of a recording, label, point or prediction takes one.
A new restriction on who sees a recording goes into `Scope.recordings` and `Scope.ever_held`.
"""

import threading
import time
from collections import OrderedDict
from functools import lru_cache

from sqlalchemy import ColumnElement, bindparam, select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import Blindfold
from smile_backend.access.reading_tables import READ, Reading
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account
from smile_backend.database import Database
from smile_backend.recordings import lookup
from smile_backend.recordings.attributes import Cohort, at_sites, in_cohort
from smile_backend.recordings.tables import Patient, Recording
from smile_core.classes import Part
from smile_core.recording import StoredRecording

_NOTHING_HIDDEN = Blindfold()
_OPEN_BLIND_ROUNDS = select(Round.id, Round.created_at, Round.kind).where(
    Round.state == RoundState.OPEN, Round.blind.is_(True)
)
_ITEMS = (
    select(RoundItem.recording_id, RoundItem.segment_index)
    .join(Assignment)
    .where(
        Assignment.rater_id == bindparam("rater"),
        RoundItem.round_id.in_(bindparam("rounds", expanding=True)),
    )
)
_READ_BLIND = (
    select(Recording.id)
    .join(Reading, Reading.patient_id == Recording.patient_id)
    .join(Round)
    .where(Reading.rater_id == bindparam("rater"), Round.state == RoundState.OPEN, Round.blind)
)
_KEPT_BLINDFOLDS = 256
# A round's items change only by an erasure, which leaves a kept blindfold hiding too much.
_KEPT_S = 60
_blindfolds: OrderedDict[object, tuple[float, Blindfold]] = OrderedDict()
_keeping = threading.Lock()


class Scope:
    def __init__(self, account: Account | None, cohort: Cohort = ()) -> None:
        self.account = account
        self._asked = cohort
        self.sites = account.sites if account else None
        """Those that the caller is granted, or None for all."""
        self.cohort = (*at_sites(self.sites), *cohort)
        """All that a patient must meet. It is empty if the scope has every patient."""
        held, kept = _conditions(self.cohort)
        self.recordings: ColumnElement[bool] = kept
        """On `Recording`: those that exist for the caller."""
        self.ever_held: ColumnElement[bool] = held
        """The same with the deleted ones, whose labels stay in the history."""
        self._blindfold = None if account else _NOTHING_HIDDEN

    def __reduce__(self) -> tuple[type["Scope"], tuple[Account | None, Cohort]]:
        """Another process builds it anew."""
        return Scope, (self.account, self._asked)

    def among(self, cohort: Cohort) -> "Scope":
        """Only the patients who are in this cohort too."""
        if not cohort:
            return self
        scope = Scope(self.account, (*self._asked, *cohort))
        scope._blindfold = self._blindfold
        return scope

    @property
    def patients(self) -> ColumnElement[bool]:
        """On `Patient`: those that exist for the caller."""
        return in_cohort(Patient.id, self.cohort)

    @property
    def rater(self) -> Account:
        """The caller, where only a person can be one."""
        if self.account is None:
            raise TypeError("This needs the scope of an account.")
        return self.account

    @property
    def rater_id(self) -> int | None:
        return self.account.id if self.account else None

    def may(self, role: Role) -> bool:
        return self.account is None or self.account.may(role)

    def blindfold(self, session: Session) -> Blindfold:
        if self._blindfold is None:
            self._blindfold = _blindfold_of(session, self.rater.id)
        return self._blindfold

    def unblinded(self) -> "Scope":
        """The same recordings with nothing withheld, for a count that tells nobody's answer."""
        scope = self._copy()
        scope._blindfold = _NOTHING_HIDDEN
        return scope

    def with_deleted(self) -> "Scope":
        """For the history, where a deleted recording's labels stay."""
        scope = self._copy()
        scope.recordings = self.ever_held
        return scope

    def _copy(self) -> "Scope":
        scope = Scope.__new__(Scope)
        vars(scope).update(vars(self))
        return scope

    def recording(self, session: Session, recording_id: str) -> Recording:
        return lookup.get_recording(session, recording_id, self.recordings)

    def segment(self, session: Session, key: str) -> tuple[Recording, int]:
        return lookup.get_segment(session, key, self.recordings)

    def stored_recording(self, database: Database, recording_id: str) -> StoredRecording:
        """For a request that needs nothing else from the database."""
        return lookup.look_up_recording(database, recording_id, self.recordings)

    def stored_segment(self, database: Database, key: str) -> tuple[StoredRecording, int]:
        return lookup.look_up_segment(database, key, self.recordings)

    def all_recordings(self, session: Session) -> list[Recording]:
        return lookup.all_recordings(session, self.recordings)

    def patient_parts(self, session: Session) -> dict[str, Part]:
        """Of the patients who have, or had, a recording that the caller may know of."""
        known = select(Recording.patient_id).where(self.ever_held)
        return lookup.patient_parts(session, Patient.id.in_(known))

    def origins(self, session: Session) -> tuple[bool, bool]:
        """Whether there are simulated recordings, and whether there are real ones."""
        return lookup.origins(session, self.recordings)


@lru_cache(maxsize=256)
def _conditions(cohort: Cohort) -> tuple[ColumnElement[bool], ColumnElement[bool]]:
    """The same objects each time, since the queries that are built on them are kept by those."""
    held = in_cohort(Recording.patient_id, cohort)
    return held, (lookup.NOT_DELETED & held if cohort else lookup.NOT_DELETED)


def _blindfold_of(session: Session, rater_id: int) -> Blindfold:
    """Which rounds are open is asked each time, so that a start or a close takes effect at once."""
    connection = session.connection()
    rounds = frozenset(map(tuple, connection.execute(_OPEN_BLIND_ROUNDS)))
    if not rounds:
        return _NOTHING_HIDDEN
    whole: frozenset[str] = frozenset()
    if any(kind == READ for *_, kind in rounds):
        whole = frozenset(connection.scalars(_READ_BLIND, {"rater": rater_id}))
    key, now_s = (connection.engine.url, rater_id, rounds, whole), time.monotonic()
    with _keeping:
        while _blindfolds and (
            len(_blindfolds) > _KEPT_BLINDFOLDS or next(iter(_blindfolds.values()))[0] < now_s
        ):
            _blindfolds.popitem(last=False)
        if kept := _blindfolds.get(key):
            return kept[1]
    items = connection.execute(_ITEMS, {"rater": rater_id, "rounds": [row[0] for row in rounds]})
    blindfold = Blindfold(((name, index) for name, index in items.all()), whole)
    with _keeping:
        _blindfolds[key] = now_s + _KEPT_S, blindfold
    return blindfold
