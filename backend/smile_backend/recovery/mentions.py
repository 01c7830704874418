"""Replacing a patient's id and name in rows that stay: jobs, reports, comments, the audit log."""

import re
from typing import Any

from sqlalchemy import Text, cast, or_, select
from sqlalchemy.orm import InstrumentedAttribute, Session

from smile_backend.access.tables import Round
from smile_backend.accounts.tables import Account, AuditEntry, Rater
from smile_backend.jobs.tables import Job
from smile_backend.labels.tables import Flag
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Note, Patient

_COLUMNS: tuple[InstrumentedAttribute[Any], ...] = (
    *(Job.arguments, Job.checkpoint, Job.result, Job.message, Job.error),
    *(Round.settings, Round.report, Model.settings, Model.scores),
    *(Account.preferences, AuditEntry.subject, Flag.comment, Note.text),
)
_DATED = r"_[0-9]{8}_[0-9]{6}(?:_[0-9]{6})?"
# A name such as "7", "p3" or "seizure" means other things too, so alone it is left as it is.
_DISTINCTIVE = re.compile(r"(?=.*\d)(?=.*[^\W\d]).{5,}")
_INTRODUCED = "(?:(?<=patients/)|(?<=patient=)|(?<=segments of ))"


class Mentions:
    def __init__(self, patient: Patient, alias: str) -> None:
        self._names, self._alias = {patient.id, patient.source_name}, alias
        spellings = []
        for name in sorted(self._names, key=len, reverse=True):
            word = rf"{re.escape(name)}(?![^\W_]|-)"
            alone = "" if _DISTINCTIVE.fullmatch(name) else _INTRODUCED
            spellings += [word + _DATED, alone + word]
        self._pattern = re.compile(rf"(?<![^\W_])(?<!-)(?:{'|'.join(spellings)})")
        self._key = re.compile(re.escape(patient.id) + _DATED)

    def replace_all(self, session: Session) -> None:
        for column in _COLUMNS:
            text = cast(column, Text)
            named = or_(*(text.contains(name, autoescape=True) for name in self._names))
            for row in session.scalars(select(column.class_).where(named)).all():
                setattr(row, column.key, self._without(getattr(row, column.key)))
        # A table of labels with no column of raters gives its file's name to its rater.
        for rater in session.scalars(
            select(Rater).where(Rater.id.not_in(select(Account.id)))
        ).all():
            if self._pattern.search(rater.name):
                rater.name = rater.folded_name = f"{self._alias}-rater-{rater.id}"

    def _without(self, value: Any, field: str = "") -> Any:
        if isinstance(value, dict):
            return {self._without(key): self._without(item, key) for key, item in value.items()}
        if isinstance(value, list):
            kept = (item for item in value if not self._key.fullmatch(str(item)))
            return [self._without(item, field) for item in kept]
        if not isinstance(value, str):
            return value
        is_named = field in ("patient", "patients") and value in self._names
        return self._alias if is_named else self._pattern.sub(self._alias, value)
