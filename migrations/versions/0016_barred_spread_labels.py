"""Tell the spread labels that a person withdrew from those that a round or a reopening did."""

import sqlalchemy as sa
from alembic import op

revision = "0016"
down_revision = "0015"


def upgrade() -> None:
    op.add_column(
        "spread_labels",
        sa.Column("barred", sa.Boolean(), nullable=False, server_default=sa.false()),
    )
    # A later round withdraws at the time of its close, and a reopening leaves no such close.
    op.execute(
        "UPDATE spread_labels SET barred = true WHERE withdrawn_at IS NOT NULL "
        "AND time = (SELECT closed_at FROM rounds WHERE rounds.id = spread_labels.round_id) "
        "AND withdrawn_at NOT IN (SELECT closed_at FROM rounds WHERE closed_at IS NOT NULL)"
    )
