"""Writing docs/commands.md from the commands' own help."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

from typer.main import get_command

from smile_backend.cli import app

PAGE = Path(__file__).parents[1] / "docs" / "commands.md"

_SHARED = {"--home", "--json", "--help"}
_HEAD = """\
# Commands

In a checkout, `./run COMMAND` is `smile COMMAND`. `./run docs` writes this page from `--help`.

- Every command takes its home from `--home` or `SMILE_HOME`, and creates it on first use.
- `--json` prints one JSON document and nothing else on standard output. Progress goes to standard
  error. A figure that cannot be computed is `null`.
- A command that starts work waits for it, with or without a server running. `--no-wait` only queues it.
- The exit status is 0, 1 if anything was refused or failed, or 2 for wrong usage.
- Class names are read in any letter case.

A signed-in account finds the HTTP API's schema at `/api/openapi.json`. Scripts send a token from
`smile users token NAME` as `Authorization: Bearer`.
"""


def generated_page() -> str:
    return "\n".join([_HEAD, *_sections(get_command(app), "smile")])


def _sections(command: Any, name: str) -> Iterator[str]:
    for word, inner in getattr(command, "commands", {}).items():
        yield from _sections(inner, f"{name} {word}")
    if hasattr(command, "commands"):
        return
    arguments = [p for p in command.params if p.param_type_name == "argument"]
    usage = " ".join([name, *(p.metavar or p.name.upper() for p in arguments)])
    yield f"## `{usage}`\n\n{' '.join(command.help.split())}\n"
    options = [p for p in command.params if p not in arguments and not _SHARED & set(p.opts)]
    if options:
        yield "\n".join(["| Option | Meaning |", "|---|---|", *map(_row, options), ""])


def _row(option: Any) -> str:
    choices = "\\|".join(map(str, getattr(option.type, "choices", ())))
    value = "" if option.is_flag else f" {choices or option.metavar or option.name.upper()}"
    meaning = option.help or ""
    if option.required:
        meaning += " Required."
    elif not option.is_flag and option.default not in (None, (), []):
        meaning += f" Default: {option.default}."
    names = ", ".join(f"`{name}{value}`" for name in (*option.opts, *option.secondary_opts))
    return f"| {names} | {meaning.strip()} |"


if __name__ == "__main__":
    PAGE.write_text(generated_page(), encoding="utf-8")
