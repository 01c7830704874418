"""Make SQLite refuse INSERT OR REPLACE on labels and marks, which fires no other trigger."""

from alembic import op

revision = "0007"
down_revision = "0006"


def upgrade() -> None:
    if op.get_bind().dialect.name != "sqlite":
        return
    for table, row in (("labels", "label"), ("marks", "mark")):
        taken = " OR ".join(
            f"EXISTS (SELECT 1 FROM {table} WHERE {column} = NEW.{column})"
            for column in ("rowid", "id", "cancels")
        )
        op.execute(
            f"CREATE TRIGGER {table}_refuse_replace BEFORE INSERT ON {table} WHEN {taken} "
            f"BEGIN SELECT RAISE(ABORT, '{row} rows are append-only'); END"
        )
