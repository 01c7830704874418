"""Let a judgement carry descriptors, and say whether a proposal of them was shown."""

import sqlalchemy as sa
from alembic import op

revision = "0017"
down_revision = "0016"


def upgrade() -> None:
    op.add_column("judgements", sa.Column("descriptors", sa.JSON(), nullable=True))
    op.add_column("judgements", sa.Column("proposal_shown", sa.Boolean(), nullable=True))
    described = sa.text("descriptors IS NOT NULL")
    op.create_index(
        "ix_judgements_described",
        "judgements",
        ["sequence"],
        sqlite_where=described,
        postgresql_where=described,
    )
