"""Grant accounts sites. Null stands for all, so existing accounts keep what they had."""

import sqlalchemy as sa
from alembic import op

revision = "0023"
down_revision = "0022"


def upgrade() -> None:
    for table in ("accounts", "jobs"):
        op.add_column(table, sa.Column("sites", sa.JSON(none_as_null=True), nullable=True))
