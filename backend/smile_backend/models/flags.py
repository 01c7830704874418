"""The options of every kind of model, as flags of a command."""

import inspect
from collections.abc import Callable
from typing import Annotated

import typer

from smile_workers.models.declaring import Option
from smile_workers.models.kinds import KINDS


def with_kind_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Put the flags in the place of the command's `**` parameter. One that is left out is None."""
    owners: dict[str, dict[str, Option]] = {}
    for name, kind in KINDS.items():
        for option in kind.options:
            owners.setdefault(option.name, {})[name] = option
    signature = inspect.signature(command)
    *fixed, _ = signature.parameters.values()
    parameters = [*fixed, *(_parameter(each) for each in owners.values())]
    command.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    command.__annotations__ = {each.name: each.annotation for each in parameters}
    return command


def _parameter(by_kind: dict[str, Option]) -> inspect.Parameter:
    option = next(iter(by_kind.values()))
    switch = isinstance(option.default, bool)
    flag = typer.Option(
        f"{option.flag}/--no-{option.flag[2:]}" if switch else option.flag,
        help="\n\n".join(f"{kind}: {_help(each)}" for kind, each in by_kind.items()),
        metavar=None if switch else "N" if isinstance(option.default, int | float) else "NAME",
        rich_help_panel="Options of the companion models",
        show_default=False,
    )
    annotation = Annotated[bool | None, flag] if switch else Annotated[str | None, flag]
    return inspect.Parameter(
        option.name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


def _help(option: Option) -> str:
    default, choices = option.default, ", ".join(option.choices)
    if isinstance(default, tuple):
        return f"{option.help} Any of {choices}, with commas. Default: {','.join(default)}."
    if isinstance(default, bool):
        default = "on" if default else "off"
    listed = f" One of {choices}." if choices else ""
    return option.help + listed + ("" if default is None else f" Default: {default}.")
