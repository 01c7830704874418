"""Note which store belongs to the database. The row is written when the home is next opened."""

import sqlalchemy as sa
from alembic import op

revision = "0009"
down_revision = "0008"


def upgrade() -> None:
    op.create_table(
        "store_binding",
        sa.Column("store_id", sa.Text(), primary_key=True),
        sa.Column("confirmed", sa.Boolean(), nullable=False),
    )
