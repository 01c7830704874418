"""What a check and an erasure report."""

from smile_backend.api import Line, Schema


class Finding(Schema):
    """One fault that a check found."""

    problem: str
    remedy: str
    recording: str | None = None
    path: str | None = None
    """Of a file in the store. Null for a fault in the database."""


class CheckReport(Schema):
    ok: bool
    files: int
    bytes: int
    findings: list[Finding]
    repaired: list[str]
    """The paths of the files that were at fault before a repair, and are no longer."""
    unreferenced_files: int
    """Files that no row refers to: work under way, or leftovers. They are no fault."""
    unreferenced_samples: list[str]
    """The folders among those that hold samples, which Smile leaves for an admin to delete."""


class ErasablePatient(Schema):
    patient: str
    name: str
    """The one that the id was made from."""
    recordings: int
    deleted: int
    """How many of those."""
    unfinished: bool
    """An erasure was asked for, and has not ended well."""


class ErasedRecording(Schema):
    recording: str
    names: list[str]
    """Of its file, and of that file's copies and earlier versions."""
    segments: int
    deleted: bool


class ErasurePreview(Schema):
    patient: str
    name: str
    """The one that the id was made from."""
    recordings: int
    """Deleted ones among them."""
    segments: int
    labels: int
    spread_labels: int
    """Those spread to the patient's segments, and those spread from them to other patients'."""
    models: list[int]
    """The models that learned from the patient, and those that started from one of them."""
    files: list[ErasedRecording]
    uploads: list[str]
    """The names of the waiting uploads that go: the patient's files, and every table."""
    same_file: list[str]
    """Recordings of other patients that were imported from the same bytes. They stay."""
    unfinished: bool
    """An erasure was asked for, and has not ended well. Asking again finishes it."""


class ErasureRequest(Schema):
    confirm: Line
    """The patient's id once more."""
