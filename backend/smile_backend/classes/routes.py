"""Routes to list, add and change classes."""

from fastapi import APIRouter

from smile_backend.accounts.audit import record
from smile_backend.accounts.callers import AdminOfAll, Clinician
from smile_backend.api import Line, Paragraph, RowId, Schema
from smile_backend.classes import service
from smile_backend.dependencies import HomeDep

router = APIRouter(prefix="/classes", tags=["classes"])


class ClassOut(Schema):
    id: int
    name: str
    key: str | None
    counts_as: str
    definition: str
    former_names: list[str]
    """Each is still taken wherever a class is named."""
    retired: bool
    """It is not offered to raters. Its votes stay, and a label that names it is still taken."""
    added: bool
    """Only such a class can be changed."""


class NewClass(Schema):
    name: Line
    counts_as: Line | None = None
    """A model class. Leave it out for the model to learn this class apart."""
    definition: Paragraph = ""


class ClassChange(Schema):
    name: Line | None = None
    definition: Paragraph | None = None
    retired: bool | None = None


@router.get("")
def list_classes(home: HomeDep, _: Clinician) -> list[ClassOut]:
    with home.read() as session:
        return [ClassOut.model_validate(row) for row in service.all_classes(session)]


@router.post("", status_code=201)
def add_class(home: HomeDep, admin: AdminOfAll, body: NewClass) -> ClassOut:
    with home.write() as session:
        label_class = service.add_class(session, body.name, body.counts_as, body.definition)
        record(session, admin, "class.add", label_class.name)
        return ClassOut.model_validate(label_class)


@router.patch("/{class_id}")
def change_class(home: HomeDep, admin: AdminOfAll, class_id: RowId, body: ClassChange) -> ClassOut:
    with home.write() as session:
        row = service.added_class(session, class_id)
        if body.name is not None and body.name != row.name:
            before = row.name
            service.rename_class(session, row, body.name)
            record(session, admin, "class.rename", f"{before} to {row.name}")
        if body.definition is not None and body.definition != row.definition:
            row.definition = body.definition
            record(session, admin, "class.define", row.name)
        if body.retired is not None and body.retired != row.retired:
            service.set_retired(session, row, body.retired)
            record(session, admin, "class.retire" if body.retired else "class.restore", row.name)
        return ClassOut.model_validate(row)
