"""`smile scheduler` and `smile worker`. Neither opens a database or makes a home."""

from typing import Annotated

import typer

from smile_backend.server.commands import DEFAULT_HOST, HostOption, PortOption
from smile_backend.terminal import HomeOption, JsonOption, print_result, warn

app = typer.Typer()


@app.command()
def scheduler(
    host: HostOption = DEFAULT_HOST,
    port: PortOption = 8786,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run a cluster's scheduler."""
    from smile_backend.cluster.nodes import run_scheduler
    from smile_backend.settings import load_settings

    settings = load_settings(folder)
    if host != DEFAULT_HOST and not settings.dask_tls_ca:
        warn("Without TLS, anyone who can reach this port can run code on the workers.")

    def ready(address: str) -> None:
        print_result(as_json, {"address": address}, f"Set SMILE_DASK_SCHEDULER={address}")

    run_scheduler(settings, host, port, ready)


@app.command()
def worker(
    host: Annotated[
        str | None, typer.Option(help="The address to listen on. Default: towards the scheduler.")
    ] = None,
    memory_gb: Annotated[
        float, typer.Option("--memory", metavar="GB", min=0.5, help="The limit for each process.")
    ] = 6,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run SMILE_WORKERS worker processes for the scheduler at SMILE_DASK_SCHEDULER."""
    from smile_backend.cluster.nodes import run_workers
    from smile_backend.settings import load_settings

    settings = load_settings(folder)

    def ready(address: str) -> None:
        text = f"{settings.workers} processes are working for {address}."
        print_result(as_json, {"processes": settings.workers}, text)

    run_workers(settings, host, memory_gb, ready)
