"""Keep frozen datasets."""

import sqlalchemy as sa
from alembic import op

revision = "0025"
down_revision = "0024"


def _refers(table: str, column: str, target: str) -> sa.ForeignKeyConstraint:
    return sa.ForeignKeyConstraint([column], [f"{target}.id"], name=op.f(f"fk_{table}_{column}"))


def upgrade() -> None:
    op.create_table(
        "datasets",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("name", sa.Text(), nullable=False),
        sa.Column("frozen_at", sa.DateTime(), nullable=False),
        sa.Column("labels_through", sa.BigInteger(), nullable=False),
        sa.Column("classes", sa.JSON(), nullable=False),
        sa.Column("cohort", sa.JSON(none_as_null=True), nullable=False),
        sa.Column("erased_at", sa.DateTime(), nullable=True),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_datasets")),
    )
    op.create_table(
        "dataset_recordings",
        sa.Column("dataset_id", sa.Integer(), nullable=False),
        sa.Column("recording_id", sa.Text(), nullable=False),
        sa.Column("revision", sa.Text(), nullable=False),
        sa.Column("checksum", sa.Text(), nullable=False),
        sa.Column("part", sa.Text(), nullable=False),
        sa.Column("segments", sa.Integer(), nullable=False),
        sa.Column("decisions", sa.LargeBinary(), nullable=False),
        sa.Column("voted", sa.LargeBinary(), nullable=False),
        _refers("dataset_recordings", "dataset_id", "datasets"),
        _refers("dataset_recordings", "recording_id", "recordings"),
        sa.PrimaryKeyConstraint("dataset_id", "recording_id", name=op.f("pk_dataset_recordings")),
    )
    op.create_table(
        "dataset_spread_labels",
        sa.Column("dataset_id", sa.Integer(), nullable=False),
        sa.Column("id", sa.BigInteger(), nullable=False),
        sa.Column("recording_id", sa.Text(), nullable=False),
        sa.Column("segment_index", sa.Integer(), nullable=False),
        sa.Column("class_id", sa.Integer(), nullable=False),
        sa.Column("round_id", sa.Integer(), nullable=False),
        sa.Column("from_recording_id", sa.Text(), nullable=False),
        sa.Column("from_segment_index", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(), nullable=False),
        sa.Column("withdrawn_at", sa.DateTime(), nullable=True),
        _refers("dataset_spread_labels", "dataset_id", "datasets"),
        _refers("dataset_spread_labels", "recording_id", "recordings"),
        _refers("dataset_spread_labels", "from_recording_id", "recordings"),
        sa.PrimaryKeyConstraint("dataset_id", "id", name=op.f("pk_dataset_spread_labels")),
    )
