"""How long `smile --help` and the server take to start, beside importing their libraries."""

import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import httpx2

from scripts.processes import SMILE, serving
from smile_backend.home import Home
from smile_backend.settings import Settings

_REPEATS = 7


def command_s(*command: str) -> float:
    began = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began


def server_s(home: Home) -> float:
    began = time.perf_counter()
    with serving(home) as server:
        httpx2.get(f"{server.url}/api/health", timeout=60, trust_env=False).raise_for_status()
        return time.perf_counter() - began


def compare(title: str, start: Callable[[], float], libraries: str) -> None:
    bare = partial(command_s, sys.executable, "-c", f"import {libraries}")
    pairs = [(start(), bare()) for _ in range(_REPEATS)]
    ours_s, bare_s = map(statistics.median, zip(*pairs, strict=True))
    print(f"{title}: {ours_s:.2f} s; {ours_s / bare_s:.1f} times `import {libraries}`")


def main() -> None:
    compare("smile --help", partial(command_s, *SMILE, "--help"), "typer, rich.markdown")
    with TemporaryDirectory() as folder, Home(Settings(home=Path(folder))) as home:
        libraries = "fastapi, uvicorn, sqlalchemy.orm, pyarrow.parquet"
        compare("Server ready", partial(server_s, home), libraries)


if __name__ == "__main__":
    main()
