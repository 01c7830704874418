"""Which rows of an exported history are votes."""

from collections.abc import Iterator

from smile_backend.labels.tables import LabelSource
from smile_core.tables import Table

_NOTHING = ("", "n/a", "na", "nan", "null", "none", "false", "0", "no")
# A spreadsheet saves a truth value in its user's language.
_TRUE = (
    *("true", "1", "1.0", "yes", "y", "t", "x", "wahr", "vrai", "verdadero", "verdadeiro", "vero"),
    *("waar", "sant", "sand", "sann", "tosi", "prawda", "pravda", "igaz", "doğru", "истина"),
)


def are_votes(table: Table) -> Iterator[bool]:
    """For each row, false if it is a spread label, accepted time, an undo, or was undone."""
    cancelled = set(table.column("cancels")) - {""} if table.find("cancels") else set()
    columns = map(table.find, ("id", "source", "basis", "undone", "cancels"))
    for _, (row_id, source, basis, undone, cancels) in table.rows(*columns):
        yield not (
            source.lower() in (LabelSource.SPREAD, LabelSource.ACCEPTED)
            or basis.lower() == LabelSource.ACCEPTED
            or undone.lower() in _TRUE
            or cancels.lower() not in _NOTHING
            or row_id in cancelled
        )
