"""Checking the database: its pages, its references, and the triggers that guard its rows."""

from collections.abc import Iterator

from sqlalchemy import Connection, exists, func, select

from smile_backend.recovery.triggers import guarded_tables
from smile_backend.tables import metadata

_APPEND_ONLY = ("labels", "marks")


def database_faults(connection: Connection) -> list[str]:
    if faults := page_faults(connection):
        return faults
    unguarded = [name for name in _APPEND_ONLY if name not in guarded_tables(connection)]
    lost = (f"The table {name} has lost the trigger that keeps its rows." for name in unguarded)
    return [*_broken_references(connection), *lost]


def page_faults(connection: Connection) -> list[str]:
    """PostgreSQL checks its own pages, if its cluster has data checksums."""
    if connection.dialect.name != "sqlite":
        return []
    found = connection.exec_driver_sql("PRAGMA integrity_check(10)").scalars()
    return [f"SQLite's integrity check says: {line}" for line in found if line != "ok"]


def _broken_references(connection: Connection) -> Iterator[str]:
    for table in metadata.sorted_tables:
        for key in sorted(table.foreign_keys, key=lambda key: key.parent.name):
            target = key.column.table.alias()
            found = exists().where(target.c[key.column.name] == key.parent)
            broken = select(func.count()).select_from(table).where(key.parent.is_not(None), ~found)
            if count := connection.scalar(broken):
                yield f"In {count:,} of its rows, {key.parent} refers to no {key.column}."
