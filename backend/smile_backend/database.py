"""Transactions on SQLite or PostgreSQL.

Both run one writer at a time beside any number of readers, each of whom sees a snapshot. So a
write may check and then act with no race, and sequence numbers commit in order. The price is that
a write must be short: no store, no worker and no hashing inside one.
"""

import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sqlalchemy import URL, Connection, Engine, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError
from sqlalchemy.orm import Session

from smile_core.errors import InvalidError, UnavailableError

_WRITER_LOCK = int.from_bytes(b"smile")
_WAIT_FOR_WRITER_S = 60


class Database:
    def __init__(self, url: str | URL) -> None:
        self.engine = _engine(url)
        # Threads queue here, because SQLite's own wait is a poll that can pass one over for long.
        self._writer = threading.Lock()

    @property
    def is_embedded(self) -> bool:
        return self.engine.dialect.name == "sqlite"

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A snapshot. Loaded rows stay readable after the block."""
        with self._connection() as connection, Session(connection) as session:
            connection.exec_driver_sql(
                "BEGIN"
                if self.is_embedded
                else "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
            )
            yield session

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction that is on disk when the block ends. Never open one inside another."""
        with (
            self._writer,
            self._connection() as connection,
            Session(connection, expire_on_commit=False) as session,
        ):
            connection.exec_driver_sql(
                "BEGIN IMMEDIATE"
                if self.is_embedded
                else f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})"
            )
            yield session
            session.flush()
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()

    @contextmanager
    def _connection(self) -> Iterator[Connection]:
        try:
            with self.engine.connect() as connection:
                yield connection
        except DBAPIError as error:
            if not (isinstance(error, OperationalError) or error.connection_invalidated):
                raise
            cause = str(error.orig).strip().partition("\n")[0]
            raise UnavailableError(
                f"The database is not available: {cause}. "
                "Check that it is running and has free space, then try again."
            ) from error


def _engine(address: str | URL) -> Engine:
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = URL.create("unknown")
    # Values stay out of error messages, and so out of logs: they hold patient ids.
    options: dict[str, Any] = {"hide_parameters": True, "pool_size": 10, "max_overflow": 50}
    if url.get_backend_name() == "sqlite":
        arguments = {"timeout": _WAIT_FOR_WRITER_S, "isolation_level": None}
        engine = create_engine(url, connect_args=arguments, **options)
        event.listen(engine, "connect", _configure_sqlite)
        return engine
    if url.get_backend_name() in ("postgres", "postgresql"):
        return create_engine(
            url.set(drivername="postgresql+psycopg2"),
            connect_args={"connect_timeout": 10},
            pool_pre_ping=True,
            **options,
        )
    raise InvalidError(
        "SMILE_DATABASE_URL is not a PostgreSQL address. "
        "Write it as postgresql://user:password@host:5432/database, or unset it to use SQLite."
    )


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    for pragma in ("journal_mode=WAL", "synchronous=FULL", "foreign_keys=ON"):
        connection.execute(f"PRAGMA {pragma}")
