"""Keep each patient's site and other attributes."""

import sqlalchemy as sa
from alembic import op

revision = "0019"
down_revision = "0018"


def upgrade() -> None:
    op.create_table(
        "patient_attributes",
        sa.Column("patient_id", sa.Text(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("value", sa.Text(), nullable=False),
        sa.Column("folded", sa.Text(), nullable=False),
        sa.Column("changed_at", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(
            ["patient_id"], ["patients.id"], name="fk_patient_attributes_patient_id"
        ),
        sa.PrimaryKeyConstraint("patient_id", "name", name="pk_patient_attributes"),
    )
    op.create_index(
        "ix_patient_attributes_name_folded_patient_id",
        "patient_attributes",
        ["name", "folded", "patient_id"],
    )
    op.create_index("ix_patient_attributes_changed_at", "patient_attributes", ["changed_at"])
