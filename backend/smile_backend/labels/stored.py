"""What labels store."""

from smile_backend.declarations import Declaration, StoredTable
from smile_backend.labels.stems import TableStem, forget_stems_of
from smile_backend.labels.tables import Flag, ImportReceipt, Label, SpreadLabel

STORED = Declaration(
    tables=[
        StoredTable(
            Label,
            plain=[Label.revision, Label.source, Label.montage, Label.filter],
            append_only=True,
            counted_as="labels",
        ),
        StoredTable(SpreadLabel, counted_as="spread_labels"),
        StoredTable(Flag, free_text=[Flag.comment]),
        StoredTable(ImportReceipt),
        StoredTable(TableStem, plain=[TableStem.stem, TableStem.alias]),
    ],
    before_erasure=lambda _, session, patient: forget_stems_of(session, patient.id),
)
