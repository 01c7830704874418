"""What marks and detectors store."""

from smile_backend.declarations import Declaration, StoredTable
from smile_backend.models.stored import model_results
from smile_backend.transients.tables import Mark, Scan

STORED = Declaration(
    tables=[
        StoredTable(Mark, plain=[Mark.act, Mark.derivation, Mark.revision], append_only=True),
        StoredTable(Scan, plain=[Scan.revision]),
    ],
    files=[model_results(Scan)],
)
