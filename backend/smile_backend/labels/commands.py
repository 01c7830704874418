"""`smile labels`."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smile_backend.labels.choices import Times
from smile_backend.terminal import HomeOption, JsonOption, open_home, print_result, warn

if TYPE_CHECKING:
    from smile_backend.labels.schemas import PlacedVotes
    from smile_backend.labels.table_import import TableReport

app = typer.Typer()
labels = typer.Typer(help="Bring in labels from tables, and take them back.", no_args_is_help=True)
app.add_typer(labels, name="labels")

_SHOWN_REFUSALS = 100


@labels.command("import")
def import_labels(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table, or a label file.")],
    rater: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Whose votes, if the table names nobody. Default: its stem, or an alias "
            "if that names a patient.",
        ),
    ] = None,
    times: Annotated[
        Times | None,
        typer.Option(
            case_sensitive=False,
            help="How times count: from the recording's start, as times of day, or with the "
            "recording's gaps closed up, as in MNE.",
        ),
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="The times count samples at this rate, and not seconds."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show where the rows would go, and change nothing.")
    ] = False,
    replace: Annotated[
        bool | None,
        typer.Option(
            "--replace/--add",
            help="Withdraw the votes that only this table's earlier version had, or keep them. "
            "Default: withdraw them if its name and rows show that it is the same table.",
            show_default=False,
        ),
    ] = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add the votes in a table. Importing it again adds nothing.

    Reads segment,rater,label; vote counts; recording,onset,duration,label; BIDS and SzCORE
    events; the HMS train.csv; the label files of MNE, CHB-MIT, Siena, TUH and Label Studio; and
    Smile's own exports.
    """
    from smile_backend.labels.table_import import import_table

    with open_home(folder) as home:
        report = import_table(home, file, str(file), rater, None, times, dry_run, replace, rate)
    for warning in report.warnings:
        warn(f"Warning: {warning}")
    for refusal in report.refusals[:_SHOWN_REFUSALS]:
        warn(f"Refused {refusal}")
    if report.refused > _SHOWN_REFUSALS and not as_json:
        warn(f"{report.refused - _SHOWN_REFUSALS:,} more rows were refused. --json lists them.")
    document = vars(report) | {
        "refusals": [refusal._asdict() for refusal in report.refusals],
        "preview": [row.model_dump(mode="json") for row in report.preview],
        "withdrawals": [span.model_dump(mode="json") for span in report.withdrawals],
    }
    document["import"] = document.pop("import_id")
    print_result(as_json, document, "\n".join(_summary(report)))
    if report.refused:
        raise typer.Exit(1)


def _placed(row: "PlacedVotes") -> str:
    clock = f" ({row.time:%H:%M:%S})" if row.time else ""
    return (
        f"{row.label} on {row.recording}, from {row.onset_s:,} s{clock} "
        f"for {row.duration_s:,} s, by {row.rater}"
    )


def _summary(report: "TableReport") -> Iterator[str]:
    for row in report.preview if report.dry_run else ():
        yield f"Line {row.line}: {_placed(row)}"
    withdrawn = "to withdraw" if report.dry_run else "withdrawn"
    for span in report.withdrawals:
        yield f"No longer in the table, so {withdrawn}: {_placed(span)}"
    text = f"Votes {'to add' if report.dry_run else 'added'}: {report.votes:,}"
    text += f", of which {report.changed:,} replace another class" if report.changed else ""
    text += f"; {withdrawn}: {report.withdrawn:,}" if report.withdrawn else ""
    text += f". Rows used: {report.used:,}; refused: {report.refused:,}"
    text += f"; skipped as marks, spread or undone: {report.skipped:,}." if report.skipped else "."
    if report.used and not (report.votes or report.kept or report.withdrawn):
        text += " The home already had these votes."
    yield text
    if report.dry_run:
        yield "This was a dry run: nothing was changed."
    elif report.votes or report.withdrawn:
        yield f"To take this import back: smile labels retract {report.import_id}"


@labels.command()
def imports(
    limit: Annotated[int, typer.Option(metavar="N", min=1, max=10**6, help="How many.")] = 20,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """List the imports of tables and annotations, newest first."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.labels.retracting import past_imports

    with open_home(folder) as home, home.read() as session:
        listed = past_imports(session, EVERYTHING, limit)
    lines = [
        f"{each.id}  {each.time:%Y-%m-%d %H:%M} UTC  votes: {each.votes:,}  "
        + ", ".join(each.raters)
        + (f" and {each.more_raters:,} more" if each.more_raters else "")
        + ("  (retracted)" if each.retracted_at else "" if each.finished else "  (unfinished)")
        for each in listed
    ]
    document = {"imports": [each.model_dump(mode="json") for each in listed]}
    print_result(as_json, document, "\n".join(lines) or "No import of labels is on record.")


@labels.command()
def retract(
    import_id: Annotated[int, typer.Argument(metavar="ID", help="The id that the import gave.")],
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take back the votes that an import added. Those that it replaced or withdrew stand again."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.labels import retracting

    with open_home(folder) as home:
        done = retracting.retract(home, EVERYTHING, import_id)
    text = f"Votes taken back: {done.votes:,}."
    text += f" Withdrawn votes restored: {done.restored:,}." if done.restored else ""
    text = f"Import {import_id} was already retracted." if done.already else text
    print_result(as_json, done.model_dump(mode="json"), text)
