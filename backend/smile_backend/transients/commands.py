"""`smile transients`."""

import typer

from smile_backend.jobs.terminal import run_job
from smile_backend.terminal import HomeOption, JsonOption, NoWaitOption, open_home, say

app = typer.Typer()
transients = typer.Typer(help="Find single discharges.", no_args_is_help=True)
app.add_typer(transients, name="transients")


@transients.command()
def scan(
    no_wait: NoWaitOption = False, folder: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Search the recordings that the newest transients model has not searched."""
    from smile_backend.transients.scans import enqueue_scan

    with open_home(folder) as home:
        run_job(home, enqueue_scan, no_wait, as_json, lambda _: say("Every recording is searched."))
