"""The classes."""

from sqlalchemy import false
from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.schema import Base
from smile_core.classes import MODEL_CLASSES

_BUILT_IN = (*MODEL_CLASSES, "artifact")


class LabelClass(Base):
    __tablename__ = "classes"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    key: Mapped[str | None] = mapped_column(unique=True)
    """The digit that gives this label."""
    counts_as: Mapped[str]
    """The model class that it is merged into for targets and scores. Renaming leaves it as it is,
    since models and their predictions know the class by it."""
    definition: Mapped[str]
    former_names: Mapped[list[str]] = mapped_column(default=list, server_default="[]")
    """They name this class for good: in scripts, in tables, and in unsent labels."""
    retired: Mapped[bool] = mapped_column(default=False, server_default=false())
    """It is no longer offered to raters. A label that names it is still taken."""

    @property
    def names(self) -> list[str]:
        return [self.name, *self.former_names]

    @property
    def added(self) -> bool:
        return self.name.casefold() not in _BUILT_IN
