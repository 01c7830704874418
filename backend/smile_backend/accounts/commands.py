"""`smile users`. Its `add` and `change` are in `raters`, since they read labels and patients."""

import sys
from typing import Annotated

import typer

from smile_backend.terminal import (
    HomeOption,
    JsonOption,
    open_home,
    print_json,
    print_result,
    print_table,
)

app = typer.Typer()
users = typer.Typer(help="Manage accounts.", no_args_is_help=True)
app.add_typer(users, name="users")

Name = Annotated[str, typer.Argument(metavar="NAME")]
PasswordStdin = Annotated[
    bool, typer.Option("--password-stdin", help="Read the password from standard input.")
]


@users.command("list")
def list_accounts(folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Show every account."""
    from smile_backend.accounts.service import all_accounts
    from smile_backend.accounts.sites import sites_text

    with open_home(folder) as home, home.read() as session:
        rows = [(a.name, a.role, a.disabled, a.standing, a.sites) for a in all_accounts(session)]
    if as_json:
        fields = ("name", "role", "disabled", "standing", "sites")
        print_json({"users": [dict(zip(fields, row, strict=True)) for row in rows]})
    else:
        shown = [
            (name, role, "yes" if off else "", standing, sites_text(sites))
            for name, role, off, standing, sites in rows
        ]
        print_table(("Name", "Role", "Disabled", "Standing", "Sites"), shown)


@users.command()
def token(name: Name, folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Print a new token, for `Authorization: Bearer`."""
    from smile_backend.accounts import credentials, service

    with open_home(folder) as home, home.write() as session:
        secret = credentials.issue_token(session, service.account_named(session, name))
    print_result(as_json, {"token": secret}, secret)


@users.command()
def revoke(name: Name, folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Revoke all of an account's tokens."""
    from smile_backend.accounts import service

    with open_home(folder) as home, home.write() as session:
        service.revoke_tokens(session, service.account_named(session, name))
    print_result(as_json, {"name": name}, f"Revoked the tokens of {name}.")


@users.command()
def link(
    name: Name,
    url: Annotated[str, typer.Option(help="The server's address.")] = "http://127.0.0.1:8000",
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a link that signs the account in, once, within a day."""
    from smile_backend.accounts import credentials, service

    with open_home(folder) as home, home.write() as session:
        path = credentials.issue_link(session, service.account_named(session, name))
    print_result(as_json, {"link": url.rstrip("/") + path}, url.rstrip("/") + path)


@users.command()
def password(
    name: Name,
    password_stdin: PasswordStdin = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Set an account's password, and end its sign-ins."""
    from smile_backend.accounts import service

    password_hash = service.hash_password(read_password(password_stdin))
    with open_home(folder) as home, home.write() as session:
        service.set_password(session, service.account_named(session, name), password_hash)
    unusable = "" if home.settings.passwords else " It works only once SMILE_PASSWORDS is on."
    print_result(as_json, {"name": name}, f"Set the password of {name}.{unusable}")


@users.command()
def connect(
    name: Name,
    subject: Annotated[str, typer.Option(help="The person's id at the provider: its `sub` claim.")],
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Have single sign-on lead to an existing account, which loses its password."""
    from smile_backend.accounts import identities, service

    with open_home(folder) as home, home.write() as session:
        identities.connect(session, home.settings, service.account_named(session, name), subject)
    print_result(as_json, {"name": name, "subject": subject}, f"{name} now uses single sign-on.")


@users.command()
def disconnect(name: Name, folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Part an account from single sign-on, and end its sign-ins."""
    from smile_backend.accounts import identities, service

    with open_home(folder) as home, home.write() as session:
        identities.disconnect(session, service.account_named(session, name))
    print_result(as_json, {"name": name}, f"{name} now needs a password or a link to sign in.")


def read_password(from_stdin: bool) -> str:
    if from_stdin:
        return sys.stdin.readline().rstrip("\r\n")
    return str(typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True))
