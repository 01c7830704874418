"""Mark the models that learned from an erased patient."""

import sqlalchemy as sa
from alembic import op

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    op.add_column(
        "models",
        sa.Column("seen_erased_patient", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
