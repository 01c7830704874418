"""Rows of every table at once: counting, copying, and finding and deleting a patient's."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sqlalchemy import (
    ColumnElement,
    Connection,
    Table,
    bindparam,
    delete,
    func,
    insert,
    or_,
    select,
    text,
    true,
)
from sqlalchemy.orm import Session

from smile_backend.declarations import StoredTable
from smile_backend.recovery.manifest import TABLES
from smile_backend.tables import metadata

PatientRows = dict[Table, ColumnElement[bool]]
"""For each table that leads to patients, which rows lead to one of them. Parents come first."""

_BATCH_ROWS = 5000
_SEEDED = [metadata.tables[each.table.__tablename__] for each in TABLES if each.seeded]
_SEQUENCE = "pg_get_serial_sequence(:table, :column)"
_SQLITE_TRIGGERS = "SELECT tbl_name, name, sql FROM sqlite_master WHERE type = 'trigger'"
_POSTGRES_TRIGGERS = """
    SELECT relname FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
    WHERE NOT tgisinternal AND tgenabled <> 'D' AND pg_table_is_visible(tgrelid)
"""


def filled_tables(connection: Connection) -> list[str]:
    """Those with a row that a new home lacks."""
    tables = (table for table in metadata.sorted_tables if table not in _SEEDED)
    return [
        table.name for table in tables if connection.scalar(select(1).select_from(table).limit(1))
    ]


def count_rows(session: Session, figure: str, among: PatientRows | None = None) -> int:
    """The sum over the tables that are `counted_as` the figure."""
    counts = (
        select(each.count)
        .select_from(each.table)
        .where(among[metadata.tables[each.table.__tablename__]] if among else true())
        for each in TABLES
        if each.counted_as == figure
    )
    return sum(int(session.scalar(count) or 0) for count in counts)


def rows_of(session: Session, patient: str, tables: Sequence[StoredTable] = TABLES) -> PatientRows:
    declared = {each.table.__tablename__: each.of_patient for each in tables}
    own: PatientRows = {}
    for table in tables[0].table.metadata.sorted_tables:
        links: list[ColumnElement[bool]] = [
            key.parent.in_(select(key.column).where(own[key.column.table]))
            for key in table.foreign_keys
            if key.column.table in own
        ]
        if of_patient := declared.get(table.name):
            (column,) = table.primary_key
            keys = list(session.scalars(select(column).where(of_patient(patient))))
            # Written into the statement, since there may be more than it can have parameters.
            links.append(column.in_(bindparam(None, keys, column.type, literal_execute=True)))
        if links:
            own[table] = or_(*links)
    return own


def delete_rows(session: Session, own: PatientRows) -> None:
    connection = session.connection()
    with triggers_lifted(connection, {table.name for table in own}):
        for table, condition in reversed(own.items()):
            connection.execute(delete(table).where(condition))


def copy_rows(source: Connection, target: Connection) -> None:
    """Both have this release's schema, and the target has no filled table."""
    for table in _SEEDED:
        target.execute(delete(table))
    for table in metadata.sorted_tables:
        # In the order of the keys, a row comes after any row of its own table that it refers to.
        rows = select(table).order_by(*table.primary_key).execution_options(yield_per=_BATCH_ROWS)
        for batch in source.execute(rows).mappings().partitions():
            target.execute(insert(table), [dict(row) for row in batch])
        _carry_counter(source, target, table)


def _carry_counter(source: Connection, target: Connection, table: Table) -> None:
    """PostgreSQL must number new rows after those that were copied. SQLite does so by itself."""
    if (column := table.autoincrement_column) is None or target.dialect.name == "sqlite":
        return
    if last := source.scalar(select(func.max(column))):
        values = {"table": table.name, "column": column.name, "last": last}
        target.execute(text(f"SELECT setval({_SEQUENCE}, :last)"), values)


def guarded_tables(connection: Connection) -> set[str]:
    if connection.dialect.name != "sqlite":
        return set(connection.exec_driver_sql(_POSTGRES_TRIGGERS).scalars())
    triggers = {(table, name) for table, name, _ in connection.exec_driver_sql(_SQLITE_TRIGGERS)}
    return {
        table
        for table, _ in triggers
        if {(table, f"{table}_refuse_update"), (table, f"{table}_refuse_delete")} <= triggers
    }


@contextmanager
def triggers_lifted(connection: Connection, tables: set[str]) -> Iterator[None]:
    """Inside a write. No other transaction sees them gone, and a rollback brings them back."""
    if connection.dialect.name == "sqlite":
        triggers = [
            row for row in connection.exec_driver_sql(_SQLITE_TRIGGERS) if row.tbl_name in tables
        ]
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
