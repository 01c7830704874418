"""Keep answers in practice and exams apart from votes."""

import sqlalchemy as sa
from alembic import op

revision = "0014"
down_revision = "0013"


def upgrade() -> None:
    op.create_table(
        "hand_ins",
        sa.Column("round_id", sa.Integer(), nullable=False),
        sa.Column("rater_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(), nullable=False),
        sa.ForeignKeyConstraint(["rater_id"], ["accounts.id"], name=op.f("fk_hand_ins_rater_id")),
        sa.ForeignKeyConstraint(["round_id"], ["rounds.id"], name=op.f("fk_hand_ins_round_id")),
        sa.PrimaryKeyConstraint("round_id", "rater_id", name=op.f("pk_hand_ins")),
    )
    op.create_table(
        "compared_experts",
        sa.Column("item_id", sa.Integer(), nullable=False),
        sa.Column("rater_id", sa.Integer(), nullable=False),
        sa.ForeignKeyConstraint(
            ["item_id"], ["round_items.id"], name=op.f("fk_compared_experts_item_id")
        ),
        sa.ForeignKeyConstraint(
            ["rater_id"], ["raters.id"], name=op.f("fk_compared_experts_rater_id")
        ),
        sa.PrimaryKeyConstraint("item_id", name=op.f("pk_compared_experts")),
    )
    op.create_table(
        "quiz_answers",
        sa.Column("sequence", sa.BigInteger().with_variant(sa.Integer(), "sqlite"), nullable=False),
        sa.Column("id", sa.Uuid(), nullable=False),
        sa.Column("item_id", sa.Integer(), nullable=False),
        sa.Column("rater_id", sa.Integer(), nullable=False),
        sa.Column("class_id", sa.Integer(), nullable=False),
        sa.Column("time", sa.DateTime(), nullable=False),
        sa.Column("client_time", sa.DateTime(), nullable=True),
        sa.Column("overtaken", sa.Boolean(), nullable=False),
        sa.Column("undone", sa.Boolean(), nullable=False),
        sa.Column("shown_after", sa.BigInteger(), nullable=True),
        sa.ForeignKeyConstraint(
            ["class_id"], ["classes.id"], name=op.f("fk_quiz_answers_class_id")
        ),
        sa.ForeignKeyConstraint(
            ["item_id"], ["round_items.id"], name=op.f("fk_quiz_answers_item_id")
        ),
        sa.ForeignKeyConstraint(
            ["rater_id"], ["accounts.id"], name=op.f("fk_quiz_answers_rater_id")
        ),
        sa.PrimaryKeyConstraint("sequence", name=op.f("pk_quiz_answers")),
        sa.UniqueConstraint("id", name=op.f("uq_quiz_answers_id")),
    )
    op.create_index(op.f("ix_quiz_answers_item_id"), "quiz_answers", ["item_id"], unique=False)
    op.create_index(op.f("ix_quiz_answers_rater_id"), "quiz_answers", ["rater_id"], unique=False)
