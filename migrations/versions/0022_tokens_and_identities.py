"""Let a token have a name, an end and a last use, and an account an identity at a provider."""

import sqlalchemy as sa
from alembic import op

revision = "0022"
down_revision = "0021"


def upgrade() -> None:
    op.add_column("credentials", sa.Column("name", sa.Text(), nullable=True))
    op.add_column("credentials", sa.Column("expires_at", sa.DateTime(), nullable=True))
    op.add_column("credentials", sa.Column("last_used_at", sa.DateTime(), nullable=True))
    op.create_table(
        "provider_identities",
        sa.Column("account_id", sa.Integer(), nullable=False),
        sa.Column("issuer", sa.Text(), nullable=False),
        sa.Column("subject", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(
            ["account_id"], ["accounts.id"], name=op.f("fk_provider_identities_account_id")
        ),
        sa.PrimaryKeyConstraint("account_id", name=op.f("pk_provider_identities")),
        sa.UniqueConstraint(
            "issuer", "subject", name=op.f("uq_provider_identities_issuer_subject")
        ),
    )
