"""Keep what each imported table said, so that an edited one can withdraw its lost rows."""

import sqlalchemy as sa
from alembic import op

revision = "0026"
down_revision = "0025"


def upgrade() -> None:
    op.create_table(
        "table_editions",
        sa.Column("key", sa.Uuid(), nullable=False),
        sa.Column("recording_id", sa.Text(), nullable=False),
        sa.Column("name_digest", sa.Uuid(), nullable=False),
        sa.Column("path_digest", sa.Uuid(), nullable=True),
        sa.Column("file_digest", sa.Uuid(), nullable=False),
        sa.Column("import_id", sa.Integer(), nullable=True),
        sa.Column("is_current", sa.Boolean(), nullable=False),
        sa.Column("replaced_by", sa.Integer(), nullable=True),
        sa.Column("rows", sa.JSON(), nullable=False),
        sa.ForeignKeyConstraint(
            ["import_id"], ["label_imports.id"], name=op.f("fk_table_editions_import_id")
        ),
        sa.ForeignKeyConstraint(
            ["recording_id"],
            ["recordings.id"],
            name=op.f("fk_table_editions_recording_id"),
            ondelete="CASCADE",
        ),
        sa.ForeignKeyConstraint(
            ["replaced_by"], ["label_imports.id"], name=op.f("fk_table_editions_replaced_by")
        ),
        sa.PrimaryKeyConstraint("key", "recording_id", name=op.f("pk_table_editions")),
    )
    op.create_index(
        op.f("ix_table_editions_import_id"), "table_editions", ["import_id"], unique=False
    )
    op.create_index(
        op.f("ix_table_editions_recording_id"), "table_editions", ["recording_id"], unique=False
    )
    op.create_index(
        op.f("ix_table_editions_replaced_by"), "table_editions", ["replaced_by"], unique=False
    )
