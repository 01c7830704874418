"""Raters who are named after a table, and keeping patients' names out of theirs.

A table that names no rater gives its stem as one. Clinicians and exports see raters, so a stem
that names a patient gets a random alias. The stem stays in `table_stems`, which no route reads,
so that the same table is the same rater again. It leaves with the patient.
"""

from collections.abc import Collection

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Mapped, Session, mapped_column

from smile_backend.accounts.tables import Account, AuditEntry, Rater
from smile_backend.labels.name_index import NameIndex, new_alias
from smile_backend.labels.planning import panel_of
from smile_backend.recordings.tables import COPY_NAMES, Patient, Recording
from smile_backend.schema import Base
from smile_core.folding import fold

_FILTER = "rater="  # How the audit log notes an export of one rater's labels.


class TableStem(Base):
    __tablename__ = "table_stems"

    stem: Mapped[str] = mapped_column(primary_key=True)
    """Folded. It may identify a person."""
    alias: Mapped[str | None]
    """The name of its rater or panel, once the stem is known to name a patient."""


class Aliases:
    """The name under which each of a table's raters votes."""

    def __init__(self, session: Session) -> None:
        hidden = select(TableStem.stem, TableStem.alias).where(TableStem.alias.is_not(None))
        self._aliases = {stem: alias for stem, alias in session.execute(hidden) if alias}
        self._accounts = set(session.scalars(select(Rater.folded_name).join(Account)))

    def of(self, rater: str) -> str:
        """Also for a rater column, since an earlier export of the history has the stems in it."""
        folded = fold(rater)
        stem = _stem_of(folded)
        if folded in self._accounts or stem not in self._aliases:
            return rater
        return self._aliases[stem] + folded.removeprefix(stem)


def all_names(session: Session, *recordings: ColumnElement[bool]) -> NameIndex:
    """Those of every patient and file, deleted ones too, or of some recordings."""
    index = NameIndex()
    query = select(Patient.id, Patient.source_name, Recording.source_name, Recording.options)
    query = query.outerjoin(Recording, Recording.patient_id == Patient.id).where(*recordings)
    seen = set()
    for patient, name, file_name, options in session.execute(query):
        if patient not in seen:
            index.add_patient(patient, name)
            seen.add(patient)
        if file_name is not None:
            index.add_files(patient, [file_name, *options.get(COPY_NAMES, ())])
    return index


def note_stem(session: Session, stem: str, names_patient: bool) -> None:
    """Remember that a rater is named after a table, and rename them if that names a patient."""
    if (row := session.get(TableStem, fold(stem))) is None:
        session.add(row := TableStem(stem=fold(stem)))
    if names_patient or row.alias:
        _hide(session, row)


def hide_stems_of(session: Session, recording_ids: Collection[str]) -> None:
    """For tables that came before the recordings that they are named after."""
    if shown := session.scalars(select(TableStem).where(TableStem.alias.is_(None))).all():
        index = all_names(session, Recording.id.in_(recording_ids))
        for row in shown:
            if index.bearers(row.stem):
                _hide(session, row)


def forget_stems_of(session: Session, patient: str) -> None:
    """Before an erasure. A stem such as `night1_events` stays while others have such a file."""
    index = all_names(session)
    filtered = session.scalars(select(AuditEntry).where(AuditEntry.subject.contains(_FILTER))).all()
    for row in session.scalars(select(TableStem)).all():
        if {patient} in index.bearers(row.stem):
            _hide(session, row)
            session.delete(row)
            for entry in filtered:
                if _FILTER + row.stem in (subject := fold(entry.subject)):
                    entry.subject = subject.replace(_FILTER + row.stem, f"{_FILTER}{row.alias}")


def _hide(session: Session, row: TableStem) -> None:
    row.alias = row.alias or new_alias()
    named = select(Rater).where(
        Rater.folded_name.startswith(row.stem, autoescape=True),
        Rater.id.not_in(select(Account.id)),
    )
    for rater in session.scalars(named).all():
        if _stem_of(rater.folded_name) == row.stem:
            voter = rater.folded_name.removeprefix(row.stem)
            # It is taken only if a rival import of the table made a second rater meanwhile.
            taken = session.scalar(select(Rater.id).filter_by(folded_name=row.alias + voter))
            rater.name = rater.folded_name = (new_alias() if taken else row.alias) + voter


def _stem_of(folded_rater: str) -> str:
    return panel_of(folded_rater) or folded_rater
