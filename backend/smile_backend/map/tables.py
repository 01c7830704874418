"""Map layouts."""

from datetime import datetime

from sqlalchemy.orm import Mapped, mapped_column

from smile_backend.schema import Base, now


class Layout(Base):
    __tablename__ = "map_layouts"

    id: Mapped[int] = mapped_column(primary_key=True)
    token: Mapped[str] = mapped_column(unique=True)
    created_at: Mapped[datetime] = mapped_column(default=now)
