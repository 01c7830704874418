"""`smile import`."""

from collections import Counter, defaultdict
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from smile_backend.jobs.terminal import run_job
from smile_backend.terminal import (
    HomeOption,
    JsonOption,
    NoWaitOption,
    open_home,
    print_table,
    say,
    warn,
)

if TYPE_CHECKING:
    from smile_backend.ingest.options import ImportOptions

app = typer.Typer()

_FLAGS = {"rate_hz": "--rate", "patient_folder": "--patient-folder"}


def _switch(flag: str, text: str) -> Any:
    return typer.Option(flag, help=text)


@app.command("import")
def import_recordings(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="PATH...", help="Recordings in EDF or another format, or folders."),
    ],
    patient: Annotated[
        str | None, typer.Option(metavar="ID", help="The patient of every file.")
    ] = None,
    patients: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of file, patient and maybe part.")
    ] = None,
    attributes: Annotated[
        str | None, typer.Option(metavar="A,B", help="Its columns to keep, besides site.")
    ] = None,
    site: Annotated[
        str | None, typer.Option(metavar="NAME", help="Of patients to whom no table gives one.")
    ] = None,
    patient_folder: Annotated[
        int | None, typer.Option(metavar="N", help="The patient is the Nth folder below PATH.")
    ] = None,
    channels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of name and electrode.")
    ] = None,
    rate: Annotated[
        float | None,
        typer.Option(metavar="HZ", help="Of tables that give none. Default: 200."),
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="U", help="nV, uV, mV or V, whatever the files say.")
    ] = None,
    no_map: Annotated[bool, _switch("--no-map", "Leave the map as it is.")] = False,
    no_predict: Annotated[bool, _switch("--no-predict", "Do not run the model.")] = False,
    dry_run: Annotated[bool, _switch("--dry-run", "Only show what would be made.")] = False,
    replace: Annotated[
        bool, _switch("--replace", "Read known files again, under their ids.")
    ] = False,
    pseudonyms: Annotated[bool, _switch("--pseudonyms", "Generate new patients' ids.")] = False,
    shift_dates: Annotated[
        bool, _switch("--shift-dates", "Move new patients' dates by a secret number of days.")
    ] = False,
    no_notes: Annotated[bool, _switch("--no-notes", "Leave out free-text annotations.")] = False,
    annotation_labels: Annotated[
        bool,
        _switch(
            "--annotation-labels", "Make votes of annotations and BIDS events that name a class."
        ),
    ] = False,
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Import recordings, score them and place them on the map."""
    from smile_backend.ingest.finding import find_sources
    from smile_backend.ingest.importing import enqueue_import

    options = checked_options(
        patient=patient,
        patient_folder=patient_folder,
        site=site,
        rate_hz=rate,
        unit=unit,
        map=not no_map,
        predict=not no_predict,
        dry_run=dry_run,
        replace=replace,
        pseudonyms=pseudonyms,
        shift_dates=shift_dates,
        notes=not no_notes,
        annotation_labels=annotation_labels,
    )
    if patient is not None and patient_folder is not None:
        raise typer.BadParameter("give it or --patient, not both", param_hint="--patient-folder")
    kept = [name for name in (attributes or "").split(",") if name.strip()]
    if kept and patients is None:
        raise typer.BadParameter("it names columns of --patients", param_hint="--attributes")
    warnings: list[str] = []

    def warn_of_table(warning: str) -> None:
        warnings.append(warning)
        warn(f"Warning: {warning}")

    with open_home(folder) as home:
        max_rows = home.settings.max_table_rows
        if patients is not None:
            from smile_backend.ingest.option_tables import read_patients

            options.patients = read_patients(patients, str(patients), max_rows, warn_of_table, kept)
        if channels is not None:
            from smile_backend.ingest.option_tables import read_channels

            options.channels = read_channels(channels, str(channels), max_rows, warn_of_table)
        sources = find_sources(paths, home.settings.home)
        job = run_job(
            home,
            lambda session: enqueue_import(session, sources, options, None, warnings),
            no_wait,
            as_json,
            lambda report: _describe(report, warnings),
        )
    result = job and job.result
    if result and any(entry["status"] == "refused" for entry in result["recordings"]):
        raise typer.Exit(1)


def checked_options(**fields: Any) -> "ImportOptions":
    from pydantic import ValidationError

    from smile_backend.ingest.options import ImportOptions

    try:
        return ImportOptions(**fields)
    except ValidationError as error:
        problem = error.errors()[0]
        name = str(problem["loc"][0])
        reason = "give a name" if "pattern" in problem["type"] else problem["msg"]
        raise typer.BadParameter(
            reason.removeprefix("Value error, "), param_hint=_FLAGS.get(name, f"--{name}")
        ) from None


def _describe(report: dict[str, Any], said: Collection[str] = ()) -> None:
    entries = report["recordings"]
    by_patient: dict[str | None, list[dict[str, Any]]] = defaultdict(list)
    for entry in entries:
        by_patient[entry["patient"]].append(entry)
    print_table(
        ("Patient", "File", "Status", "Recording", "Start", "Segments", "Channels"),
        (
            ("" if at else _patient(entry), *_row(entry))
            for own in by_patient.values()
            for at, entry in enumerate(own)
        ),
    )
    for entry in entries:
        left_out = [f"Left out: {', '.join(entry['left_out'])}."] if entry["left_out"] else []
        for remark in filter(None, (entry["error"], *entry["warnings"], *left_out)):
            say(f"{entry['source']}: {remark}")
    for warning in report.get("warnings", ()):
        if warning not in said:
            say(warning)
    if skipped := report["skipped"]:
        more = f" and {len(skipped) - 10:,} more" if len(skipped) > 10 else ""
        say(f"Skipped, as they are not recordings: {', '.join(skipped[:10])}{more}.")
    if labeled := sum(entry["labels"] for entry in entries):
        become = "would become" if report["dry_run"] else "became"
        say(f"Annotations that {become} labels: {labeled:,}.")
    counts = Counter(entry["status"] for entry in entries)
    summary = ", ".join(f"{count:,} {status}" for status, count in counts.items())
    say(
        f"Dry run, so nothing was stored. It would be: {summary}."
        if report["dry_run"]
        else f"{summary}."
    )
    if any(entry["labels"] for entry in entries):
        say(_annotation_votes(report))
    if report["dry_run"] and {"file name", "folder name"} & {e["patient_from"] for e in entries}:
        say(
            "A patient id taken from a file or folder name appears in every key. "
            "If those names identify people, add --pseudonyms."
        )


def _patient(entry: dict[str, Any]) -> str:
    name = entry.get("patient_name")
    return f"{entry['patient']} ({name})" if name else entry["patient"] or ""


def _annotation_votes(report: dict[str, Any]) -> str:
    if report["dry_run"]:
        files = sum(entry["labels"] > 0 for entry in report["recordings"])
        return f"Files whose annotations would become votes: {files:,}."
    more = "The home already had them."
    if report.get("label_import"):
        more = f"To take them back: smile labels retract {report['label_import']}"
    return f"Votes added from annotations: {report['votes']:,}. {more}"


def _row(entry: dict[str, Any]) -> tuple[object, ...]:
    if entry["status"] == "refused":
        return entry["source"], "refused"
    status = "replaced" if entry["replaced"] else entry["status"]
    start = entry["start"][:19].replace("T", " ")
    channels = _channels(entry["electrodes"])
    return entry["source"], status, entry["recording"], start, entry["segments"], channels


def _channels(stored: list[str]) -> str:
    from smile_core.electrodes import ELECTRODES

    if derivations := [name for name in stored if "-" in name]:
        return f"{len(derivations)} derivations" + " and ekg" * ("ekg" in stored)
    absent = [name for name in ELECTRODES if name not in stored]
    if len(absent) >= len(stored):
        return " ".join(stored)
    return f"all but {' '.join(absent)}" if absent else f"all {len(stored)}"
