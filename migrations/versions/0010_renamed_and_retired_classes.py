"""Let an added class be renamed and retired."""

import sqlalchemy as sa
from alembic import op

revision = "0010"
down_revision = "0009"


def upgrade() -> None:
    op.add_column(
        "classes", sa.Column("former_names", sa.JSON(), nullable=False, server_default="[]")
    )
    op.add_column(
        "classes", sa.Column("retired", sa.Boolean(), nullable=False, server_default=sa.false())
    )
