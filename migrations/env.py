"""Alembic's entry point. Smile passes in a connection whose transaction is already open."""

from typing import Any, Literal

from alembic import context

from smile_backend.schema import Instant
from smile_backend.tables import metadata


def _render(kind: str, item: Any, _context: Any) -> str | Literal[False]:
    """Keep Smile's own types out of migrations, which must outlive them."""
    return "sa.DateTime()" if kind == "type" and isinstance(item, Instant) else False


context.configure(
    connection=context.config.attributes["connection"],
    target_metadata=metadata,
    render_item=_render,
    transactional_ddl=True,
)
with context.begin_transaction():
    context.run_migrations()
