"""`./run test`: every linter, type checker and test."""

import os
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from smile_workers.process import THREAD_LIMITS

_MOST_TEST_PROCESSES = 4
_PYTEST_OPTIONS = ("--dist=loadfile", "--no-loadscope-reorder", "--durations=15")
_FAST_TIER = "not slow and not browser"
_FRONTEND = ("python", "-m", "scripts.frontend")
_CHECKS = {
    "Ruff": ("ruff", "check"),
    "Ruff's formatter": ("ruff", "format", "--check"),
    "import-linter": ("lint-imports", "--no-cache"),
    "mypy": ("mypy",),
    "API types": (*_FRONTEND, "check-client"),
    "Biome": (*_FRONTEND, "run", "lint"),
    "tsc": (*_FRONTEND, "run", "typecheck"),
    "Vitest": (*_FRONTEND, "run", "test"),
}


def run(title: str, program: str, *arguments: str, hold_output: bool = False) -> bool:
    started_s = time.monotonic()
    done = subprocess.run(
        [Path(sys.executable).with_name(program), *arguments],
        stdout=subprocess.PIPE if hold_output else None,
        stderr=subprocess.STDOUT,
        text=True,
        check=False,
    )
    verdict = "passed" if done.returncode == 0 else "FAILED"
    seconds = time.monotonic() - started_s
    print(f"\n== {title} {verdict} in {seconds:.0f} s\n{done.stdout or ''}", end="", flush=True)
    return done.returncode == 0


def main(arguments: list[str]) -> int:
    os.environ.update(THREAD_LIMITS)  # Threads that spin would slow the other test processes.
    # One more than there are cores, since tests often wait for a server or a browser.
    processes = min((os.cpu_count() or 1) + 1, _MOST_TEST_PROCESSES)
    if "--fast" in arguments:
        rest = [argument for argument in arguments if argument != "--fast"]
        arguments = ["-q", f"-n{processes}", *_PYTEST_OPTIONS, "-m", _FAST_TIER, *rest]
    if arguments:
        return subprocess.call([Path(sys.executable).with_name("pytest"), *arguments])
    # Most checks use one core, so they run beside the tests.
    with ThreadPoolExecutor(1) as beside:
        tests = beside.submit(run, "pytest", "pytest", "-q", f"-n{processes}", *_PYTEST_OPTIONS)
        passed = {title: run(title, *check, hold_output=True) for title, check in _CHECKS.items()}
        passed["pytest"] = tests.result()
    if failed := [title for title in passed if not passed[title]]:
        print(f"\nFailed: {', '.join(failed)}")
    return 1 if failed else 0


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
