"""Note which recordings have trends, and keep each patient's valid time and episodes."""

import sqlalchemy as sa
from alembic import op

revision = "0013"
down_revision = "0012"


def upgrade() -> None:
    op.create_table(
        "patient_summaries",
        sa.Column("patient_id", sa.Text(), nullable=False),
        sa.Column("files", sa.Integer(), nullable=False),
        sa.Column("last_import", sa.DateTime(), nullable=False),
        sa.Column("model_id", sa.Integer(), nullable=True),
        sa.Column("valid_segments", sa.Integer(), nullable=False),
        sa.Column("seizures", sa.Integer(), nullable=True),
        sa.Column("burden_segments", sa.Integer(), nullable=True),
        sa.Column("valid", sa.JSON(), nullable=False),
        sa.Column("episodes", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["patient_id"], ["patients.id"], name=op.f("fk_patient_summaries_patient_id")
        ),
        sa.PrimaryKeyConstraint("patient_id", name=op.f("pk_patient_summaries")),
    )
    op.add_column(
        "recordings",
        sa.Column("has_trends", sa.Boolean(), server_default=sa.false(), nullable=False),
    )
