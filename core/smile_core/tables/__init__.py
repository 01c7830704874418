"""The one reader of label tables, candidate lists, patient tables and channel maps.

Every command loads it, so its functions import the slow `pyarrow.compute` only when they run.
"""

from smile_core.tables.numbers import Numbers
from smile_core.tables.reading import read_table
from smile_core.tables.table import Table, UnusableRow, heading

__all__ = ["Numbers", "Table", "UnusableRow", "heading", "read_table"]
