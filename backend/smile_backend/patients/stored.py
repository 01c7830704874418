"""What patients store. Their trends are among what is derived from each recording."""

from smile_backend.declarations import Declaration, StoredTable
from smile_backend.patients.tables import PatientSummary

STORED = Declaration(
    tables=[StoredTable(PatientSummary, plain=[PatientSummary.valid, PatientSummary.episodes])]
)
