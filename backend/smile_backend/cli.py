"""The `smile` command."""

import os
import sys
from typing import Annotated

import typer

from smile_backend.accounts.commands import app as accounts
from smile_backend.agreement.commands import app as agreement
from smile_backend.cluster.commands import app as cluster
from smile_backend.demo.commands import app as demo
from smile_backend.demo.simulating import app as simulating
from smile_backend.describing.commands import app as describing
from smile_backend.exports.commands import app as exports
from smile_backend.exports.model_commands import app as predicting
from smile_backend.frozen.commands import app as datasets
from smile_backend.ingest.commands import app as recordings
from smile_backend.jobs.commands import app as jobs
from smile_backend.labels.commands import app as labels
from smile_backend.map.commands import app as map_
from smile_backend.models.commands import app as models
from smile_backend.patients.commands import app as patients
from smile_backend.raters.commands import app as raters
from smile_backend.recovery.commands import app as recovery
from smile_backend.reports.commands import app as reports
from smile_backend.rounds.commands import app as rounds
from smile_backend.server.commands import app as server
from smile_backend.terminal import HomeOption, output, print_json, warn
from smile_backend.transients.commands import app as transients
from smile_core.errors import SmileError
from smile_core.garbage import collect_rarely

_HEAVY_COMMANDS = {"import", "train", "predict", "export", "backup", "check"}
_OWN_PROCESS = object()

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for feature in (
    demo,
    server,
    accounts,
    raters,
    recordings,
    patients,
    labels,
    describing,
    datasets,
    models,
    predicting,
    rounds,
    agreement,
    exports,
    reports,
    map_,
    transients,
    jobs,
    recovery,
    simulating,
    cluster,
):
    app.add_typer(feature)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(version("smile-eeg"))
        raise typer.Exit


@app.callback()
def smile(
    context: typer.Context,
    folder: HomeOption = None,
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    """Label EEG in a browser, with a model that picks what is worth an expert's time.

    For research. Not a medical device.
    """
    if folder is not None:
        os.environ["SMILE_HOME"] = str(folder)
    if context.obj is _OWN_PROCESS and context.invoked_subcommand in _HEAVY_COMMANDS:
        from smile_workers.process import lower_priority

        lower_priority()  # People may be labeling on this machine.


def main() -> None:
    os.umask(0o077)  # All that Smile writes is patient data.
    collect_rarely()
    # Large products are for workers. Here a pool of threads would only spin as NumPy loads.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Looking for Pydantic's plugins reads every installed package's metadata.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    try:
        app(prog_name="smile", obj=_OWN_PROCESS)
    except SmileError as error:
        warn(f"Error: {error}")
        if "--json" in sys.argv and not output.json_printed:
            print_json({"error": str(error)})
        sys.exit(1)
