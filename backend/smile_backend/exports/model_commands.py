"""`smile models export` and `smile predict`: a model outside its home."""

from pathlib import Path
from typing import Annotated

import typer

from smile_backend.ingest.commands import checked_options
from smile_backend.models.commands import description_beside, models
from smile_backend.terminal import (
    HomeOption,
    JsonOption,
    open_home,
    print_json,
    print_result,
    say,
    warn,
)
from smile_core.errors import InvalidError

app = typer.Typer()


@models.command("export")
def export_model(
    model_id: Annotated[int, typer.Argument(metavar="ID", min=1, max=2**31 - 1)],
    out: Annotated[Path, typer.Option(metavar="F.onnx", help="The file to write.")],
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a CNN+BiLSTM as one ONNX file, with its model card and no patient's id."""
    from smile_backend.exports.files import Export, File
    from smile_backend.exports.saving import save
    from smile_backend.models import card as cards

    if out.suffix.lower() != ".onnx":
        raise InvalidError(f"The model is an ONNX file. End --out in .onnx, as in {out.stem}.onnx.")
    with open_home(folder) as home:
        content, card = cards.export_model(home, model_id)
    save(Export.of(File(out.name, iter([content]))), out)
    document = {"model": model_id, "out": str(out), "card": card}
    print_result(as_json, document, f"{cards.card_text(card)}\n\nWrote {out}.")


@app.command()
def predict(
    paths: Annotated[
        list[str],
        typer.Argument(metavar="PATH...", help="Recordings in EDF or another format, or folders."),
    ],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")],
    model: Annotated[
        Path | None, typer.Option(metavar="F.onnx", help="Default: the shipped model.")
    ] = None,
    description: Annotated[
        Path | None,
        typer.Option(
            metavar="F.json",
            help="Of the model's input. Default: <stem>.json beside it, else its metadata.",
        ),
    ] = None,
    embeddings: Annotated[
        bool, typer.Option("--embeddings", help="Add each segment's embedding.")
    ] = False,
    channels: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A table of name and electrode.")
    ] = None,
    rate: Annotated[
        float | None, typer.Option(metavar="HZ", help="Of tables that give none. Default: 200.")
    ] = None,
    unit: Annotated[
        str | None, typer.Option(metavar="U", help="nV, uV, mV or V, whatever the files say.")
    ] = None,
    _folder: Annotated[Path | None, typer.Option("--home", hidden=True)] = None,
    as_json: JsonOption = False,
) -> None:
    """Write each file's probabilities and seizures. It needs no home, and makes none."""
    from tempfile import TemporaryDirectory

    from smile_backend.exports.standalone import Standalone, stored_model
    from smile_backend.ingest.finding import find_sources
    from smile_backend.ingest.option_tables import read_channels
    from smile_backend.settings import load_settings
    from smile_core.store import Store

    options, done = checked_options(rate_hz=rate, unit=unit), []
    if out.exists() and not out.is_dir():
        raise InvalidError(f"{out} is a file. Name a folder in --out.")
    if description and not model:
        raise typer.BadParameter("give --model too", param_hint="--description")
    given = [model, description or description_beside(model)] if model else []
    if absent := [path for path in given if path and not path.is_file()]:
        raise InvalidError(f"There is no file {absent[0]}. Check its path.")
    with TemporaryDirectory(prefix="smile-") as scratch:
        store, settings = Store(scratch), load_settings(Path(scratch))
        if channels is not None:
            options.channels = read_channels(channels, str(channels), settings.max_table_rows, warn)
        stored = stored_model(store, settings, find_sources(filter(None, given), Path(scratch)))
        run = Standalone(store, settings, stored, options, out, embeddings)
        for file in run.predict(find_sources(paths, Path(scratch))):
            done.append(file)
            for warning in file.warnings:
                warn(f"Warning: {file.source}: {warning}")
            if file.reason:
                warn(f"Refused {file.source}: {file.reason}")
            elif not as_json:
                say(f"Wrote {file.predictions} and {file.events}. Seizures: {file.seizures}.")
    if as_json:
        print_json({"files": [file.model_dump() for file in done], "skipped": run.skipped})
    elif run.skipped:
        say(f"Skipped, as no recordings or as BIDS derivatives: {len(run.skipped):,}.")
    if any(file.reason for file in done):
        raise typer.Exit(1)
