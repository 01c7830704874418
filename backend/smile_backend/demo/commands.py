"""`smile demo`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from smile_backend.server.commands import DEFAULT_HOST, DEFAULT_PORT, HostOption, PortOption
from smile_backend.terminal import HomeOption, JsonOption, open_home, print_result

app = typer.Typer()

# Simulated patients stay out of the default home, where they would mix with real ones.
SIMULATED_HOME = Path("~/.smile-demo")


@app.command()
def demo(
    paths: Annotated[
        list[str] | None,
        typer.Argument(metavar="[PATH...]", help="Files or folders. Default: simulated patients."),
    ] = None,
    host: HostOption = DEFAULT_HOST,
    port: PortOption = DEFAULT_PORT,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Prepare a home, serve it, and print a link that signs in for each role."""
    from smile_backend.demo import preparing
    from smile_backend.server import serving

    if not (paths or folder or os.environ.get("SMILE_HOME")):
        folder = SIMULATED_HOME
    with serving.listen(host, port) as listener, open_home(folder) as home:
        if paths:
            preparing.import_files(home, paths)
        else:
            preparing.simulate_patients(home)
        url = serving.address(listener)
        entries = preparing.open_accounts(home, url)
        lines = [
            "\nSmile is ready. Open a link to sign in; each works once.\n",
            *(f"  {entry.name:<11} {entry.link}" for entry in entries),
            *_passwords([(e.name, e.password) for e in entries if e.password]),
            f"\nThe home is {home.settings.home}. Press Ctrl+C to stop.",
        ]
        accounts = [entry._asdict() for entry in entries]
        document = {"url": url, "home": str(home.settings.home), "accounts": accounts}
        serving.serve(home, listener, lambda: print_result(as_json, document, "\n".join(lines)))


def _passwords(new: list[tuple[str, str]]) -> list[str]:
    if not new:
        return []
    heading = "\nTo sign in again, use these passwords. They are shown only now.\n"
    return [heading, *(f"  {name:<11} {password}" for name, password in new)]
