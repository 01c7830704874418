"""`./run test`: every linter, type checker and test."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from scripts.chromium import find_chromium
from scripts.frontend import CLIENT, generated_client, npm
from scripts.postgres import find_programs
from smile_workers.process import THREAD_LIMITS

_MOST_TEST_PROCESSES = 4
_PYTEST_OPTIONS = ("--dist=loadfile", "--no-loadscope-reorder", "--durations=15")


def install_system_packages() -> None:
    needed = {"postgresql": find_programs, "chromium": find_chromium}
    missing = [package for package, find in needed.items() if find() is None]
    if not missing:
        return
    if os.geteuid() != 0 or shutil.which("apt-get") is None:
        sys.exit(
            f"The tests need {' and '.join(missing)}. Install with your package manager, such as "
            f"`sudo apt-get install {' '.join(missing)}`, then run this again. "
            "PostgreSQL's initdb must be on PATH, and a browser can be named in CHROMIUM."
        )
    quiet = os.environ | {"DEBIAN_FRONTEND": "noninteractive"}
    for arguments in (["update"], ["install", "--yes", "--no-install-recommends", *missing]):
        subprocess.run(["apt-get", "-qq", *arguments], env=quiet, check=True)


def tool(name: str, *arguments: str) -> int:
    return subprocess.call([Path(sys.executable).with_name(name), *arguments])


def client_is_fresh() -> int:
    if CLIENT.read_text(encoding="utf-8") == generated_client():
        return 0
    print("The frontend's API types are stale. Run ./run client.")
    return 1


def main(arguments: list[str]) -> int:
    install_system_packages()
    os.environ.update(THREAD_LIMITS)  # Threads that spin would slow the other test processes.
    if arguments:
        return tool("pytest", *arguments)
    # One more than there are cores, since tests often wait for a server or a browser.
    processes = min((os.cpu_count() or 1) + 1, _MOST_TEST_PROCESSES)
    checks: dict[str, Callable[[], int]] = {
        "Ruff": partial(tool, "ruff", "check"),
        "Ruff's formatter": partial(tool, "ruff", "format", "--check"),
        "import-linter": partial(tool, "lint-imports", "--no-cache"),
        "mypy": partial(tool, "mypy"),
        "API types": client_is_fresh,
        "Biome": partial(npm, "run", "lint"),
        "tsc": partial(npm, "run", "typecheck"),
        "Vitest": partial(npm, "run", "test"),
        "pytest": partial(tool, "pytest", "-q", f"-n{processes}", *_PYTEST_OPTIONS),
    }
    failed = []
    for name, check in checks.items():
        print(f"\n== {name}", flush=True)
        started_s = time.monotonic()
        if check() != 0:
            failed.append(name)
        print(f"== {name} took {time.monotonic() - started_s:.0f} s", flush=True)
    if failed:
        print(f"\nFailed: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
