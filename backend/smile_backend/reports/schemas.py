"""What a figure or a report can be asked to show. The defaults are those of the screen."""

from enum import StrEnum
from typing import Annotated

from pydantic import Field

from smile_backend.api import Line, StrictSchema
from smile_backend.exports.choices import EpisodeSource
from smile_backend.viewer.pages import Band, Notch
from smile_backend.viewer.schemas import MontageName

_Seconds = Annotated[float, Field(ge=0, le=1e12)]
_Decibels = Annotated[float, Field(ge=-25, le=60)]


class FigureFormat(StrEnum):
    SVG = "svg"
    PDF = "pdf"


class TrendName(StrEnum):
    SPECTROGRAM = "spectrogram"
    AEEG = "aeeg"
    SUPPRESSION = "suppression"
    ASYMMETRY = "asymmetry"
    ALPHA_DELTA = "alpha-delta"


class EegFigure(StrictSchema):
    format: FigureFormat = FigureFormat.SVG
    montage: MontageName = MontageName.LONGITUDINAL
    band: Band = Band.DEFAULT
    notch: Notch = Notch.OFF
    gain_uv: Annotated[float, Field(ge=1, le=1e6)] = 150
    """From row to row."""
    page_s: Annotated[int, Field(ge=2, le=60)] = 16
    hide: Annotated[list[Line], Field(max_length=64)] = Field(default_factory=list)
    """The names of rows to leave out."""


class TimelineFigure(StrictSchema):
    format: FigureFormat = FigureFormat.SVG
    from_s: _Seconds = 0
    to_s: _Seconds | None = None
    """Both count from the start of the first file. By default, the end of the last."""
    hide: Annotated[list[TrendName], Field(max_length=16)] = Field(default_factory=list)
    """The trends to leave out."""
    low_db: _Decibels = -7
    high_db: _Decibels = 28


class ReportRequest(StrictSchema):
    source: EpisodeSource | None = None
    """By default the labels, if they cover 95% of valid time or no model does. Else the model."""
    rater: Line | None = None
    """Whose reading. By default the caller's, which is all that a clinician may ask for."""
