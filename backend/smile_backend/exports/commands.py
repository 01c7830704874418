"""`smile export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from smile_backend.exports.choices import BurdenRows, EpisodeSource, LabelFormat, MneTimes, Subject
from smile_backend.terminal import (
    DatasetOption,
    HomeOption,
    JsonOption,
    WhereOption,
    open_home,
    print_result,
    warn,
)
from smile_core.classes import Part

if TYPE_CHECKING:
    from smile_backend.exports.files import Export

app = typer.Typer()
export = typer.Typer(help="Write signal, results or labels to files.", no_args_is_help=True)
app.add_typer(export, name="export")

Out = Annotated[Path, typer.Option(metavar="FILE", help="The file to write.")]
RecordingId = Annotated[str, typer.Argument(metavar="RECORDING", help="A recording's id.")]
OneRecording = Annotated[str | None, typer.Option(metavar="ID", help="Only this recording.")]
OnePatient = Annotated[str | None, typer.Option(metavar="ID", help="Only this patient.")]
OnePart = Annotated[
    Part | None, typer.Option(case_sensitive=False, help="Only this part's patients.")
]
Reader = Annotated[
    str | None, typer.Option(metavar="NAME", help="Whose signed reading, with --source reading.")
]
Dictionary = Annotated[
    bool, typer.Option("--dictionary", help="Write what each column means, and no figures.")
]
Raters = Annotated[
    list[str] | None,
    typer.Option("--rater", "--raters", metavar="A,B", help="Only these raters or panels."),
]


@export.command()
def eeg(
    recording: RecordingId, out: Out, folder: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Parquet with a column a channel: 200 Hz, microvolts, NaN where missing."""
    _export(Subject.EEG, out, folder, as_json, recording=recording)


@export.command()
def spectra(
    recording: RecordingId, out: Out, folder: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Parquet with each segment's power in the four chains, in dB from 0.5 to 25 Hz."""
    _export(Subject.SPECTRA, out, folder, as_json, recording=recording)


@export.command()
def trends(
    recording: RecordingId, out: Out, folder: HomeOption = None, as_json: JsonOption = False
) -> None:
    """Each segment's aEEG, suppression ratio, asymmetry and alpha-delta ratio: CSV or Parquet."""
    parquet = out.suffix.lower() == ".parquet"
    _export(Subject.TRENDS, out, folder, as_json, recording=recording, parquet=parquet)


@export.command()
def episodes(
    out: Out,
    source: Annotated[
        EpisodeSource,
        typer.Option(
            case_sensitive=False, help="The current model, the decisions, or one reading."
        ),
    ] = EpisodeSource.MODEL,
    patient: OnePatient = None,
    rater: Reader = None,
    dictionary: Dictionary = False,
    where: WhereOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """A row for each run of one class, across files that adjoin: CSV or Parquet."""
    parquet = out.suffix.lower() == ".parquet"
    chosen = {"origin": source, "patient": patient, "rater": rater, "dictionary": dictionary}
    _export(Subject.EPISODES, out, folder, as_json, where=where or [], parquet=parquet, **chosen)


@export.command()
def burden(
    out: Out,
    source: Annotated[
        EpisodeSource,
        typer.Option(
            case_sensitive=False, help="The current model, the decisions, or one reading."
        ),
    ] = EpisodeSource.MODEL,
    by: Annotated[
        BurdenRows, typer.Option(case_sensitive=False, help="What a row is.")
    ] = BurdenRows.PATIENT,
    patient: OnePatient = None,
    rater: Reader = None,
    part: OnePart = None,
    classes: Annotated[
        str | None,
        typer.Option(metavar="A,B", help="What counts as burden. Default: Seizure,LPD,GPD,LRDA."),
    ] = None,
    window_hours: Annotated[
        float | None,
        typer.Option(metavar="H", help="Add the mean and largest share over such windows."),
    ] = None,
    first_hours: Annotated[
        float | None,
        typer.Option(metavar="H", help="Add the share in these hours, and keep windows in them."),
    ] = None,
    dictionary: Dictionary = False,
    where: WhereOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Minutes and share of each class, seizures and status epilepticus: CSV or Parquet."""
    _export(
        Subject.BURDEN,
        out,
        folder,
        as_json,
        where=where or [],
        origin=source,
        rater=rater,
        by=by,
        patient=patient,
        part=part,
        classes=classes,
        window_hours=window_hours,
        first_hours=first_hours,
        dictionary=dictionary,
        parquet=out.suffix.lower() == ".parquet",
    )


@export.command()
def estimate(
    round_id: Annotated[int, typer.Argument(metavar="ROUND", min=1, max=2**31 - 1)],
    out: Out,
    dictionary: Dictionary = False,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """An estimate round's share of each class, with its 95% interval: CSV or Parquet."""
    asked = {"round": round_id, "dictionary": dictionary}
    _export(
        Subject.ESTIMATE, out, folder, as_json, parquet=out.suffix.lower() == ".parquet", **asked
    )


@export.command("map")
def map_(
    out: Out,
    part: OnePart = None,
    where: WhereOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Parquet with every point of the map."""
    _export(Subject.MAP, out, folder, as_json, where=where or [], part=part)


@export.command()
def predictions(
    out: Out,
    recording: OneRecording = None,
    patient: OnePatient = None,
    part: OnePart = None,
    with_context: Annotated[
        bool, typer.Option("--with-context", help="Add the columns patient, time and model.")
    ] = False,
    where: WhereOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """The current model's probabilities for every segment: Parquet, or CSV if --out ends so."""
    chosen = {"recording": recording, "patient": patient, "part": part}
    _export(
        Subject.PREDICTIONS,
        out,
        folder,
        as_json,
        where=where or [],
        with_context=with_context,
        csv=out.suffix.lower() == ".csv",
        **chosen,
    )


@export.command()
def embeddings(
    out: Out,
    recording: OneRecording = None,
    patient: OnePatient = None,
    part: OnePart = None,
    where: WhereOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Parquet with the current model's embedding and probabilities for each point of the map."""
    chosen = {"recording": recording, "patient": patient, "part": part}
    _export(Subject.EMBEDDINGS, out, folder, as_json, where=where or [], **chosen)


@export.command()
def transients(
    out: Out,
    recording: OneRecording = None,
    patient: OnePatient = None,
    part: OnePart = None,
    where: WhereOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Parquet with each discharge that the transients model detects, and if it was rejected."""
    _export(
        Subject.TRANSIENTS,
        out,
        folder,
        as_json,
        where=where or [],
        recording=recording,
        patient=patient,
        part=part,
    )


@export.command()
def marks(
    out: Out,
    recording: OneRecording = None,
    patient: OnePatient = None,
    part: OnePart = None,
    rater: Raters = None,
    windows: Annotated[
        bool, typer.Option("--windows", help="Add a row for each window that was declared done.")
    ] = False,
    where: WhereOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """The discharges that raters marked, accepted or rejected. CSV, or Parquet if --out says so."""
    chosen = {"recording": recording, "patient": patient, "part": part, "rater": rater}
    parquet = out.suffix.lower() == ".parquet"
    _export(
        Subject.MARKS,
        out,
        folder,
        as_json,
        where=where or [],
        parquet=parquet,
        windows=windows,
        **chosen,
    )


@export.command()
def labels(
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="A file; for several files, a folder or a .zip.")
    ],
    label_format: Annotated[
        LabelFormat, typer.Option("--format", case_sensitive=False)
    ] = LabelFormat.HISTORY,
    recording: OneRecording = None,
    patient: OnePatient = None,
    part: OnePart = None,
    rater: Raters = None,
    label: Annotated[str | None, typer.Option(metavar="CLASS", help="Only this class.")] = None,
    round_id: Annotated[
        int | None, typer.Option("--round", metavar="ID", help="Only this round.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(help="Only direct, import, accepted or spread.")
    ] = None,
    since: Annotated[
        str | None, typer.Option(metavar="TIME", help="Only from this ISO date or time, in UTC.")
    ] = None,
    until: Annotated[str | None, typer.Option(metavar="TIME", help="Only before it.")] = None,
    times: Annotated[
        MneTimes | None,
        typer.Option(
            case_sensitive=False, help="For mne: keep gaps, or close them up as MNE does."
        ),
    ] = None,
    notes: Annotated[
        bool, typer.Option("--notes", help="Add the file's notes to edf. They may name a person.")
    ] = False,
    tree: Annotated[
        bool, typer.Option("--tree", help="Write bids or szcore in the folders that tools pair.")
    ] = False,
    with_eeg: Annotated[
        bool, typer.Option("--with-eeg", help="Add the signal to the tree of bids.")
    ] = False,
    with_descriptors: Annotated[
        bool, typer.Option("--with-descriptors", help="Add side, frequency and more to consensus.")
    ] = False,
    dataset: DatasetOption = None,
    where: WhereOption = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Votes and spread labels. `history` and `consensus` are CSV, or Parquet if --out says so."""
    _export(
        Subject.LABELS,
        out,
        folder,
        as_json,
        where=where or [],
        dataset=dataset,
        format=label_format,
        parquet=out.suffix.lower() == ".parquet",
        notes=notes,
        tree=tree,
        with_eeg=with_eeg,
        with_descriptors=with_descriptors,
        times=times,
        recording=recording,
        patient=patient,
        part=part,
        rater=rater,
        label=label,
        round=round_id,
        source=source,
        since=since,
        until=until,
    )


@export.command()
def names(out: Out, folder: HomeOption = None, as_json: JsonOption = False) -> None:
    """CSV with the file and the patient that each id stands for. It identifies people."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.exports.service import start_names_export

    with open_home(folder) as home:
        _save(start_names_export(home, EVERYTHING), out, as_json)


def _export(
    subject: Subject, out: Path, folder: Path | None, as_json: bool, **fields: object
) -> None:
    from pydantic import ValidationError

    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.exports.schemas import ExportRequest
    from smile_backend.exports.service import start_export

    try:
        request = ExportRequest.model_validate(fields)
    except ValidationError as error:
        first = error.errors()[0]
        option = f"--{first['loc'][0]}".replace("_", "-")
        raise typer.BadParameter(first["msg"], param_hint=option) from None
    with open_home(folder) as home:
        _save(start_export(home, EVERYTHING, subject, request), out, as_json)


def _save(prepared: "Export", out: Path, as_json: bool) -> None:
    from smile_backend.exports.saving import save

    count = save(prepared, out)
    for warning in prepared.warnings:
        warn(f"Warning: {warning}")
    document = {"out": str(out), "files": count, "warnings": list(prepared.warnings)}
    print_result(as_json, document, f"Wrote {out}{f' ({count:,} files)' if count > 1 else ''}.")
