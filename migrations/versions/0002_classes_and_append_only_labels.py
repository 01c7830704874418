"""Add the seven classes, and make the database refuse to change or delete a label."""

import sqlalchemy as sa
from alembic import op

revision = "0002"
down_revision = "0001"

_CLASSES = (
    (
        "Seizure",
        "seizure",
        "Discharges faster than 2.5 Hz on average, or a pattern whose frequency, shape or "
        "location evolves, lasting at least 10 s.",
    ),
    (
        "LPD",
        "lpd",
        "Lateralized periodic discharges. At least six alike, evenly spaced, with a pause between "
        "them; one side only, or plainly bigger or sooner there. Includes independent discharges "
        "on the two sides.",
    ),
    (
        "GPD",
        "gpd",
        "Generalized periodic discharges. At least six alike, evenly spaced, with a pause between "
        "them; equal and simultaneous on the two sides.",
    ),
    (
        "LRDA",
        "lrda",
        "Lateralized rhythmic delta activity. A run of at least six like waves at 0.5-4 Hz "
        "without pauses; one side only, or plainly bigger or sooner there.",
    ),
    (
        "GRDA",
        "grda",
        "Generalized rhythmic delta activity. A run of at least six like waves at 0.5-4 Hz "
        "without pauses; equal and simultaneous on the two sides, often frontal.",
    ),
    (
        "Other",
        "other",
        "Brain activity that fits no class above, such as a normal, slow or suppressed "
        "background, or isolated spikes.",
    ),
    (
        "Artifact",
        "other",
        "Signal from outside the brain, such as muscle, eyes, heart, movement, mains or a bad "
        "electrode.",
    ),
)
_REFUSAL = "label rows are append-only"


def upgrade() -> None:
    columns = ("name", "key", "counts_as", "definition")
    classes = sa.table("classes", *map(sa.column, columns))
    for key, (name, counts_as, definition) in enumerate(_CLASSES, start=1):
        values = (name, str(key), counts_as, definition)
        op.execute(classes.insert().values(dict(zip(columns, values, strict=True))))

    if op.get_bind().dialect.name == "sqlite":
        for action in ("UPDATE", "DELETE"):
            op.execute(
                f"CREATE TRIGGER labels_refuse_{action.lower()} BEFORE {action} ON labels "
                f"BEGIN SELECT RAISE(ABORT, '{_REFUSAL}'); END"
            )
    else:
        op.execute(
            "CREATE FUNCTION refuse_label_change() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN "
            f"RAISE EXCEPTION '{_REFUSAL}' USING ERRCODE = 'integrity_constraint_violation'; END $$"
        )
        op.execute(
            "CREATE TRIGGER labels_refuse_change BEFORE UPDATE OR DELETE OR TRUNCATE ON labels "
            "FOR EACH STATEMENT EXECUTE FUNCTION refuse_label_change()"
        )
