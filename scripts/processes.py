"""Running `smile` as its users do, for tests and benchmarks."""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from pydantic import SecretStr

from smile_backend.home import Home

SMILE = (sys.executable, "-m", "smile_backend")


def environment(home: Home) -> dict[str, str]:
    """The variables that lead another process to the same home."""
    variables = dict(os.environ)
    for name, value in home.settings.model_dump(exclude_none=True).items():
        plain = value.get_secret_value() if isinstance(value, SecretStr) else value
        variables[f"SMILE_{name.upper()}"] = str(plain)
    return variables


def smile(
    home: Home, *arguments: object, status: int = 0, stdin: str = ""
) -> subprocess.CompletedProcess[str]:
    """Run a command, and insist on its exit status."""
    done = subprocess.run(
        [*SMILE, *map(str, arguments)],
        env=environment(home),
        input=stdin,
        capture_output=True,
        text=True,
        check=False,
    )
    if done.returncode != status or "Traceback" in done.stderr:
        raise AssertionError(
            f"smile {arguments} gave {done.returncode}:\n{done.stdout}{done.stderr}"
        )
    return done


def smile_json(home: Home, *arguments: object, status: int = 0) -> Any:
    return json.loads(smile(home, *arguments, "--json", status=status).stdout)


@dataclass
class Server:
    home: Home
    url: str
    process: subprocess.Popen[str]


@contextmanager
def serving(home: Home, port: int = 0) -> Iterator[Server]:
    """A real `smile serve` on loopback. Requests wait in its queue until it is ready."""
    command = [*SMILE, "serve", "--port", str(port), "--json"]
    with subprocess.Popen(
        command, env=environment(home), stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout is not None
            yield Server(home, json.loads(process.stdout.readline())["url"], process)
        finally:
            process.terminate()
