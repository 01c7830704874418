"""Transactions on SQLite or PostgreSQL.

Both run one writer at a time beside any number of readers, each of whom sees a snapshot. So a
write may check and then act with no race, and sequence numbers commit in order. The price is that
a write must be short: no store, no worker and no hashing inside one.
"""

import os
import sqlite3
import sys
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from sqlalchemy import URL, Connection, Engine, Executable, Row, create_engine, event, make_url
from sqlalchemy.exc import ArgumentError, DBAPIError, OperationalError
from sqlalchemy.exc import TimeoutError as PoolTimeoutError
from sqlalchemy.orm import Session

from smile_core.errors import DamagedError, InvalidError, SmileError, UnavailableError

T = TypeVar("T")

WAIT_FOR_WRITER_S = 60.0
STALLED_WRITER_S = 120.0

_OLDEST_SQLITE = (3, 35)  # The first with RETURNING.
_WRITER_LOCK = int.from_bytes(b"smile")
_BUSY = "The database is busy with a long write. Wait a minute, then try again."
_SQLITE_PRAGMAS = (
    "synchronous=FULL",
    "fullfsync=ON",  # On macOS a plain fsync stops at the drive's cache.
    "foreign_keys=ON",
    f"journal_size_limit={64 * 2**20}",  # Else the log keeps the size of its largest write.
)
_SQLITE_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB")
_POSTGRES_READ = "SET TRANSACTION ISOLATION LEVEL REPEATABLE READ READ ONLY"
_POSTGRES_READ_ONLY = "25006"
_POSTGRES_REMEDIES = {
    "42501": "Make Smile's user the owner of the database and of its tables.",
    "3F000": "Make Smile's user the owner of the database and of its tables.",
    "22P05": "Move the home to a database that was created with ENCODING 'UTF8'.",
}
# Without these, libpq waits for hours on a server that has vanished from the network.
_POSTGRES_PATIENCE = {
    "connect_timeout": 10,
    "keepalives_idle": 15,
    "keepalives_interval": 5,
    "keepalives_count": 3,
    "tcp_user_timeout": 30_000,
}


class Database:
    def __init__(self, url: str | URL) -> None:
        self.engine, self._lookups = _engines(url)
        # Threads queue here, because SQLite's own wait is a poll that can pass one over for long.
        self._writer = threading.Lock()

    @property
    def is_embedded(self) -> bool:
        return self.engine.dialect.name == "sqlite"

    @property
    def file(self) -> Path:
        """Of an embedded database."""
        return Path(str(self.engine.url.database))

    @contextmanager
    def read(self) -> Iterator[Session]:
        """A snapshot. Loaded rows stay readable after the block."""
        with _connection(self.engine) as connection, Session(connection) as session:
            begin = "BEGIN" if self.is_embedded else _POSTGRES_READ
            _reconnecting(connection, lambda: connection.exec_driver_sql(begin))
            yield session

    def look_up(self, query: Executable, values: Mapping[str, object]) -> Row[Any] | None:
        """The first row of one query, for what every request asks.

        With no transaction, that is one exchange with PostgreSQL in place of four.
        """
        with _connection(self._lookups) as connection:
            return _reconnecting(connection, lambda: connection.execute(query, values)).first()

    @contextmanager
    def write(self) -> Iterator[Session]:
        """A transaction that is on disk when the block ends. Never open one inside another."""
        with (
            self.turn_to_write(),
            _connection(self.engine) as connection,
            Session(connection, expire_on_commit=False) as session,
        ):
            begin = "BEGIN IMMEDIATE" if self.is_embedded else _postgres_write()
            _reconnecting(connection, lambda: connection.exec_driver_sql(begin))
            yield session
            session.flush()
            connection.commit()

    def close(self) -> None:
        self.engine.dispose()
        self._lookups.dispose()

    @contextmanager
    def turn_to_write(self) -> Iterator[None]:
        """Also to be held around a checkpoint of SQLite's log.

        Before 3.51.3, a commit that meets another connection's checkpoint can be lost
        (sqlite.org/wal.html#walresetbug). A commit's own checkpoint runs after SQLite has released
        its lock, so processes take turns by a lock of ours.
        """
        if not self._writer.acquire(timeout=WAIT_FOR_WRITER_S):
            raise UnavailableError(_BUSY)
        try:
            with _alone_in(self.file.parent) if self.is_embedded else nullcontext():
                yield
        finally:
            self._writer.release()


@contextmanager
def _connection(engine: Engine) -> Iterator[Connection]:
    try:
        with engine.connect() as connection:
            yield connection
    except PoolTimeoutError as error:
        raise UnavailableError(
            "Every connection to the database is busy or gets no answer. "
            "Check that it is running, wait a minute, then try again."
        ) from error
    except DBAPIError as error:
        if (known := _in_words(error)) is None:
            raise
        raise known from error


def _reconnecting(connection: Connection, first_statement: Callable[[], T]) -> T:
    """A pooled connection may be from before a restart. This finds out without a ping."""
    try:
        return first_statement()
    except DBAPIError as error:
        if not error.connection_invalidated:
            raise
    connection.rollback()
    return first_statement()


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    """The lock is on the folder, since closing any handle on the file would drop SQLite's own."""
    if sys.platform == "win32":
        yield
        return
    import fcntl

    descriptor, deadline_s = os.open(folder, os.O_RDONLY), time.monotonic() + WAIT_FOR_WRITER_S
    try:
        while True:
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
                break
            except BlockingIOError:
                if time.monotonic() > deadline_s:
                    raise UnavailableError(_BUSY) from None
                time.sleep(0.002)
            except OSError:  # A backup's folder may be on a share that has no such locks.
                break
        yield
    finally:
        os.close(descriptor)


def _postgres_write() -> str:
    """What a write relies on, whatever the server's own defaults are.

    At a stricter isolation the snapshot would be taken before the lock is won, and so miss the
    previous writer's rows. A process that freezes with the lock is cut off, or it would hold up
    every other server.
    """
    return (
        "SET TRANSACTION ISOLATION LEVEL READ COMMITTED;"
        f"SET LOCAL lock_timeout = {round(1000 * WAIT_FOR_WRITER_S)};"
        f"SET LOCAL idle_in_transaction_session_timeout = {round(1000 * STALLED_WRITER_S)};"
        "SELECT set_config('synchronous_commit', 'on', true)"
        " WHERE current_setting('synchronous_commit') = 'off';"
        f"SELECT pg_advisory_xact_lock({_WRITER_LOCK})"
    )


def _in_words(error: DBAPIError) -> SmileError | None:
    """None if the fault is in the statement, and not in the database."""
    cause = str(error.orig).strip().partition("\n")[0]
    if getattr(error.orig, "sqlite_errorname", "").startswith(_SQLITE_DAMAGE):
        return DamagedError(f"The database is damaged: {cause}. Restore it from a backup.")
    code = getattr(error.orig, "pgcode", "")
    if remedy := _POSTGRES_REMEDIES.get(code):
        return UnavailableError(f"The database refused: {cause}. {remedy}")
    is_standby = code == _POSTGRES_READ_ONLY
    if isinstance(error, OperationalError) or error.connection_invalidated or is_standby:
        return UnavailableError(
            f"The database is not available: {cause}. "
            "Check that it is running and has free space, then try again."
        )
    return None


def _engines(address: str | URL) -> tuple[Engine, Engine]:
    """One for transactions, and one for single queries."""
    try:
        url = make_url(address)
    except (ArgumentError, ValueError):
        url = URL.create("unknown")
    # Values stay out of error messages, and so out of logs: they hold patient ids.
    engine = partial(create_engine, hide_parameters=True, pool_size=10, pool_use_lifo=True)
    if url.get_backend_name() == "sqlite":
        _check_sqlite_version()
        arguments = {"timeout": WAIT_FOR_WRITER_S, "isolation_level": None}
        embedded = engine(url, connect_args=arguments, max_overflow=50)
        event.listen(embedded, "connect", _configure_sqlite)
        return embedded, embedded
    if url.get_backend_name() in ("postgres", "postgresql"):
        remote = partial(
            engine,
            url.set(drivername="postgresql+psycopg2"),
            connect_args={k: v for k, v in _POSTGRES_PATIENCE.items() if k not in url.query},
            client_encoding="utf8",  # A server set up with no locale would else refuse a µ.
        )
        return (
            remote(max_overflow=40),
            remote(max_overflow=0, isolation_level="AUTOCOMMIT"),
        )
    raise InvalidError(
        "SMILE_DATABASE_URL is not a PostgreSQL address. "
        "Write it as postgresql://user:password@host:5432/database, or unset it to use SQLite."
    )


def _check_sqlite_version() -> None:
    if sqlite3.sqlite_version_info < _OLDEST_SQLITE:
        found, oldest = (
            ".".join(map(str, v)) for v in (sqlite3.sqlite_version_info, _OLDEST_SQLITE)
        )
        raise InvalidError(
            f"This Python has SQLite {found}, and Smile needs {oldest} or later. "
            "Install Smile with a Python that has a newer one, such as conda-forge's."
        )


def _configure_sqlite(connection: sqlite3.Connection, _record: object) -> None:
    _enter_wal_mode(connection)
    for pragma in _SQLITE_PRAGMAS:
        connection.execute(f"PRAGMA {pragma}")


def _enter_wal_mode(connection: sqlite3.Connection) -> None:
    """SQLite does not wait its turn for this, so two commands can collide in a new home."""
    deadline_s = time.monotonic() + WAIT_FOR_WRITER_S
    while True:
        try:
            connection.execute("PRAGMA journal_mode=WAL")
            return
        except sqlite3.OperationalError as error:
            if (
                not error.sqlite_errorname.startswith("SQLITE_BUSY")
                or time.monotonic() > deadline_s
            ):
                raise
        time.sleep(0.01)
