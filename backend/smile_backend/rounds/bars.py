"""Spread labels that a person withdrew. No close spreads to their segments again."""

from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.labels.tables import SpreadLabel
from smile_backend.labels.votes import in_batches


@dataclass(frozen=True)
class Bars:
    clusters: set[int]
    """The round's own. In a `teach` round, their members may be others at its next close."""
    rounds: dict[tuple[str, int], int]
    """By segment, the round in which its label was withdrawn."""

    @classmethod
    def of(cls, session: Session, round_id: int, recordings: Iterable[str]) -> "Bars":
        own = select(SpreadLabel.cluster).filter_by(round_id=round_id, barred=True).distinct()
        rows = select(SpreadLabel.recording_id, SpreadLabel.segment_index, SpreadLabel.round_id)
        rounds = {
            (name, index): barred_in
            for some in in_batches(sorted(recordings))
            for name, index, barred_in in session.execute(
                rows.where(SpreadLabel.barred, SpreadLabel.recording_id.in_(some))
            )
        }
        return cls(set(session.scalars(own)), rounds)
