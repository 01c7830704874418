"""The classes."""

from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.schema import Base


class LabelClass(Base):
    __tablename__ = "classes"

    id: Mapped[int] = mapped_column(primary_key=True)
    name: Mapped[str] = mapped_column(unique=True)
    key: Mapped[str | None] = mapped_column(unique=True)
    """The digit that gives this label."""
    counts_as: Mapped[str]
    """The model class that it is merged into for targets and scores."""
    definition: Mapped[str]
