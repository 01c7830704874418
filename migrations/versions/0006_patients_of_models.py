"""Note which patients each model learned from."""

import sqlalchemy as sa
from alembic import op

revision = "0006"
down_revision = "0005"


def upgrade() -> None:
    op.create_table(
        "model_patients",
        sa.Column("patient_id", sa.Text(), sa.ForeignKey("patients.id"), primary_key=True),
        sa.Column("model_id", sa.Integer(), sa.ForeignKey("models.id"), primary_key=True),
    )
