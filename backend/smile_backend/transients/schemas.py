"""What a rater sends of single discharges, and what the overlay shows them."""

from enum import StrEnum
from typing import Annotated
from uuid import UUID

from pydantic import Field

from smile_backend.api import Line, Schema, SegmentKey
from smile_backend.transients.tables import Act
from smile_core.keys import SEGMENT_S


class NewMark(Schema):
    id: UUID
    """Chosen by the client, so that a retry never marks twice."""
    act: Act
    segment: SegmentKey
    """The one that holds the moment; for `done`, the middle of the window."""
    offset_s: Annotated[float, Field(ge=0, lt=SEGMENT_S)] | None = None
    """Into the segment. For `mark`, `accept` and `reject`, as is the derivation."""
    derivation: Line | None = None
    """A row of the longitudinal montage, such as `f7-t3`."""
    cancels: UUID | None = None
    """For `undo`: the mark to take back."""


class MarkSaved(Schema):
    id: UUID


class Proposal(Schema):
    time_s: float
    derivation: str
    score: float


class ScanState(StrEnum):
    NO_DETECTOR = "no detector"
    PENDING = "pending"
    SCANNED = "scanned"


class TransientsPage(Schema):
    state: ScanState
    first: int
    rates_hz: list[float | None]
    """In the window around each segment from `first`: proposals as the caller has corrected them,
    with each discharge counted once. Null without signal or scan, and where withheld."""
    withheld: list[bool]
    """For each segment, whether a blind round of the caller's hides its proposals and rate."""
    proposals: list[Proposal]
    marks: list[NewMark]
    """The caller's own that stand, oldest first."""
