"""A throwaway PostgreSQL server on loopback, for tests and benchmarks."""

import os
import secrets
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import psycopg2

from scripts.system_packages import find_postgres


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


@dataclass
class Postgres:
    programs: Path
    folder: Path
    port: int
    password: str

    def url(self, database: str = "postgres") -> str:
        return f"postgresql://smile:{self.password}@127.0.0.1:{self.port}/{database}"

    def new_database(self, copy_of: str | None = None) -> str:
        """`copy_of` is the address of a database that nobody is connected to."""
        name = f"smile_{secrets.token_hex(6)}"
        self.execute(f"CREATE DATABASE {name} TEMPLATE {_name(copy_of or 'template1')}")
        return self.url(name)

    def drop_database(self, url: str) -> None:
        self.execute(f"DROP DATABASE {_name(url)} WITH (FORCE)")

    def execute(self, statement: str) -> None:
        with closing(psycopg2.connect(self.url())) as connection:
            connection.autocommit = True
            connection.cursor().execute(statement)

    def start(self, more_options: str = "") -> None:
        options = f"-h 127.0.0.1 -p {self.port} -k '' -c max_connections=300 {more_options}"
        self.call("pg_ctl", "start", "--wait", "-D", "data", "-l", "log", "-o", options)

    def stop(self) -> None:
        self.call("pg_ctl", "stop", "--wait", "-D", "data", "-m", "immediate")

    def call(self, program: str, *arguments: str) -> None:
        subprocess.run(
            [self.programs / program, *arguments],
            cwd=self.folder,
            user=_owner(),
            check=True,
            stdout=subprocess.DEVNULL,
        )


@contextmanager
def throwaway_postgres(parent: Path | None = None) -> Iterator[Postgres]:
    programs = find_postgres()
    if programs is None:
        raise RuntimeError("PostgreSQL is not installed. Install it, or run ./run test as root.")
    with tempfile.TemporaryDirectory(prefix="smile-postgres-", dir=parent) as name:
        server = Postgres(programs, Path(name), free_port(), secrets.token_hex())
        (server.folder / "password").write_text(server.password)
        if owner := _owner():
            for path in (server.folder, server.folder / "password"):
                shutil.chown(path, owner)
        server.call(
            "initdb",
            *("-D", "data", "-U", "smile", "-E", "UTF8", "--no-locale", "--no-sync"),
            *("--auth=scram-sha-256", "--pwfile=password"),
        )
        server.start()
        try:
            yield server
        finally:
            server.stop()


def _name(url: str) -> str:
    return url.rpartition("/")[2]


def _owner() -> str | None:
    """PostgreSQL refuses to run as root."""
    return "nobody" if os.geteuid() == 0 else None
