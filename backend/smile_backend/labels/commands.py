"""`smile labels`."""

from pathlib import Path
from typing import Annotated

import typer

from smile_backend.terminal import HomeOption, JsonOption, open_home, print_result, warn

app = typer.Typer()
labels = typer.Typer(help="Bring in labels from tables.", no_args_is_help=True)
app.add_typer(labels, name="labels")

_SHOWN_REFUSALS = 100


@labels.command("import")
def import_labels(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx or Parquet.")],
    rater: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Whose votes, if the table names nobody. Default: its stem, or an alias "
            "if that names a patient.",
        ),
    ] = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add the votes in a table. Importing it again adds nothing.

    Reads segment,rater,label; vote counts; recording,onset,duration,label; BIDS and SzCORE
    events; the HMS train.csv; and Smile's own exports.
    """
    from smile_backend.labels.table_import import import_table

    with open_home(folder) as home:
        report = import_table(home, file, str(file), rater)
    for warning in report.warnings:
        warn(f"Warning: {warning}")
    for refusal in report.refusals[:_SHOWN_REFUSALS]:
        warn(f"Refused {refusal}")
    if report.refused > _SHOWN_REFUSALS and not as_json:
        warn(f"{report.refused - _SHOWN_REFUSALS:,} more rows were refused. --json lists them.")
    document = {**vars(report), "refusals": [refusal._asdict() for refusal in report.refusals]}
    text = f"Votes added: {report.votes:,}. Rows used: {report.used:,}; refused: {report.refused:,}"
    if report.skipped:
        text += f"; skipped as spread or undone: {report.skipped:,}"
    known = " The home already had these votes." if report.used and not report.votes else ""
    print_result(as_json, document, f"{text}.{known}")
    if report.refused:
        raise typer.Exit(1)
