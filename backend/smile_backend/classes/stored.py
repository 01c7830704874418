"""What classes store."""

from smile_backend.classes.tables import LabelClass
from smile_backend.declarations import Declaration, StoredTable

STORED = Declaration(
    tables=[
        StoredTable(
            LabelClass,
            free_text=[LabelClass.definition],
            plain=[LabelClass.name, LabelClass.former_names, LabelClass.key, LabelClass.counts_as],
            seeded=True,
        )
    ]
)
