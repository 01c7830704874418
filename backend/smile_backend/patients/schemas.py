"""Patients as the API shows them. A position counts segments from the start of the first file."""

from typing import Literal

from pydantic import Field

from smile_backend.api import Line, Schema, StrictSchema, WallClock, Where


class PatientOut(Schema):
    id: str
    name: str | None
    """The name that the id stands for, for admins only."""
    attributes: dict[str, str]
    """Such as `site` and `age`."""
    files: int
    hours: float
    """Of valid time: overlaps count once, and gaps and flat signal not at all. Until a job has
    looked at a new file, all of it counts."""
    read: float
    """The share of that time with a counted vote, or accepted in a signed reading."""
    seizures: int | None
    """Null if withheld, and until the model has scored all their files, or one has a label."""
    burden: float | None
    """The share of valid time in its episodes of Seizure, LPD, GPD and LRDA. Null likewise,
    and where under 95% of it is labeled."""
    withheld: bool
    """They have an item of one of the caller's open blind rounds."""


class CohortQuery(Schema):
    search: Line = ""
    """Part of an id. For admins, also part of a name."""
    where: Where = Field(default_factory=list)
    source: Literal["model", "labels"] = "model"
    """Where seizures and burden come from: the current model, or the decisions."""


class StrictCohortQuery(CohortQuery, StrictSchema):
    pass


class PatientQuery(CohortQuery):
    sort: Literal["id", "hours", "read", "seizures", "burden"] = "id"
    descending: bool = False
    offset: int = Field(default=0, ge=0, le=2**31 - 1)
    limit: int = Field(default=50, ge=1, le=1000)


class PatientPage(Schema):
    patients: list[PatientOut]
    total: int
    """The patients that match, on all pages."""
    total_hours: float
    model: int | None
    """The one that `seizures` and `burden` come from, unless they are the decisions'."""


class CohortHour(Schema):
    hour: int
    """Since each patient's first file began."""
    patients: int
    """Those with 95% of their valid time in that hour labeled."""
    shares: list[float]
    """Of their valid time together, for each of `classes`."""


class CohortOverTime(Schema):
    source: str
    model: int | None
    classes: list[str]
    hours: list[CohortHour]
    """Within the first week."""
    has_later_hours: bool


class AttributeChange(StrictSchema):
    attributes: dict[Line, Line | None] = Field(max_length=50)
    """Null or an empty value clears one. Those that are not named stay."""
    dry_run: bool = False


class ChangedAttributes(Schema):
    attributes: dict[str, str]
    """All that the patient has now, or would have."""
    warnings: list[str]


class PatientFile(Schema):
    id: str
    revision: str
    start: WallClock
    dated: bool
    """If not, its place among the others is made up."""
    first: int
    """A position."""
    segments: int
    scored: bool
    has_trends: bool


class Spans(Schema):
    """In order, each from a position to before another."""

    start: list[int]
    stop: list[int]


class LabeledSpans(Spans):
    label: list[int]
    """A place in `classes`."""
    classes: list[str]
    counts_as: list[str]
    """The model class of each of `classes`."""


class PatientTimeline(Schema):
    patient: PatientOut
    files: list[PatientFile]
    """In order of position."""
    valid: Spans
    model: int | None
    episodes: LabeledSpans | None
    """That model's, in the files that it has scored."""
    withheld: Spans
    """Where a blind round of the caller's hides all but their own labels."""


class PatientLabels(Schema):
    read: float
    """As in the list of patients."""
    episodes: LabeledSpans
    """From the decisions, without spread labels."""
    tied: Spans
    own: LabeledSpans
    unread: Spans
    """Valid time with no decision and no vote of the caller's, and not withheld."""
