"""`smile dataset`."""

from typing import Annotated

import typer

from smile_backend.terminal import (
    HomeOption,
    JsonOption,
    WhereOption,
    open_home,
    print_json,
    print_result,
    print_table,
    progress_bar,
    say,
)

app = typer.Typer()
datasets = typer.Typer(help="Keep the labels of a moment under a name.", no_args_is_help=True)
app.add_typer(datasets, name="dataset")


@datasets.command("freeze")
def freeze_dataset(
    name: Annotated[str, typer.Argument(metavar="NAME")],
    where: WhereOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Name the present decisions, split, classes and signal checksums, for use with --dataset."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.frozen.freezing import freeze
    from smile_backend.frozen.lookup import describe_dataset, get_dataset

    with open_home(folder, create=False) as home:
        with progress_bar("Freezing") as progress:
            freeze(home, name, where or (), progress)
        with home.read() as session:
            made = describe_dataset(session, EVERYTHING, get_dataset(session, EVERYTHING, name))
    split = ", ".join(f"{count:,} {part}" for part, count in made.split.items())
    text = (
        f"Froze {name}. Labeled segments: {made.segments:,}. Recordings: {made.recordings:,}. "
        f"Patients: {split}."
    )
    print_result(as_json, made.model_dump(mode="json"), text)


@datasets.command("list")
def list_datasets(folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Show the frozen datasets, and what has happened to their recordings since."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.frozen.lookup import describe_datasets

    with open_home(folder) as home, home.read() as session:
        rows = describe_datasets(session, EVERYTHING)
    if as_json:
        print_json({"datasets": [row.model_dump(mode="json") for row in rows]})
        return
    print_table(
        ("Dataset", "Frozen (UTC)", "Cohort", "Patients", "Recordings", "Labeled segments"),
        [
            (
                *(row.name, f"{row.frozen_at:%Y-%m-%d %H:%M}", " ".join(row.cohort)),
                *(f"{count:,}" for count in (row.patients, row.recordings, row.segments)),
            )
            for row in rows
        ],
    )
    for row in rows:
        if row.erased:
            say(f"{row.name} has lost labels to the erasure of a patient.")
        if row.deleted:
            say(f"{row.name} holds recordings that were deleted: {', '.join(row.deleted)}.")
        if row.replaced:
            say(
                f"{row.name} holds recordings that were imported again, and serve only if their "
                f"signal is the same: {', '.join(row.replaced)}."
            )
