"""Note which model coloured the map, and open the rounds whose close was stopped."""

import sqlalchemy as sa
from alembic import op

revision = "0011"
down_revision = "0010"


def upgrade() -> None:
    op.add_column("map_shards", sa.Column("model_token", sa.Text(), nullable=True))
    # The colours are known to be the current model's only if the last update ran to its end.
    op.execute(
        "UPDATE map_shards SET model_token = (SELECT token FROM models "
        "WHERE made_current_at IS NOT NULL ORDER BY made_current_at DESC LIMIT 1) "
        "WHERE CAST(classes AS TEXT) <> '[]' "
        "AND (SELECT state FROM jobs WHERE kind = 'refresh' ORDER BY id DESC LIMIT 1) = 'done'"
    )
    op.execute(
        "UPDATE rounds SET labels_through = NULL WHERE state = 'open' "
        "AND close_job_id IN (SELECT id FROM jobs WHERE state IN ('failed', 'cancelled'))"
    )
