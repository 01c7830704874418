"""What an import can be told."""

from typing import Annotated

from pydantic import Field, field_validator

from smile_backend.api import Line, Schema
from smile_backend.recordings.attributes import MAX_ATTRIBUTES, attribute_name, attribute_value
from smile_core.classes import Part
from smile_workers.ingest.contents import MAX_RATE_HZ, MIN_RATE_HZ
from smile_workers.ingest.units import parse_unit


class PatientRow(Schema):
    """A row of a table of patients."""

    file: str | None = None
    """A file's name or stem, perhaps after its folders. Without it, the row only describes."""
    patient: Line
    part: Part | None = None
    attributes: dict[Line, Line] = Field(default_factory=dict, max_length=MAX_ATTRIBUTES)
    """To keep with the patient, such as `site`."""

    @field_validator("attributes")
    @classmethod
    def _as_kept(cls, given: dict[str, str]) -> dict[str, str]:
        values = {attribute_name(name): attribute_value(text) for name, text in given.items()}
        return {name: value for name, value in values.items() if value}


class ImportOptions(Schema):
    patient: Annotated[Line, Field(pattern=r"^[^\x00-\x1f]*[^\x00-\x20][^\x00-\x1f]*$")] | None = (
        None
    )
    """The patient of every file."""
    patients: list[PatientRow] = Field(default_factory=list)
    patient_folder: Annotated[int, Field(ge=1, le=100)] | None = None
    """The patient is this folder below the one given, from 1, unless the above name one."""
    site: Line | None = None
    """The site of the patients to whom `patients` gives none."""
    channels: dict[str, str] = Field(default_factory=dict)
    """From a name in the files to an electrode or a derivation, or to nothing to leave it out."""
    rate_hz: Annotated[float, Field(ge=MIN_RATE_HZ, le=MAX_RATE_HZ)] | None = None
    """Of tables that have no time column."""
    unit: str | None = None
    """nV, uV, mV or V, whatever the files say."""
    map: bool = True
    predict: bool = True
    replace: bool = False
    """Read a file that was imported before again, under its id."""
    pseudonyms: bool = False
    """Give new patients generated ids."""
    shift_dates: bool = False
    """Move each new patient's dates by a secret number of days, which their later files keep."""
    notes: bool = True
    """Keep free-text annotations as notes."""
    annotation_labels: bool = False
    """Make votes of the annotations, and of a BIDS set's events, that name a class."""
    dry_run: bool = False

    @field_validator("site")
    @classmethod
    def _site_as_kept(cls, site: str | None) -> str | None:
        return attribute_value(site or "") or None

    @field_validator("unit")
    @classmethod
    def _known_unit(cls, unit: str | None) -> str | None:
        if unit is not None and parse_unit(unit) is None:
            raise ValueError("use nV, uV, mV or V")
        return unit and parse_unit(unit)
