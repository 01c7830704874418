"""What every command shares: its usual options, and how it prints.

Command modules import little at the top and the rest inside each command, so that
`smile --help` stays quick.
"""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from smile_backend.home import Home

HomeOption = Annotated[
    Path | None,
    typer.Option("--home", metavar="DIR", help="The home. Default: SMILE_HOME, else ~/.smile."),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document.")]
WhereOption = Annotated[
    list[str] | None,
    typer.Option(
        "--where", metavar="COLUMN=VALUE", help="Only patients with this attribute. Repeatable."
    ),
]
DatasetOption = Annotated[
    str | None,
    typer.Option("--dataset", metavar="NAME", help="Take the labels of this frozen dataset."),
]
ByOption = Annotated[
    str | None, typer.Option("--by", metavar="COLUMN", help="Break it down by this attribute.")
]
NoWaitOption = Annotated[
    bool, typer.Option("--no-wait", help="Queue the work for a server, and return at once.")
]

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


@dataclass
class _Output:
    json_printed: bool = False


output = _Output()


def open_home(folder: Path | None, *, create: bool = True, bind: bool = True) -> "Home":
    from smile_backend.home import Home
    from smile_backend.settings import load_settings

    return Home(load_settings(folder), create=create, bind=bind)


def print_result(as_json: bool, document: Any, text: str) -> None:
    if as_json:
        print_json(document)
    else:
        say(text)


def print_json(document: Any) -> None:
    output.json_printed = True
    print(json.dumps(document, allow_nan=False), flush=True)


def say(text: str) -> None:
    print(_plain(text), flush=True)


def warn(text: str) -> None:
    print(_plain(text), file=sys.stderr, flush=True)


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float], None]]:
    """A function that shows the fraction done, if standard error is a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task(title, total=1)
        yield lambda done: progress.update(bar, completed=done)


def figure(value: float | None) -> str:
    return "not available" if value is None else f"{value:.3f}"


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    table = Table(*(Column(name, overflow="fold") for name in headings), box=None, pad_edge=False)
    for row in rows:
        table.add_row(*(Text("" if cell is None else _plain(str(cell))) for cell in row))
    Console(width=None if sys.stdout.isatty() else 240).print(table)


def _plain(text: str) -> str:
    """A name from a file must not be able to steer the terminal."""
    return _CONTROL_CHARACTERS.sub("\N{REPLACEMENT CHARACTER}", text)
