"""Count erasures, so that a server need not count every labeled recording to notice one."""

import sqlalchemy as sa
from alembic import op

revision = "0027"
down_revision = "0026"


def upgrade() -> None:
    op.add_column(
        "label_counter", sa.Column("erasures", sa.Integer(), server_default="0", nullable=False)
    )
