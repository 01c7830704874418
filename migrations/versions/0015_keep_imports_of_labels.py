"""Keep which judgements each import of a table added, so that it can be retracted."""

import sqlalchemy as sa
from alembic import op

revision = "0015"
down_revision = "0014"


def upgrade() -> None:
    op.create_table(
        "label_imports",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("digest", sa.Uuid(), nullable=False),
        sa.Column("counts_digest", sa.Uuid(), nullable=True),
        sa.Column("account_id", sa.Integer(), nullable=True),
        sa.Column("time", sa.DateTime(), nullable=False),
        sa.Column("votes", sa.BigInteger(), nullable=False),
        sa.Column("rater_ids", sa.JSON(), nullable=False),
        sa.Column("finished", sa.Boolean(), nullable=False),
        sa.Column("retracted_at", sa.DateTime(), nullable=True),
        sa.ForeignKeyConstraint(
            ["account_id"], ["accounts.id"], name=op.f("fk_label_imports_account_id")
        ),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_label_imports")),
    )
    op.create_index(op.f("ix_label_imports_digest"), "label_imports", ["digest"], unique=False)
    op.create_table(
        "imported_judgements",
        sa.Column("judgement", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("import_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["import_id"], ["label_imports.id"], name=op.f("fk_imported_judgements_import_id")
        ),
        sa.ForeignKeyConstraint(
            ["judgement"], ["judgements.sequence"], name=op.f("fk_imported_judgements_judgement")
        ),
        sa.PrimaryKeyConstraint("judgement", name=op.f("pk_imported_judgements")),
    )
    op.create_index(
        op.f("ix_imported_judgements_import_id"), "imported_judgements", ["import_id"], unique=False
    )
