"""Readings as the API shows them. A position is on the patient's clock."""

from datetime import datetime
from enum import StrEnum

from pydantic import Field

from smile_backend.api import Line, Schema, StrictSchema
from smile_backend.patients.schemas import LabeledSpans, Spans


class NewReading(StrictSchema):
    patient: Line
    blind: bool = True
    """Withhold colleagues' work on the patient, until the round closes."""
    hide_model: bool = False
    """Start from an empty timeline."""
    descriptors: list[Line] = Field(default_factory=list, max_length=50)
    """Those to ask for, of each class that takes them."""
    proposals: bool = True
    """Whether Smile proposes descriptors. Only a blind reading can withhold them."""


class ReadingStage(StrEnum):
    PREPARING = "preparing"
    UNPREPARED = "unprepared"
    """Its job has failed, or its files were lost."""
    OPEN = "open"
    SIGNED = "signed"
    CLOSED = "closed"
    """Its round closed before it was signed."""


class ReadingOut(Schema):
    id: int
    round: int
    patient: str
    rater: str
    stage: ReadingStage
    error: str | None
    """Why it is `unprepared`."""
    blind: bool
    model: int | None
    """The one that its timeline starts from."""
    descriptors: list[str]
    """Those that it asks for."""
    alone: bool
    """Its reader started it."""
    revised: bool
    """It was reopened after its blind round had closed."""
    round_open: bool
    notes: list[str]
    signed_at: datetime | None


class ReadingWindow(Schema):
    segment: str
    label: str | None
    """The reader's answer."""
    skipped: bool


class ClassExtent(Schema):
    label: str
    episodes: int
    seconds: int


class ReadingExtent(Schema):
    """Of the patient's valid time."""

    seen_s: int
    """With a vote of the reader's."""
    accepted_s: int
    unlabeled_s: int
    classes: list[ClassExtent]


class ReadingTimeline(Schema):
    reading: ReadingOut
    episodes: LabeledSpans
    seen: Spans
    """Where the timeline has the class that the reader gave on screen."""
    checked: Spans
    """The episodes that they have accepted or changed. Empty once signed."""
    withheld: Spans
    windows: list[ReadingWindow]
    to_check: Spans
    """The places that are not checked. These are in the order of the walk."""
    urgent: int
    """How many of those, at the front, are seizures or doubtful."""
    extent: ReadingExtent | None
    """Once signed."""


class Contradiction(Schema):
    """Where the timeline differs from an earlier vote of the reader's."""

    start: int
    stop: int
    vote: str
    timeline: str


class SigningPreview(Schema):
    digest: str
    extent: ReadingExtent
    contradictions: list[Contradiction]
    unchecked: int
    """Seizures and doubtful places that the walk has not reached."""


class Replacements(StrictSchema):
    replace: list[int] = Field([], max_length=100_000)
    """The starts of the contradictions whose votes are taken back. The others are kept."""


class Signature(Replacements):
    digest: Line
    """The preview's, so that nothing else than it showed is signed."""


class ClassAgreement(Schema):
    """Each pair is of the first reading and the second."""

    label: str
    seconds: list[int]
    shared_s: int
    by_time: float | None
    """Dice's coefficient: twice the shared time, over the sum of both."""
    episodes: list[int]
    matched: list[int]
    """The episodes that overlap one of the other's."""
    by_events: float | None
    """The share of both readings' episodes that are matched."""
    onset_difference_s: float | None
    """The median, over the first's matched episodes."""


class Difference(Schema):
    start: int
    stop: int
    segment: str
    """Its middle."""
    labels: list[str]


class ReadingComparison(Schema):
    readings: list[ReadingOut]
    episodes: list[LabeledSpans]
    withheld: Spans
    compared_s: int
    """The time that both have labeled."""
    agreement: float | None
    kappa: float | None
    """Cohen's, over those segments."""
    classes: list[ClassAgreement]
    differences: list[Difference]
    """Those about a seizure first, and then the longest."""
