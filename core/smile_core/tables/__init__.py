"""The one reader of label tables, candidate lists, patient tables and channel maps."""

from smile_core.tables.numbers import Numbers
from smile_core.tables.reading import read_table
from smile_core.tables.table import Refusal, Table, heading

__all__ = ["Numbers", "Refusal", "Table", "heading", "read_table"]
