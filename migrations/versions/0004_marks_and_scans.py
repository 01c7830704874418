"""Add the marks, which the database refuses to change or delete, and the scans."""

import sqlalchemy as sa
from alembic import op

revision = "0004"
down_revision = "0003"

_REFUSAL = "mark rows are append-only"


def upgrade() -> None:
    op.create_table(
        "marks",
        sa.Column("sequence", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("act", sa.Text(), nullable=False),
        sa.Column("recording_id", sa.Text(), nullable=False),
        sa.Column("segment_index", sa.Integer(), nullable=False),
        sa.Column("sample", sa.Integer(), nullable=True),
        sa.Column("derivation", sa.Text(), nullable=True),
        sa.Column("revision", sa.Text(), nullable=False),
        sa.Column("rater_id", sa.Integer(), nullable=False),
        sa.Column("cancels", sa.BigInteger(), nullable=True),
        sa.Column("time", sa.DateTime(), nullable=False),
        sa.CheckConstraint(
            "(act = 'undo') = (cancels IS NOT NULL)", name=op.f("ck_marks_undo_cancels")
        ),
        sa.ForeignKeyConstraint(["cancels"], ["marks.sequence"], name=op.f("fk_marks_cancels")),
        sa.ForeignKeyConstraint(["rater_id"], ["raters.id"], name=op.f("fk_marks_rater_id")),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name=op.f("fk_marks_recording_id")
        ),
        sa.PrimaryKeyConstraint("sequence", name=op.f("pk_marks")),
        sa.UniqueConstraint("cancels", name=op.f("uq_marks_cancels")),
        sa.UniqueConstraint("id", name=op.f("uq_marks_id")),
    )
    op.create_index(
        op.f("ix_marks_recording_id_rater_id_segment_index"),
        "marks",
        ["recording_id", "rater_id", "segment_index"],
        unique=False,
    )
    op.create_table(
        "scans",
        sa.Column("recording_id", sa.Text(), nullable=False),
        sa.Column("model_id", sa.Integer(), nullable=False),
        sa.Column("revision", sa.Text(), nullable=False),
        sa.ForeignKeyConstraint(["model_id"], ["models.id"], name=op.f("fk_scans_model_id")),
        sa.ForeignKeyConstraint(
            ["recording_id"], ["recordings.id"], name=op.f("fk_scans_recording_id")
        ),
        sa.PrimaryKeyConstraint("recording_id", "model_id", name=op.f("pk_scans")),
    )
    _refuse_changes()


def _refuse_changes() -> None:
    if op.get_bind().dialect.name == "sqlite":
        for action in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER marks_refuse_{action.lower()} BEFORE {action} ON marks "
                f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )
    else:
        op.execute(
            "CREATE FUNCTION refuse_mark_change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            f"RAISE EXCEPTION '{_REFUSAL}' USING ERRCODE = 'integrity_constraint_violation'; END $$"
        )
        op.execute(
            "CREATE TRIGGER marks_refuse_change BEFORE UPDATE OR DELETE OR TRUNCATE ON marks "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_mark_change()"
        )
