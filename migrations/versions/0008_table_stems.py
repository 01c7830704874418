"""Rename the raters whom a table's stem named after a patient, and note used uploads."""

import re

import sqlalchemy as sa
from alembic import op

from smile_backend.labels.name_index import NameIndex, is_trivial, new_alias

revision = "0008"
down_revision = "0007"

_VOTER = re.compile(r"(?P<stem>.+?)(?P<number> \(anonymous [0-9]+\))?", re.DOTALL)
_OWN_NAMES = re.compile(r"edf annotations|erased-[0-9]+-rater-[0-9]+")


def upgrade() -> None:
    op.add_column("uploads", sa.Column("used_at", sa.DateTime()))
    stems = op.create_table(
        "table_stems",
        sa.Column("stem", sa.Text(), primary_key=True),
        sa.Column("alias", sa.Text()),
    )
    connection = op.get_bind()
    index = _names(connection)
    aliases: dict[str, str | None] = {}
    # Where a rater's name came from was not kept, so any without an account may be a stem.
    raters = "SELECT id, folded_name FROM raters WHERE id NOT IN (SELECT id FROM accounts)"
    rename = sa.text("UPDATE raters SET name = :name, folded_name = :name WHERE id = :id")
    for rater_id, name in connection.execute(sa.text(raters)).all():
        voter = _VOTER.fullmatch(name)
        if voter is None or is_trivial(stem := voter["stem"]) or _OWN_NAMES.fullmatch(stem):
            continue
        if stem not in aliases:
            aliases[stem] = new_alias() if index.bearers(stem) else None
        if alias := aliases[stem]:
            connection.execute(rename, {"id": rater_id, "name": alias + (voter["number"] or "")})
    op.bulk_insert(stems, [{"stem": stem, "alias": alias} for stem, alias in aliases.items()])


def _names(connection: sa.Connection) -> NameIndex:
    index = NameIndex()
    for patient, name in connection.execute(sa.text("SELECT id, source_name FROM patients")):
        index.add_patient(patient, name)
    files = sa.text("SELECT patient_id, source_name, options FROM recordings")
    for patient, name, options in connection.execute(files.columns(options=sa.JSON())):
        index.add_files(patient, [name, *options.get("copy_names", ())])
    return index
