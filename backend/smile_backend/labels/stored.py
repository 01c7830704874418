"""What labels store."""

from sqlalchemy import ColumnElement, func, select, update
from sqlalchemy.orm import Session

from smile_backend.declarations import Declaration, StoredTable
from smile_backend.labels.stems import TableStem, forget_stems_of
from smile_backend.labels.tables import (
    ClockStep,
    Edition,
    Extent,
    Flag,
    ImportedJudgement,
    ImportReceipt,
    Judgement,
    LabelCounter,
    LabelImport,
    LabelStamp,
    Run,
    SpreadLabel,
)
from smile_backend.recordings.tables import Recording


def _on_no_other(patient: str) -> ColumnElement[bool]:
    """A judgement that reaches other patients stays, with its runs on them."""
    placed = select(Run.judgement).join(Recording)
    others = placed.where(Run.judgement == Judgement.sequence, Recording.patient_id != patient)
    return Judgement.sequence.in_(placed.where(Recording.patient_id == patient)) & ~others.exists()


def _before_erasure(session: Session, patient: str) -> None:
    forget_stems_of(session, patient)
    session.execute(update(LabelCounter).values(erasures=LabelCounter.erasures + 1))


STORED = Declaration(
    tables=[
        StoredTable(
            Judgement,
            plain=[Judgement.source, Judgement.montage, Judgement.filter, Judgement.descriptors],
            of_patient=_on_no_other,
            append_only=True,
        ),
        StoredTable(
            Run,
            plain=[Run.revision, Run.source],
            append_only=True,
            counted_as="labels",
            count=func.coalesce(func.sum(Run.stop_index - Run.first_index), 0),
        ),
        StoredTable(Extent),
        StoredTable(LabelCounter),
        StoredTable(LabelStamp),
        StoredTable(ClockStep),
        StoredTable(SpreadLabel, counted_as="spread_labels"),
        StoredTable(Flag, free_text=[Flag.comment]),
        StoredTable(ImportReceipt),
        StoredTable(LabelImport, plain=[LabelImport.rater_ids]),
        StoredTable(ImportedJudgement),
        StoredTable(Edition, plain=[Edition.rows]),
        StoredTable(TableStem, plain=[TableStem.stem, TableStem.alias]),
    ],
    before_erasure=lambda _, session, patient: _before_erasure(session, patient.id),
)
