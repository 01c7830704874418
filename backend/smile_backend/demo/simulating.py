"""`smile simulate`."""

from pathlib import Path
from typing import Annotated

import typer

from smile_backend.terminal import HomeOption, JsonOption, print_result, progress_bar
from smile_core.errors import InvalidError

app = typer.Typer()


@app.command()
def simulate(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write.")],
    patients: Annotated[int, typer.Option(min=1, max=100_000, help="One recording each.")] = 8,
    hours: Annotated[float, typer.Option(min=0.001, max=555, help="Of each recording.")] = 1.0,
    seed: Annotated[int, typer.Option(min=0, max=2**63, help="The same seed, the same files.")] = 0,
    _folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write simulated recordings as Parquet, and their true classes as truth.csv."""
    from smile_workers.simulator.cohort import TRUTH_FILE, recording_name, write_cohort

    recordings = [recording_name(number, seed) for number in range(patients)]
    _check_folder(out, recordings, out / TRUTH_FILE)
    with progress_bar("Simulating") as report:
        write_cohort(out, patients, hours, seed, report=report)
    print_result(
        as_json,
        {"recordings": recordings, "truth": str(out / TRUTH_FILE)},
        f"Wrote {patients} simulated recording{'s' * (patients > 1)} and {TRUTH_FILE} to {out}.",
    )


def _check_folder(out: Path, recordings: list[str], truth: Path) -> None:
    """A run may be repeated, but must not replace the truth of recordings that it leaves."""
    try:
        out.mkdir(parents=True, exist_ok=True)
        rows = truth.read_text(errors="replace").splitlines()[1:] if truth.exists() else []
    except OSError as error:
        raise InvalidError(
            f"Cannot write to {out}: {error.strerror}. Give --out a folder that you may write."
        ) from error
    if {row.partition(",")[0] for row in rows} - set(recordings):
        raise InvalidError(f"{truth} describes other recordings. Give --out another folder.")
