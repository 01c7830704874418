"""Copying every row from one database to another, whichever kind each is."""

from sqlalchemy import Connection, Table, delete, func, insert, select, text

from smile_backend.binding import StoreBinding
from smile_backend.classes.tables import LabelClass
from smile_backend.tables import metadata

_BATCH_ROWS = 5000
_IN_A_NEW_HOME = (LabelClass.__table__, StoreBinding.__table__)
_SEQUENCE = "pg_get_serial_sequence(:table, :column)"


def filled_tables(connection: Connection) -> list[str]:
    """Those with a row that a new home lacks."""
    tables = (table for table in metadata.sorted_tables if table not in _IN_A_NEW_HOME)
    return [
        table.name for table in tables if connection.scalar(select(1).select_from(table).limit(1))
    ]


def copy_rows(source: Connection, target: Connection) -> None:
    """Both have this release's schema, and the target has no filled table."""
    target.execute(delete(LabelClass))
    target.execute(delete(StoreBinding))
    for table in metadata.sorted_tables:
        # In the order of the keys, a row comes after any row of its own table that it refers to.
        rows = select(table).order_by(*table.primary_key).execution_options(yield_per=_BATCH_ROWS)
        for batch in source.execute(rows).mappings().partitions():
            target.execute(insert(table), [dict(row) for row in batch])
        _carry_counter(source, target, table)


def _carry_counter(source: Connection, target: Connection, table: Table) -> None:
    """New rows must be numbered after all that there have been, erased ones among them."""
    if (column := table.autoincrement_column) is None:
        return
    names = {"table": table.name, "column": column.name}
    if source.dialect.name == "sqlite":
        counter = text("SELECT seq FROM sqlite_sequence WHERE name = :table")
    else:
        counter = text(f"SELECT pg_sequence_last_value({_SEQUENCE})")
    last = max(source.scalar(counter, names) or 0, source.scalar(select(func.max(column))) or 0)
    values = names | {"last": last}
    if last and target.dialect.name != "sqlite":
        target.execute(text(f"SELECT setval({_SEQUENCE}, :last)"), values)
    elif last and table.dialect_options["sqlite"]["autoincrement"]:
        target.execute(text("DELETE FROM sqlite_sequence WHERE name = :table"), values)
        target.execute(text("INSERT INTO sqlite_sequence VALUES (:table, :last)"), values)
