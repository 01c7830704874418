"""`smile serve`."""

from typing import Annotated

import typer

from smile_backend.terminal import HomeOption, JsonOption, open_home, print_result, warn

app = typer.Typer()

DEFAULT_HOST = "127.0.0.1"
DEFAULT_PORT = 8000
HostOption = Annotated[str, typer.Option(help="The address to listen on.")]
PortOption = Annotated[int, typer.Option(min=0, max=65535, help="The port; 0 takes a free one.")]


@app.command()
def serve(
    host: HostOption = DEFAULT_HOST,
    port: PortOption = DEFAULT_PORT,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run the web application and its background work."""
    from smile_backend.accounts.service import all_accounts
    from smile_backend.server import serving

    with open_home(folder) as home, serving.listen(host, port) as listener:
        with home.read() as session:
            if not all_accounts(session):
                warn("Nobody can sign in yet. Run `smile users add NAME --role admin`.")
        url = serving.address(listener)
        ready = f"Smile is at {url}. Press Ctrl+C to stop it."
        serving.serve(home, listener, lambda: print_result(as_json, {"url": url}, ready))
