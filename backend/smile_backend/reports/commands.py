"""`smile figure` and `smile report`."""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from smile_backend.exports.choices import EpisodeSource
from smile_backend.terminal import HomeOption, JsonOption, open_home, print_result
from smile_core.errors import InvalidError

if TYPE_CHECKING:
    from smile_backend.api import Schema
    from smile_workers.drawing.sheets import Sheet

app = typer.Typer()

_Asked = TypeVar("_Asked", bound="Schema")


@app.command()
def figure(
    key: Annotated[
        str, typer.Argument(help="A segment, for its page of EEG. A patient, for their timeline.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .svg or .pdf to write.")],
    montage: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="longitudinal (default), average, transverse, recorded."),
    ] = None,
    band: Annotated[
        str | None, typer.Option(metavar="HZ", help="0.5-40 (default), 1-70 or none.")
    ] = None,
    notch: Annotated[int | None, typer.Option(metavar="HZ", help="50 or 60.")] = None,
    gain_uv: Annotated[
        float | None, typer.Option(metavar="UV", help="From row to row. Default: 150.")
    ] = None,
    page_s: Annotated[
        int | None, typer.Option(metavar="S", help="The page's length. Default: 16.")
    ] = None,
    from_s: Annotated[
        float | None, typer.Option(metavar="S", help="The timeline's start, from the first file's.")
    ] = None,
    to_s: Annotated[float | None, typer.Option(metavar="S", help="Its end.")] = None,
    hide: Annotated[
        str | None, typer.Option(metavar="A,B", help="Rows of EEG, or trends, to leave out.")
    ] = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Draw a page of EEG or a timeline for a paper, with no id or date."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.reports import service
    from smile_backend.reports.schemas import EegFigure, TimelineFigure

    fields = {"format": _format_of(out, "svg", "pdf"), "montage": montage, "band": band}
    sizes = {"notch": notch, "gain_uv": gain_uv, "page_s": page_s, "from_s": from_s, "to_s": to_s}
    given = {**fields, **sizes, "hide": hide and [name.strip() for name in hide.split(",")]}
    sheet: Sheet
    with open_home(folder, create=False) as home:
        if "_" in key:
            sheet = service.eeg_figure(home, EVERYTHING, key, _asked(EegFigure, given))
        else:
            sheet = service.timeline_figure(home, EVERYTHING, key, _asked(TimelineFigure, given))
    _write(sheet, out, as_json)


@app.command()
def report(
    patient: Annotated[str, typer.Argument(help="A patient's id.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The .pdf to write.")],
    source: Annotated[
        EpisodeSource | None,
        typer.Option(
            case_sensitive=False,
            help="Default: the labels, if they cover 95% of valid time or no model does.",
        ),
    ] = None,
    rater: Annotated[str | None, typer.Option(metavar="NAME", help="Whose reading.")] = None,
    folder: HomeOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a patient's timeline, burden, readers, episodes and examples as a PDF."""
    from smile_backend.access.unscoped import EVERYTHING
    from smile_backend.reports import service
    from smile_backend.reports.schemas import ReportRequest

    _format_of(out, "pdf")
    asked = _asked(ReportRequest, {"source": source, "rater": rater})
    with open_home(folder, create=False) as home:
        sheet = service.report(home, EVERYTHING, patient, asked)
    _write(sheet, out, as_json)


def _format_of(out: Path, *formats: str) -> str:
    if (ending := out.suffix.lower().removeprefix(".")) not in formats:
        endings = " or ".join(f".{each}" for each in formats)
        raise InvalidError(f"{out.name} names no format of this drawing. End --out in {endings}.")
    return ending


def _asked(kind: type[_Asked], given: Mapping[str, object]) -> _Asked:
    from pydantic import ValidationError

    try:
        return kind.model_validate({name: v for name, v in given.items() if v is not None})
    except ValidationError as error:
        first = error.errors()[0]
        other = "It is for the other kind of figure: a segment's EEG, or a patient's timeline."
        raise typer.BadParameter(
            other if first["type"] == "extra_forbidden" else first["msg"],
            param_hint=f"--{first['loc'][0]}".replace("_", "-"),
        ) from None


def _write(sheet: "Sheet", out: Path, as_json: bool) -> None:
    from smile_backend.exports.files import Export, File
    from smile_backend.exports.saving import save
    from smile_workers.drawing.sheets import draw

    ending = out.suffix.lower()
    save(Export.of(File(f"figure{ending}", iter([draw(sheet, ending[1:])]))), out)
    print_result(as_json, {"out": str(out)}, f"Wrote {out}.")
