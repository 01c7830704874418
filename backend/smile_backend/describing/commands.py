"""`smile describe`."""

from typing import Annotated

import typer

from smile_backend.terminal import HomeOption, JsonOption, open_home, print_json, print_table

app = typer.Typer()


@app.command()
def describe(
    keys: Annotated[list[str], typer.Argument(metavar="KEY...", help="Segments.")],
    label: Annotated[str, typer.Option(metavar="CLASS", help="The class that they are of.")],
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Measure a pattern's frequency, side, region and voltage in the 10 s around each segment."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.describing.service import propose

    with open_home(folder, create=False) as home:
        found = [propose(home, EVERYTHING, key, label) for key in keys]
    if as_json:
        print_json({"segments": [each.model_dump(exclude={"withheld"}) for each in found]})
    else:
        print_table(
            ("Segment", "Hz", "Side", "Region", "µV", "Note"),
            ((e.segment, e.frequency_hz, e.side, e.region, e.voltage_uv, e.reason) for e in found),
        )
