"""Keep readings and the extents of their labels."""

import sqlalchemy as sa
from alembic import op

revision = "0018"
down_revision = "0017"


def upgrade() -> None:
    op.create_table(
        "readings",
        sa.Column("id", sa.Integer(), nullable=False),
        sa.Column("round_id", sa.Integer(), nullable=False),
        sa.Column("rater_id", sa.Integer(), nullable=False),
        sa.Column("patient_id", sa.Text(), nullable=False),
        sa.Column("job_id", sa.Integer(), nullable=True),
        sa.Column("token", sa.Text(), nullable=True),
        sa.Column("signed_at", sa.DateTime(), nullable=True),
        sa.Column("signed_after", sa.BigInteger(), nullable=True),
        sa.Column("signed_through", sa.BigInteger(), nullable=True),
        sa.Column("revised", sa.Boolean(), nullable=False),
        sa.ForeignKeyConstraint(["job_id"], ["jobs.id"], name=op.f("fk_readings_job_id")),
        sa.ForeignKeyConstraint(
            ["patient_id"], ["patients.id"], name=op.f("fk_readings_patient_id")
        ),
        sa.ForeignKeyConstraint(["rater_id"], ["accounts.id"], name=op.f("fk_readings_rater_id")),
        sa.ForeignKeyConstraint(["round_id"], ["rounds.id"], name=op.f("fk_readings_round_id")),
        sa.PrimaryKeyConstraint("id", name=op.f("pk_readings")),
        sa.UniqueConstraint("round_id", "rater_id", name=op.f("uq_readings_round_id_rater_id")),
    )
    op.create_index(op.f("ix_readings_patient_id"), "readings", ["patient_id"], unique=False)
    op.create_index(op.f("ix_readings_rater_id"), "readings", ["rater_id"], unique=False)
    op.create_table(
        "label_extents",
        sa.Column("judgement", sa.BigInteger(), autoincrement=False, nullable=False),
        sa.Column("place", sa.Integer(), autoincrement=False, nullable=False),
        sa.Column("class_id", sa.Integer(), nullable=False),
        sa.Column("first_recording", sa.Text(), nullable=False),
        sa.Column("first_index", sa.Integer(), nullable=False),
        sa.Column("last_recording", sa.Text(), nullable=False),
        sa.Column("last_index", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["class_id"], ["classes.id"], name=op.f("fk_label_extents_class_id")
        ),
        sa.ForeignKeyConstraint(
            ["first_recording"], ["recordings.id"], name=op.f("fk_label_extents_first_recording")
        ),
        sa.ForeignKeyConstraint(
            ["judgement"], ["judgements.sequence"], name=op.f("fk_label_extents_judgement")
        ),
        sa.ForeignKeyConstraint(
            ["last_recording"], ["recordings.id"], name=op.f("fk_label_extents_last_recording")
        ),
        sa.PrimaryKeyConstraint("judgement", "place", name=op.f("pk_label_extents")),
    )
