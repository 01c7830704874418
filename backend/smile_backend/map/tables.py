"""The map's layout and its shards. A home has one layout at a time, or none."""

from datetime import datetime

from sqlalchemy import ForeignKey
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.models.tables import Model
from smile_backend.schema import Base, now

MAP_FOLDER = "map"


class MapLayout(Base):
    __tablename__ = "map_layouts"

    version: Mapped[int] = mapped_column(primary_key=True, autoincrement=False)
    token: Mapped[str] = mapped_column(unique=True)
    model_id: Mapped[int | None] = mapped_column(ForeignKey(Model.id))
    """The model whose features it was fitted on. None for the spectral features."""
    points: Mapped[int]
    """How many points the home had then."""
    created_at: Mapped[datetime] = mapped_column(default=now)

    @property
    def folder(self) -> str:
        return f"{MAP_FOLDER}/{self.token}"


class Shard(Base):
    """The store lists a shard's recordings, so no row here stands in the way of erasing one."""

    __tablename__ = "map_shards"

    token: Mapped[str] = mapped_column(primary_key=True)
    points: Mapped[int]
    max_zoom: Mapped[int]
    colouring: Mapped[str]
    """A digest of the model and the recordings that it had scored when the shard was coloured."""
    classes: Mapped[list[str]]
    """That model's classes, which the colours count through."""
    model_token: Mapped[str | None]
    """That model's. None without colours, and where an earlier release left it unknown."""

    @property
    def folder(self) -> str:
        return f"{MAP_FOLDER}/{self.token}"

    @property
    def colours_folder(self) -> str:
        return f"{self.folder}-{self.colouring}"
