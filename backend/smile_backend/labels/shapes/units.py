"""Signs in a table that its bare numbers are not seconds."""

import math
import re

from smile_backend.labels.shapes.moments import days_in
from smile_core.tables import Table

WHOLE_SPANS = "# Spans in whole numbers"
"""The title of a table whose times may count samples."""

_IN_SECONDS = re.compile(r"_(s|secs?|seconds)$")
_OTHER_UNIT = r"(ms|msecs?|milliseconds?|min|mins|minutes?|h|hrs?|hours?|samples?)"
_UNIT_IN_TITLE = re.compile(
    rf"\b(?:(?:times?|onsets?|starts?)(?: and \w+)?(?: are| is)? in|units?\W+) ?{_OTHER_UNIT}\b"
)
_UNIT_COLUMNS = ("time_unit", "time_units", "unit", "units")


def other_unit(table: Table, column: str) -> str | None:
    """One that is not seconds, in a title, in a row of units or in a column of them."""
    units = next((name for name in _UNIT_COLUMNS if table.headings.count(name) == 1), None)
    cells = next((cells for _, cells in table.rows(column, units)), ())
    found = (
        *(_UNIT_IN_TITLE.search(title.lower()) for title in table.titles),
        *(re.fullmatch(rf"[(\[]?{_OTHER_UNIT}[)\]]?", cell.lower()) for cell in cells),
    )
    return next((each[1] for each in found if each), None)


def most_days(table: Table, column: str) -> float:
    """The latest onset that is a bare number, or infinity once one is too late to be in days."""
    if _IN_SECONDS.search(column):
        return math.inf
    most = 0.0
    for _, (text,) in table.rows(column):
        if (days := days_in(text)) is None and re.fullmatch(r"[\d.,]*[1-9][\d.,]*", text):
            return math.inf
        most = max(most, days or 0)
    return most
