"""Keep what estimate rounds freeze."""

import sqlalchemy as sa
from alembic import op

revision = "0020"
down_revision = "0019"


def upgrade() -> None:
    op.create_table(
        "estimate_frames",
        sa.Column("round_id", sa.Integer(), nullable=False),
        sa.Column("recording_id", sa.Text(), nullable=False),
        sa.Column("segments", sa.Integer(), nullable=False),
        sa.Column("totals", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name=op.f("fk_estimate_frames_recording_id")
        ),
        sa.ForeignKeyConstraint(
            ["round_id"], ["rounds.id"], name=op.f("fk_estimate_frames_round_id")
        ),
        sa.PrimaryKeyConstraint("round_id", "recording_id", name=op.f("pk_estimate_frames")),
    )
    op.create_table(
        "estimate_draws",
        sa.Column("item_id", sa.Integer(), nullable=False),
        sa.Column("cell", sa.Integer(), nullable=False),
        sa.Column("chance", sa.Double(), nullable=False),
        sa.Column("probabilities", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["item_id"], ["round_items.id"], name=op.f("fk_estimate_draws_item_id")
        ),
        sa.PrimaryKeyConstraint("item_id", name=op.f("pk_estimate_draws")),
    )
