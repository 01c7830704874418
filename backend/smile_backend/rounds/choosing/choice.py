"""What every way of choosing returns."""

from collections.abc import Callable
from dataclasses import dataclass, field

from sqlalchemy.orm import Session

from smile_backend.access.tables import Purpose, Round
from smile_workers.selection.members import ClusterMember
from smile_workers.selection.teaching.pool import Pool


@dataclass(frozen=True)
class Item:
    recording: str
    index: int
    purpose: Purpose = Purpose.SINGLE
    cluster: int | None = None
    compared: int | None = None
    """In an exam, the rater whose vote had no say in its choice."""


@dataclass(frozen=True)
class RoundChoice:
    items: list[Item]
    members: list[ClusterMember] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    pool: Pool | None = None
    """Of a kind whose clusters form at the close."""
    keep: Callable[[Session, Round], None] | None = None
    """Writes what else the kind keeps, in the transaction that adds the round and its items."""
