"""Recordings as the API shows them."""

from datetime import datetime
from enum import StrEnum
from typing import Literal

from pydantic import Field

from smile_backend.api import Line, Schema, WallClock


class RecordingState(StrEnum):
    IMPORTED = "imported"
    SCORING = "scoring"
    SCORED = "scored"


class RecordingOut(Schema):
    id: str
    patient: str
    part: str
    start: WallClock | None
    """The recorder's own clock, with no time zone. Null where the file gave none."""
    segments: int
    stretches: int
    channels: list[str]
    warnings: list[str]
    simulated: bool
    imported_at: datetime
    state: RecordingState
    """`scoring` once the current model has scored the representatives, `scored` for all."""
    labeled_segments: int
    """Segments with at least one vote of a qualified rater."""
    shares: dict[str, float] | None
    """The share of time in each predicted class. Null if not yet scored, or withheld."""
    withheld: bool
    """The recording holds an item of one of the caller's open blind rounds."""
    source_name: str | None
    """The file's name, for admins only."""
    patient_name: str | None
    """The name that the patient's id stands for, for admins only."""
    true_start: WallClock | None
    """For admins only, and only if the patient's dates are shifted."""


class RecordingQuery(Schema):
    search: Line = ""
    """Part of an id. For admins, also part of a file's or a patient's name."""
    patient: Line | None = None
    """Only the recordings of the patient with this id."""
    state: RecordingState | None = None
    warned: bool = False
    """Only recordings with warnings."""
    sort: Literal["id", "start", "length", "imported", "labeled", "share"] = "id"
    share_of: Line = "seizure"
    """The model class whose share `sort=share` goes by."""
    descending: bool = False
    offset: int = Field(default=0, ge=0, le=2**31 - 1)
    limit: int = Field(default=50, ge=1, le=1000)


class RecordingPage(Schema):
    recordings: list[RecordingOut]
    total: int
    """The recordings that match, on all pages."""
    total_segments: int
