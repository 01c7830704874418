"""The triggers by which the database refuses to change or delete labels and marks."""

from collections.abc import Iterator
from contextlib import contextmanager

from sqlalchemy import Connection

_SQLITE = "SELECT tbl_name, name, sql FROM sqlite_master WHERE type = 'trigger'"
_POSTGRES = """
    SELECT relname FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
    WHERE NOT tgisinternal AND tgenabled <> 'D' AND pg_table_is_visible(tgrelid)
"""


def guarded_tables(connection: Connection) -> set[str]:
    if connection.dialect.name != "sqlite":
        return set(connection.exec_driver_sql(_POSTGRES).scalars())
    triggers = {(table, name) for table, name, _ in connection.exec_driver_sql(_SQLITE)}
    return {
        table
        for table, _ in triggers
        if {(table, f"{table}_refuse_update"), (table, f"{table}_refuse_delete")} <= triggers
    }


@contextmanager
def triggers_lifted(connection: Connection, tables: set[str]) -> Iterator[None]:
    """Inside a write. No other transaction sees them gone, and a rollback brings them back."""
    if connection.dialect.name == "sqlite":
        triggers = [row for row in connection.exec_driver_sql(_SQLITE) if row.tbl_name in tables]
        lifting = [f'DROP TRIGGER "{row.name}"' for row in triggers]
        restoring = [row.sql for row in triggers]
    else:
        guarded = guarded_tables(connection) & tables
        lifting = [f"ALTER TABLE {table} DISABLE TRIGGER USER" for table in guarded]
        restoring = [f"ALTER TABLE {table} ENABLE TRIGGER USER" for table in guarded]
    for statement in lifting:
        connection.exec_driver_sql(statement)
    yield
    for statement in restoring:
        connection.exec_driver_sql(statement)
