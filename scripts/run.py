"""What `./run` does: keep the environment and the built pages fresh, then pass the command on.

It runs before anything is installed, so it uses the standard library alone. Its own messages go
to standard error, which keeps `--json` clean.
"""

import compileall
import fcntl
import hashlib
import os
import subprocess
import sys
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NoReturn

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = VENV / "bin" / "python"
FRONTEND = ROOT / "frontend"

USAGE = """\
./run demo [PATH...]    Prepare a home, serve it, and print links that sign in
./run test [ARGS...]    Run every check and test; with arguments, only pytest with those
./run test --fast       Run the tests that are not marked `slow` or `browser`
./run benchmark NAME    Run benchmarks/NAME.py
./run client            Write the frontend's API types again
./run docs              Write docs/commands.md again
./run migration TEXT    Draft a migration from the declared tables
./run npm ARGS...       Run npm in frontend/, such as `./run npm run dev`
./run COMMAND...        Any other smile command; `./run --help` lists them"""

_DEVELOPMENT = {
    "test": ("scripts.checks",),
    "client": ("scripts.frontend", "client"),
    "docs": ("scripts.commands",),
    "migration": ("scripts.migration",),
    "npm": ("scripts.frontend",),
}


def main(arguments: list[str]) -> None:
    command, rest = (arguments[0], arguments[1:]) if arguments else ("help", [])
    if command == "help":
        print(USAGE)
        return
    developing = command in (*_DEVELOPMENT, "benchmark")
    with Path(__file__).open("rb") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Two first runs at once must not both install.
        _make_environment()
        # pip takes minutes on one core, so the rest is done meanwhile.
        with ThreadPoolExecutor() as beside:
            steps = []
            if developing or {"demo", "serve"} & set(arguments):
                build = command not in ("client", "docs", "npm", "migration")
                steps.append(beside.submit(_install_frontend, build))
            if command == "test":
                title = "Looking for PostgreSQL and Chromium"
                steps.append(beside.submit(_call, title, sys.executable, "scripts.system_packages"))
            _install(developing, lazily=arguments == ["test"])
            for step in steps:
                step.result()
        _compile()
    if not developing:
        _become("smile_backend", *arguments)
    os.chdir(ROOT)
    if command != "benchmark":
        _become(*_DEVELOPMENT[command], *rest)
    modules = ROOT.glob("benchmarks/*.py")
    names = sorted(path.stem for path in modules if b"def main(" in path.read_bytes())
    if not rest or rest[0] not in names:
        sys.exit(f"Name a benchmark: {', '.join(names)}.")
    _become(f"benchmarks.{rest[0]}", *rest[1:])


def _make_environment() -> None:
    """With no libraries yet, but with a Node to build the pages."""
    if not (VENV / "bin" / "pip").exists():
        remedy = "On Debian and Ubuntu, install python3-venv."
        _call(
            "Making a Python environment in .venv", sys.executable, "venv", str(VENV), remedy=remedy
        )
    _step(VENV / "node.stamp", [ROOT / "scripts" / "node.py"], "Looking for Node", "scripts.node")


def _install(developing: bool, lazily: bool) -> None:
    """`lazily` compiles a module when it is first imported, which most never are."""
    if lazily:
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
    _step(
        VENV / ("dev.stamp" if developing else "run.stamp"),
        [ROOT / "pyproject.toml"],
        "Installing Smile and its libraries, which takes a few minutes the first time",
        *("pip", "install", "--quiet", "--disable-pip-version-check"),
        "--no-compile" if lazily else "--compile",
        *("--editable", f"{ROOT}[dev]" if developing else f"{ROOT}[detectors]"),
    )
    if developing:
        # It asks for Python 3.12 and runs on 3.11, which pyproject.toml has no way to say.
        _step(
            VENV / "scorer.stamp",
            [Path(__file__)],
            "Installing SzCORE's scorer, for the tests",
            *("pip", "install", "--quiet", "--disable-pip-version-check"),
            *("--ignore-requires-python", "--no-deps", "szcore-evaluation==0.0.7"),
        )


def _compile() -> None:
    """Where Python is told to keep no bytecode, every process would compile Smile anew."""
    if sys.dont_write_bytecode:
        for folder in ("core", "workers", "backend", "migrations"):
            compileall.compile_dir(ROOT / folder, quiet=2)


def _install_frontend(build: bool) -> None:
    lock = FRONTEND / "package-lock.json"
    _step(
        FRONTEND / "node_modules" / "installed.stamp",
        [lock],
        "Installing the frontend's libraries",
        *("scripts.frontend", "ci", "--no-audit", "--no-fund"),
    )
    if build:
        _step(
            ROOT / "backend" / "smile_backend" / "ui" / "built.stamp",
            [*FRONTEND.glob("*.*"), *FRONTEND.glob("src/**/*.*")],
            "Building the pages",
            *("scripts.frontend", "run", "build", "--", "--logLevel=warn"),
        )


def _step(stamp: Path, inputs: Iterable[Path], title: str, *command: str) -> None:
    """Run a module unless it has already succeeded on the same inputs."""
    digest = hashlib.sha256()
    for path in sorted(inputs):
        digest.update(bytes(path) + path.read_bytes())
    if not stamp.exists() or stamp.read_text() != digest.hexdigest():
        _call(title, PYTHON, *command)
        stamp.write_text(digest.hexdigest())


def _call(title: str, python: str | Path, *command: str, remedy: str = "") -> None:
    print(f"{title}...", file=sys.stderr, flush=True)
    done = subprocess.run(
        [python, "-m", *command], cwd=ROOT, stdin=subprocess.DEVNULL, stdout=sys.stderr, check=False
    )
    if done.returncode != 0:
        sys.exit(f"That failed, for the reason above. {remedy or 'Mend it, then run this again.'}")


def _become(*command: str) -> NoReturn:
    os.execv(PYTHON, [str(PYTHON), "-m", *command])


if __name__ == "__main__":
    try:
        main(sys.argv[1:])
    except KeyboardInterrupt:
        sys.exit(130)
