"""`smile patients`."""

from pathlib import Path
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
    warn,
)

app = typer.Typer()
patients = typer.Typer(help="Show and correct patients' attributes.", no_args_is_help=True)
app.add_typer(patients, name="patients")


@patients.command("list")
def list_patients(
    where: WhereOption = None, folder: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Show each patient with their part, site and other attributes."""
    from smile_backend.access.cohorts import known_attributes, narrowed
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.recordings.attributes import attributes_of

    with open_home(folder) as home, home.read() as session:
        scope = narrowed(session, EVERYTHING, where or ())
        parts, found = sorted(scope.patient_parts(session).items()), attributes_of(session)
        names = [each.name for each in known_attributes(session, scope)]
    if as_json:
        listed = [{"id": id_, "part": part, "attributes": found[id_]} for id_, part in parts]
        print_json({"patients": listed})
    else:
        rows = [(id_, part, *map(found[id_].get, names)) for id_, part in parts]
        print_table(("Patient", "Part", *names), rows)


@patients.command("set")
def set_attributes(
    patient: Annotated[str, typer.Argument(metavar="ID")],
    values: Annotated[
        list[str], typer.Argument(metavar="COLUMN=VALUE...", help="No value clears one.")
    ],
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add, correct or clear attributes of one patient."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.patients.correcting import change_attributes
    from smile_backend.recordings.attributes import name_and_value

    changes = dict(map(name_and_value, values))
    with open_home(folder) as home, home.write() as session:
        now = change_attributes(session, EVERYTHING, patient, changes)
        for warning in now.warnings:
            warn(f"Warning: {warning}")
    listed = ", ".join(f"{name}={value}" for name, value in now.attributes.items())
    print_result(as_json, now.model_dump(), f"{patient} has {listed or 'no attributes'}.")


@patients.command("update")
def update_attributes(
    table: Annotated[Path, typer.Argument(metavar="FILE", help="A table with a patient column.")],
    attributes: Annotated[
        str, typer.Option(metavar="A,B", help="The columns to keep, besides site.")
    ] = "",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count the changes.")] = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Take the attributes of patients who are in the home from a table."""
    from smile_backend.ingest.option_tables import read_patients
    from smile_backend.patients.correcting import update_from

    warnings: list[str] = []
    names = [name for name in attributes.split(",") if name.strip()]
    with open_home(folder) as home:
        limit = home.settings.max_table_rows
        rows = read_patients(table, str(table), limit, warnings.append, names)
        with home.write() as session:
            changed, unknown = update_from(session, rows, dry_run, warnings.append)
    for warning in warnings:
        warn(f"Warning: {warning}")
    if unknown:
        more = f" and {len(unknown) - 10:,} more" if len(unknown) > 10 else ""
        warn(f"Not in the home, so left out: {', '.join(unknown[:10])}{more}.")
    document = {"changed": changed, "unknown": unknown, "warnings": warnings, "dry_run": dry_run}
    verb = "would change" if dry_run else "changed"
    print_result(as_json, document, f"Patients whose attributes {verb}: {changed:,}.")
    if unknown:
        raise typer.Exit(1)
