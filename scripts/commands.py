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

- A command takes its home from `--home` or `SMILE_HOME`, and creates it on first use.
  `backup`, `check` and `erase` refuse a home that does not exist, and `predict` needs none.
- `--json` prints one JSON document and nothing else on standard output. Progress goes to standard
  error. A figure that cannot be computed is `null`.
- A command that starts work waits for it, with or without a server. `--no-wait` only queues it.
- The exit status is 0, 1 if anything was refused or failed, or 2 for wrong usage.
- Class names are read in any letter case.

A signed-in account finds the HTTP API's schema at `/api/openapi.json`. Scripts send a token from
`smile users token NAME` as `Authorization: Bearer`.
"""


def every_command(command: Any = None, name: str = "smile") -> Iterator[tuple[str, Any]]:
    command = command or get_command(app)
    if not hasattr(command, "commands"):
        yield name, command
    for word, inner in getattr(command, "commands", {}).items():
        yield from every_command(inner, f"{name} {word}")


def own_options(command: Any) -> list[Any]:
    options = [param for param in command.params if param.param_type_name == "option"]
    return [option for option in options if not _SHARED & set(option.opts)]


def _section(name: str, command: Any) -> str:
    arguments = [param for param in command.params if param.param_type_name == "argument"]
    usage = " ".join([name, *(param.metavar or param.name.upper() for param in arguments)])
    context = command.make_context(name, [], resilient_parsing=True)
    records = [option.get_help_record(context) for option in own_options(command)]
    rows = [f"| `{_cell(flags)}` | {_cell(meaning)} |\n" for flags, meaning in records]
    table = "".join(["\n| Option | Meaning |\n|---|---|\n", *rows]) if rows else ""
    return f"## `{usage}`\n\n{_cell(command.help)}\n{table}"


def _cell(text: str) -> str:
    return " ".join(text.split()).replace("|", "\\|")


if __name__ == "__main__":
    sections = [_section(name, command) for name, command in every_command()]
    PAGE.write_text("\n".join([_HEAD, *sections]), encoding="utf-8")
