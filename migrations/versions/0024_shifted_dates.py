"""Let a patient's dates be shifted."""

import sqlalchemy as sa
from alembic import op

revision = "0024"
down_revision = "0023"


def upgrade() -> None:
    op.add_column("patients", sa.Column("shift_days", sa.Integer(), nullable=True))
