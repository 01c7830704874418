"""Keep track of the predictions that were imported as a model."""

import sqlalchemy as sa
from alembic import op

revision = "0021"
down_revision = "0020"


def upgrade() -> None:
    op.create_table(
        "imported_scores",
        sa.Column("token", sa.Text(), primary_key=True),
        sa.Column("recording_id", sa.Text(), sa.ForeignKey("recordings.id"), primary_key=True),
        sa.Column("model_id", sa.Integer(), sa.ForeignKey("models.id"), nullable=False),
        sa.Column("hours", sa.JSON(), nullable=False),
    )
    op.create_index(op.f("ix_imported_scores_recording_id"), "imported_scores", ["recording_id"])
