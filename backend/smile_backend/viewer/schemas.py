"""What the labeling screen is told."""

from enum import StrEnum

from smile_backend.api import Schema, WallClock
from smile_backend.forecast.schemas import Risk
from smile_backend.labels.decisions import Basis
from smile_core.descriptors import Descriptors


class MontageName(StrEnum):
    LONGITUDINAL = "longitudinal"
    AVERAGE = "average"
    TRANSVERSE = "transverse"
    RECORDED = "recorded"


class Side(StrEnum):
    LEFT = "left"
    RIGHT = "right"
    MIDLINE = "midline"
    HEART = "heart"


class MontageTerm(Schema):
    channel: int
    """A position among the recording's channels."""
    sign: int


class MontageRow(Schema):
    name: str
    side: Side
    terms: list[MontageTerm]
    """The row is their sum. In the average montage, the scalp rows' mean is then taken off."""


class Montage(Schema):
    name: MontageName
    groups: list[list[MontageRow]]
    unavailable: str | None = None
    """Why the recording cannot give this montage."""


class AdjacentFile(Schema):
    id: str
    offset_s: float
    """From the start of the recording in view to this one's."""
    segments: int


class RecordingView(Schema):
    id: str
    revision: str
    start: WallClock
    """The recorder's own clock, with no time zone."""
    segments: int
    channels: list[str]
    montages: list[Montage]
    stretch_starts: list[int]
    before: AdjacentFile | None
    """The patient's file that leads up to this one's start, perhaps with a gap or an overlap."""
    after: AdjacentFile | None


class StartingPlace(Schema):
    segment: str | None
    """Null if the home has no recording."""


class SegmentRun(Schema):
    first: int
    length: int


class LabelRun(SegmentRun):
    label: str


class DecidedRun(LabelRun):
    basis: Basis


class TrackNote(Schema):
    onset_s: float
    duration_s: float | None
    text: str


class TrackFlag(Schema):
    index: int
    rater: str
    comment: str


class Tracks(SegmentRun):
    """What runs under one tile of the spectrogram."""

    classes: list[str]
    column_segments: int
    percents: list[list[int] | None]
    """For each column, the current model's probability of each class."""
    uncovered: bool = False
    """A column with none, unless it is withheld, is one that an imported model does not cover."""
    risk: Risk | None
    """From the newest forecast that has been run over the recording."""
    own: list[LabelRun]
    consensus: list[DecidedRun]
    """The decisions that have a label."""
    notes: list[TrackNote]
    flags: list[TrackFlag]
    withheld: list[SegmentRun]
    """Where a blind round of the caller's hides all but their own labels and flags."""


class ColleagueVote(Schema):
    rater: str
    label: str


class Opinions(Schema):
    """What the caller may know of one segment."""

    own: str | None
    own_descriptors: Descriptors | None = None
    withheld: bool
    """A blind round of the caller's hides the rest."""
    votes: int = 0
    """Those of qualified raters."""
    consensus: str | None = None
    """The decision's label. Null for a tie, and where there is no decision."""
    basis: Basis | None = None
    deciding_votes: int = 0
    """The votes that the decision is of: fewer than `votes` if a panel overruled some."""
    consensus_votes: int = 0
    """Of those, the ones for its label."""
    uncovered: bool = False
    """The current model came from outside, and has no prediction for the segment."""
    probabilities: dict[str, float] | None = None
    colleagues: list[ColleagueVote] | None = None
    """Those that count, and only for the caller's items in an open `adjudicate` round."""
    flags: list[TrackFlag]
