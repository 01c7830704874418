"""What a rater sends, and what they get back."""

from datetime import UTC, datetime
from typing import Annotated
from uuid import UUID

from pydantic import AfterValidator, ConfigDict, Field

from smile_backend.api import Line, Paragraph, RowId, Schema, SegmentKey, StrictSchema, WallClock
from smile_backend.labels.choices import Times
from smile_core.keys import SEGMENTS_PER_HOUR

MAX_JUDGEMENT_SEGMENTS = 24 * SEGMENTS_PER_HOUR
MAX_SCATTERED_SEGMENTS = 5000
MAX_SENT_REFUSALS = 1000
MAX_EXTENTS = 3
_LONGEST_DELAY_MS = 10**12


def _in_utc(moment: datetime) -> datetime:
    try:
        return moment.astimezone(UTC) if moment.tzinfo else moment.replace(tzinfo=UTC)
    except OverflowError:
        raise ValueError("the time is out of range") from None


Moment = Annotated[datetime, AfterValidator(_in_utc)]
"""One with no time zone is in UTC."""


class Seen(Schema):
    """What the rater had before them."""

    client_time: Moment | None = None
    montage: Line | None = None
    gain_uv: Annotated[float, Field(gt=0, le=1e9)] | None = None
    filter: Line | None = None
    shown_ms: Annotated[int, Field(ge=0, le=2**31 - 1)] | None = None
    prediction_visible: bool | None = None
    proposal_shown: bool | None = None
    """Smile's proposal of descriptors was on the screen."""


class NewExtent(StrictSchema):
    """From one segment through another, which may be in a later file of the patient."""

    first: SegmentKey
    last: SegmentKey
    label: Line | None = None
    """By default the judgement's."""


class NewLabel(Seen):
    id: UUID
    """Chosen by the client, so that a retry never votes twice. It is the judgement's id too."""
    segment: SegmentKey
    label: Line
    descriptors: Annotated[dict[Line, Line | float | bool | None], Field(max_length=50)] | None = (
        None
    )
    """ACNS terms by name, such as `side`. `GET /api/descriptors` lists those of each class."""
    round: RowId | None = None
    length: Annotated[int, Field(ge=1, le=MAX_JUDGEMENT_SEGMENTS)] | None = None
    """Label this many segments from `segment` on, as one judgement."""
    also: Annotated[list[SegmentKey], Field(max_length=MAX_SCATTERED_SEGMENTS)] | None = None
    """More segments for the same judgement."""
    revisions: Annotated[dict[Line, Line], Field(max_length=MAX_SCATTERED_SEGMENTS)] | None = None
    """By recording id, the `Smile-Revision` of the EEG that the rater saw. By default, the present
    one. The history marks the label if the recording has been read again since."""
    delayed_ms: Annotated[int, Field(ge=0, le=_LONGEST_DELAY_MS)] | None = None
    """How long the label has waited to be sent. It then overrides nothing that the same rater
    gave in that time. This may differ between retries."""
    extents: Annotated[list[NewExtent], Field(max_length=MAX_EXTENTS)] | None = None
    """In a reading: the episode of which these segments were on screen, and the time beside its
    edges. The timeline takes their classes, and they are no votes."""


class NewUndo(Schema):
    id: UUID
    judgement: UUID


class JudgementOut(Schema):
    """A label or an undo that is on disk."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    id: UUID
    segments: int
    overtaken: int = 0
    """Of a delayed label's segments, those on which the rater's later label stands. Absent if 0."""


class NewFlag(Schema):
    id: UUID
    segment: SegmentKey
    comment: Paragraph = ""


class FlagOut(Schema):
    id: UUID
    segment: str
    rater: str
    comment: str
    time: datetime
    resolved_at: datetime | None


class TableToImport(Schema):
    upload: Line
    """The id of a table that you have uploaded."""
    rater: Line | None = None
    """Whose votes they are, if the table names nobody. By default, the file's stem."""
    times: Times | None = None
    """How the table's times count, where that is in doubt."""
    rate_hz: float | None = None
    """The table's times count samples at this rate."""
    dry_run: bool = False
    """Say what would happen, and change nothing."""
    replace: bool | None = None
    """Whether the votes that only the table's earlier version had are withdrawn. By default they
    are if its name and its rows show that it is the same table."""


class RefusedRow(Schema):
    line: int
    reason: str


class PlacedVotes(Schema):
    recording: str
    onset_s: int
    """Of its first segment."""
    duration_s: int
    time: WallClock | None
    """Of its first segment, if the recording's start is known."""
    rater: str
    label: str


class PlacedRow(PlacedVotes):
    """Where a row's votes go."""

    line: int


class TableImported(Schema):
    import_id: int | None = Field(serialization_alias="import")
    """What takes it back. Null in a dry run, and if there is nothing to take back."""
    dry_run: bool
    votes: int
    refused: int
    used: int
    skipped: int
    """Rows that are no votes: spread labels, undos and what those took back; and marks."""
    changed: int
    """Of `votes`, those that take the place of their rater's vote for another class."""
    kept: int
    """Votes left out, since their rater has changed or undone them in Smile."""
    withdrawn: int
    """Votes that the table had before and has no more, as a panel's beyond its counts."""
    withdrawals: list[PlacedVotes]
    """The first 20 runs of those that are withdrawn since their row is shorter, moved or gone."""
    left: int
    """Votes of what may be the table's earlier version, which `replace` would withdraw."""
    preview: list[PlacedRow]
    """The first 20 rows that are used."""
    warnings: list[str]
    refusals: list[RefusedRow]
    """The first 1,000."""


class PastImport(Schema):
    id: int
    time: datetime
    account: str | None
    """Null for the command line."""
    votes: int
    raters: list[str]
    """The first few."""
    more_raters: int
    finished: bool
    retracted_at: datetime | None


class Retraction(Schema):
    id: int
    votes: int
    """Taken back."""
    restored: int
    """Votes that the import had withdrawn."""
    already: bool
    """It had been retracted before."""
