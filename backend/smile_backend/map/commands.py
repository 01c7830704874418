"""`smile map`."""

import typer

from smile_backend.jobs.terminal import run_job
from smile_backend.terminal import HomeOption, JsonOption, NoWaitOption, open_home, say

app = typer.Typer()
map_ = typer.Typer(help="Look after the map.", no_args_is_help=True)
app.add_typer(map_, name="map")


@map_.command()
def refit(
    no_wait: NoWaitOption = False, folder: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Lay the map out afresh, on the current model's features. Every point moves."""
    from smile_backend.map.building import enqueue_refit

    with open_home(folder) as home:
        run_job(home, enqueue_refit, no_wait, as_json, lambda _: say("The map has a new layout."))
