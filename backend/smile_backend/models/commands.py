"""`smile train` and `smile models`."""

from functools import partial
from pathlib import Path
from typing import Annotated, Any

import typer

from smile_backend.jobs.terminal import run_job
from smile_backend.models.flags import with_kind_flags
from smile_backend.models.starts import Start
from smile_backend.terminal import (
    ByOption,
    DatasetOption,
    HomeOption,
    JsonOption,
    NoWaitOption,
    figure,
    open_home,
    print_json,
    print_result,
    print_table,
    say,
    warn,
)
from smile_workers.models.kinds import EVERY_KIND, KINDS

_SHOWN_REFUSALS = 20

app = typer.Typer()
models = typer.Typer(
    help="Compare, import and export models, and choose the current one.", no_args_is_help=True
)
app.add_typer(models, name="models")


@app.command()
@with_kind_flags
def train(
    kind: Annotated[
        str | None,
        typer.Option("--model", metavar="KIND", help=f"{', '.join(KINDS)}. Default: the first."),
    ] = None,
    preset: Annotated[
        str | None, typer.Option(metavar="P", help="compact, the default, or paper.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, max=2**31 - 1, metavar="N")] = 0,
    use: Annotated[bool, typer.Option("--use", help="Make it current whatever its score.")] = False,
    start: Annotated[Start, typer.Option(help="The weights to start from.")] = Start.DAY_ZERO,
    steps: Annotated[
        int | None,
        typer.Option(min=1, max=10_000_000, metavar="N", help="Default: by the count of labels."),
    ] = None,
    end_to_end: Annotated[
        bool, typer.Option("--end-to-end", help="Train the CNN through the BiLSTM. Wants a GPU.")
    ] = False,
    baseline: Annotated[
        bool, typer.Option("--baseline", help="Say whether the simple functionals model beats it.")
    ] = False,
    dataset: DatasetOption = None,
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
    **own: str | bool | None,
) -> None:
    """Train a model on the labels. It becomes current unless it is worse on validation."""
    from smile_backend.models.schemas import TrainOptions
    from smile_backend.models.training import enqueue_training

    # Unchecked here, so that an odd kind or preset gets the service's own message.
    options = TrainOptions.model_construct(
        kind=kind,
        preset=preset,
        start=start,
        seed=seed,
        steps=steps,
        end_to_end=end_to_end,
        use=use,
        baseline=baseline,
        dataset=dataset,
        options={name: value for name, value in own.items() if value is not None},
    )
    with open_home(folder) as home:
        run_job(
            home, lambda session: enqueue_training(session, options), no_wait, as_json, _describe
        )


def _describe(result: dict[str, Any]) -> None:
    model = result["model"]
    if EVERY_KIND[result["kind"]].classifies:
        _describe_classifier(result)
    else:
        say(f"Model {model} is trained, and is now the {result['kind']} model in use.")
    for each in result.get("warnings", ()):
        warn(f"Warning: {each}")
    if warning := result.get("device_warning"):
        say(warning)
    for table in result["tables"]:
        say(f"\n{table['title']}")
        rows = [[_cell(each) for each in row] for row in table["rows"]]
        print_table(table["columns"], rows)
        if table["note"]:
            say(table["note"])


def _cell(value: str | float | None) -> str:
    return str(value) if isinstance(value, str | int) else figure(value)


def _describe_classifier(result: dict[str, Any]) -> None:
    model = result["model"]
    fault = "knows one patient, unlike" if result["patient"] else "is worse on validation than"
    say(
        f"Model {model} is now current."
        if result["current"]
        else f"Model {model} {fault} the current one, which stays. "
        f"`smile models use {model}` overrides that."
    )
    say(f"Macro F1 on test patients: {figure(result['macro_f1'])}")
    say(f"Micro F1 on test patients: {figure(result['micro_f1'])}")
    if result["baseline"]:
        say(result["baseline"]["verdict"])


@models.command("list")
def list_models(folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """Show every model with its scores on test patients. --json gives all the figures."""
    from smile_backend.models.day_zero import day_zero_model
    from smile_backend.models.registry import describe_models

    with open_home(folder) as home:
        day_zero_model(home)
        with home.read() as session:
            rows = describe_models(session)
    if as_json:
        print_json({"models": [row.model_dump(mode="json") for row in rows]})
        return
    print_table(
        ("Model", "Current", "Kind", "From", "Seen real EEG", "Macro F1", "Micro F1"),
        [
            (
                *(row.id, "yes" if row.current else "", row.variant),
                *(row.parent_id, "yes" if row.seen_real_eeg else "no"),
                *(figure(row.scores.macro_f1), figure(row.scores.micro_f1)),
            )
            for row in rows
        ],
    )
    if marked := [str(row.id) for row in rows if row.seen_erased_patient]:
        say(f"These models learned from a patient who has been erased: {', '.join(marked)}.")


@models.command("compare")
def compare_models(
    by: ByOption = None,
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Score the newest model of each kind on the same votes of the test patients."""
    from smile_backend.models.comparison import enqueue_comparison

    with open_home(folder) as home:
        run_job(
            home,
            lambda session: enqueue_comparison(session, by=by),
            no_wait,
            as_json,
            _describe_comparison,
        )


def _describe_comparison(result: dict[str, Any]) -> None:
    def cells(row: dict[str, Any]) -> list[str]:
        figures = [(row["figures"] or {}).get(name) for name in ("macro_f1", "micro_f1", "uar")]
        scored = row["figures"] and row["figures"]["segments"]
        return [row["model"], row["variant"], *map(figure, [*figures, row["seizure_auc"]]), scored]

    columns = "Model", "Kind", "Macro F1", "Micro F1", "UAR", "Seizure AUC", "Segments"
    print_table(columns, map(cells, result["rows"]))
    say(f"Segments: {result['segments']:,}. Test patients: {result['patients']}.")
    if result["by"]:
        say("")
        headings = "Model", "Patients", "In test", "Segments", "Macro F1", "Micro F1"
        rows = [
            (
                *(row["model"], f"{result['by']}={group['value'] or ''}"),
                *(own.get("patients", 0), own.get("segments", 0)),
                *(figure(own.get("macro_f1")), figure(own.get("micro_f1"))),
            )
            for row in result["rows"]
            for group in row["groups"]
            for own in [group["figures"] or {}]
        ]
        print_table(headings, rows)


@models.command("use")
def use_model(
    model_id: Annotated[int, typer.Argument(metavar="ID", min=1, max=2**31 - 1)],
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Make a model current, and score the recordings with it."""
    from smile_backend.models import registry

    with open_home(folder) as home:
        job = run_job(home, lambda session: registry.use_model(session, model_id), no_wait)
    document = {"model": model_id, "job": job and job.id}
    print_result(as_json, document, f"Model {model_id} is now current.")


@models.command("import")
def import_model(
    paths: Annotated[
        list[str],
        typer.Argument(
            metavar="PATH...",
            help="A table of probabilities, a folder of SPaRCNet's scores, or an ONNX file.",
        ),
    ],
    name: Annotated[
        str, typer.Option("--name", metavar="NAME", help="An earlier table's name extends it.")
    ],
    use: Annotated[bool, typer.Option("--use", help="Make it current.")] = False,
    description: Annotated[
        Path | None,
        typer.Option(
            metavar="F.json",
            help="Of an ONNX file's input. Default: <stem>.json beside it, else its metadata.",
        ),
    ] = None,
    no_wait: NoWaitOption = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Bring in a model from outside, and score it beside the others."""
    from pydantic import ValidationError

    from smile_backend.ingest.finding import find_sources
    from smile_backend.models.outside import enqueue_model_import
    from smile_backend.models.schemas import ModelImport

    try:
        options = ModelImport(name=name, use=use)
    except ValidationError:
        raise typer.BadParameter("give 1 to 60 characters", param_hint="--name") from None
    description = description or (description_beside(Path(paths[0])) if len(paths) == 1 else None)
    with open_home(folder) as home:
        sources = find_sources([*paths, *filter(None, [description])], home.settings.home)
        request = partial(enqueue_model_import, sources=sources, options=options)
        job = run_job(home, request, no_wait, as_json, _describe_import)
    if job and job.result and job.result["refused"]:
        raise typer.Exit(1)


def description_beside(model_file: Path) -> Path | None:
    beside = model_file.with_suffix(".json") if model_file.suffix.lower() == ".onnx" else None
    return beside if beside and beside.is_file() else None


def _describe_import(result: dict[str, Any]) -> None:
    from smile_backend.models.schemas import ModelImported

    done = ModelImported.model_validate(result)
    for warning in done.warnings:
        warn(f"Warning: {warning}")
    for refusal in done.refusals[:_SHOWN_REFUSALS]:
        warn(f"Refused {refusal}")
    if done.refused > _SHOWN_REFUSALS:
        warn(f"{done.refused - _SHOWN_REFUSALS:,} more were refused. --json lists up to 1,000.")
    verb = (
        "was imported" if not done.extended else "was extended" if done.segments else "is as it was"
    )
    state = (
        "It is current." if done.current else f"`smile models use {done.model}` makes it current."
    )
    say(f"Model {done.model}, {done.name}, {verb}. {state}")
    if done.segments is not None:
        say(
            f"Segments added: {done.segments:,}; already there: {done.unchanged:,}; refused: "
            f"{done.refused:,}. Recordings that it covers: {done.recordings:,}; "
            f"that it does not: {done.uncovered_recordings:,}."
        )
    say(f"Macro F1 on test patients: {figure(done.macro_f1)}")
