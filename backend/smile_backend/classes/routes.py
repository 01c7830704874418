"""Routes to list and add classes."""

from fastapi import APIRouter

from smile_backend.accounts.audit import record
from smile_backend.accounts.callers import Admin, Clinician
from smile_backend.api import Line, Paragraph, Schema
from smile_backend.classes import service
from smile_backend.dependencies import HomeDep

router = APIRouter(prefix="/classes", tags=["classes"])


class ClassOut(Schema):
    id: int
    name: str
    key: str | None
    counts_as: str
    definition: str


class NewClass(Schema):
    name: Line
    counts_as: Line | None = None
    """A model class. Leave it out for the model to learn this class apart."""
    definition: Paragraph = ""


@router.get("")
def list_classes(home: HomeDep, _: Clinician) -> list[ClassOut]:
    with home.read() as session:
        return [ClassOut.model_validate(row) for row in service.all_classes(session)]


@router.post("", status_code=201)
def add_class(home: HomeDep, admin: Admin, body: NewClass) -> ClassOut:
    with home.write() as session:
        label_class = service.add_class(session, body.name, body.counts_as, body.definition)
        record(session, admin, "class.add", label_class.name)
        return ClassOut.model_validate(label_class)
