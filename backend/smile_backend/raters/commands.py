"""`smile raters`, and `smile users add`, which may change the standing of imported votes."""

import sys
from typing import TYPE_CHECKING, Annotated

import typer

from smile_backend.accounts.commands import Name, PasswordStdin, read_password, users
from smile_backend.accounts.roles import Role
from smile_backend.accounts.sites import ALL, Sites, checked, includes, parse_sites, sites_text
from smile_backend.accounts.standing import Standing
from smile_backend.terminal import (
    HomeOption,
    JsonOption,
    open_home,
    print_json,
    print_result,
    print_table,
    warn,
)

if TYPE_CHECKING:
    from sqlalchemy.orm import Session

app = typer.Typer()
raters = typer.Typer(help="Say whose votes count.", no_args_is_help=True)
app.add_typer(raters, name="raters")

_SITES_HELP = f"The sites whose patients it sees, or {ALL}."


@raters.command("list")
def list_raters(folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Show every rater with their standing, imported ones and panels too."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.raters import service

    with open_home(folder) as home, home.read() as session:
        found = service.list_raters(session, EVERYTHING)
    if as_json:
        print_json({"raters": [each.model_dump(mode="json") for each in found]})
    else:
        rows = [(each.name, each.kind, each.standing, each.judgements) for each in found]
        print_table(("Name", "Kind", "Standing", "Judgements"), rows)


@raters.command("set")
def set_standing(
    name: Name,
    standing: Annotated[
        Standing, typer.Option(case_sensitive=False, help="Only a qualified rater's votes count.")
    ],
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Change the standing of a rater, or of a whole panel. It applies to their past votes."""
    from smile_backend.accounts.raters import group_named
    from smile_backend.raters import service

    with open_home(folder) as home, home.write() as session:
        group = group_named(session, name)
        changed = service.set_standing(session, group, standing)
        spread = (
            [] if standing == Standing.QUALIFIED else service.rounds_spread_from(session, group)
        )
    who = f"The panel {group.name}" if group.members[0].anonymous else group.name
    counted = "count" if standing == Standing.QUALIFIED else "do not count"
    text = f"{who} is now {standing}: past and future votes {counted}. No model is retrained."
    if spread:
        text += (
            " Labels that were spread from their votes stay. To spread without them, reopen and "
            f"close these rounds: {', '.join(map(str, spread))}."
        )
    document = {"name": group.name, "standing": standing, "changed": changed}
    print_result(as_json, document, text if changed else f"{who} was {standing} already.")


@users.command()
def add(
    name: Name,
    role: Annotated[Role, typer.Option(case_sensitive=False, help="What the account may do.")],
    standing: Annotated[
        Standing | None,
        typer.Option(
            case_sensitive=False,
            help="Default: qualified, or that of the votes imported under this name.",
        ),
    ] = None,
    sites: Annotated[str, typer.Option(metavar="A,B", help=_SITES_HELP)] = ALL,
    password_stdin: PasswordStdin = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add an account. In a script, without --password-stdin, it has no password."""
    from smile_backend.accounts.service import hash_password
    from smile_backend.raters.service import enrol

    granted = parse_sites(sites)
    asked = password_stdin or sys.stdin.isatty()
    password_hash = hash_password(read_password(password_stdin)) if asked else None
    with open_home(folder) as home, home.write() as session:
        account = enrol(session, name, role, password_hash, standing, sites=granted)
        _warn_of_unknown(session, granted)
        document = {
            "name": account.name,
            "role": role,
            "standing": account.standing,
            "sites": granted,
        }
    text = f"Added {name} as {role}{f', for {sites_text(granted)}' if granted else ''}."
    if account.standing != Standing.QUALIFIED:
        text += f" Its standing is {account.standing}, so its votes do not count."
    if not asked:
        text += " It has no password: set one with `smile users password`."
    print_result(as_json, document, text)


@users.command()
def change(
    name: Name,
    role: Annotated[Role | None, typer.Option(case_sensitive=False, help="A new role.")] = None,
    disabled: Annotated[
        bool | None, typer.Option("--disable/--enable", help="Its labels stay either way.")
    ] = None,
    sites: Annotated[str | None, typer.Option(metavar="A,B", help=_SITES_HELP)] = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Change an account's role or sites, or disable or enable it."""
    from smile_backend.accounts import service

    with open_home(folder) as home, home.write() as session:
        account = service.account_named(session, name)
        service.change_account(session, account, role, disabled)
        if sites is not None:
            service.set_sites(session, account, parse_sites(sites))
            _warn_of_unknown(session, account.sites)
    print_result(
        as_json,
        {
            "name": account.name,
            "role": account.role,
            "disabled": account.disabled,
            "sites": account.sites,
        },
        f"{account.name} is {account.role}, and {'disabled' if account.disabled else 'enabled'}."
        f" It has {sites_text(account.sites)}.",
    )


def _warn_of_unknown(session: "Session", sites: Sites) -> None:
    from smile_backend.recordings.attributes import sites_of

    known = checked(list(sites_of(session).values()))
    for site in sites or ():
        if not includes(known, [site]):
            warn(
                f"Warning: No patient is of the site {site} yet. The home has {sites_text(known)}."
            )
