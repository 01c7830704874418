"""What belongs on the map: the recordings as they are now, and the models that have seen them."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass

from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.models.lookup import current_model, scorings
from smile_backend.models.tables import Model
from smile_core.recording import StoredRecording
from smile_workers.map.shards import ShardMember
from smile_workers.map.tasks import FeatureSource, Palette


@dataclass(frozen=True)
class Inventory:
    recordings: dict[ShardMember, StoredRecording]
    """In the order of their ids."""
    model: Model | None
    scored: set[str]
    """The ids of the recordings whose predictions and features by `model` are in the store."""

    @property
    def points(self) -> int:
        return count_points(self.recordings)

    @property
    def is_mostly_scored(self) -> bool:
        scored = (member for member in self.recordings if member.id in self.scored)
        return 2 * count_points(scored) > self.points

    def source(self, member: ShardMember) -> FeatureSource:
        model = self.model.stored if self.model else None
        return FeatureSource(
            self.recordings[member], member.points, model, member.id in self.scored
        )

    def palette(self, members: Iterable[ShardMember]) -> Palette:
        scored = {one.id: self.recordings[one] for one in members if one.id in self.scored}
        return Palette(self.model.stored if self.model and scored else None, scored)


def take_inventory(session: Session, scope: Scope) -> Inventory:
    """With the current model."""
    recordings = {
        ShardMember(row.id, row.revision, row.stretches): row.stored
        for row in scope.all_recordings(session)
    }
    return seen_by(session, scope, recordings, current_model(session))


def seen_by(
    session: Session,
    scope: Scope,
    recordings: dict[ShardMember, StoredRecording],
    model: Model | None,
) -> Inventory:
    return Inventory(recordings, model, set(scorings(session, scope, model)) if model else set())


def count_points(members: Iterable[ShardMember]) -> int:
    return sum(member.points for member in members)


def digest(palette: Palette) -> str:
    """Equal for two palettes that would give a shard the same colours."""
    name = palette.model.results.removeprefix("models/") if palette.model else ""
    names = [name, *sorted(palette.scored)]
    return hashlib.sha256(" ".join(names).encode()).hexdigest()[:12]
