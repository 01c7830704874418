"""What an import says of each file."""

from typing import Literal

from pydantic import Field

from smile_backend.api import Schema, WallClock

PatientOrigin = Literal["option", "table", "file name", "folder name", "pseudonym"]


class ImportedFile(Schema):
    source: str
    companions: list[str] = Field(default_factory=list)
    """The recording's other files, if its format has several."""
    status: Literal["imported", "duplicate", "refused"]
    """In a dry run, what would happen."""
    recording: str | None = None
    patient: str | None = None
    patient_from: PatientOrigin | None = None
    """An id from a file or folder name shows that name in every key."""
    patient_name: str | None = None
    """Whom the patient's id stands for, if it is a pseudonym. Only admins see an import."""
    attributes: dict[str, str] = Field(default_factory=dict)
    """Those that this import gives the patient."""
    start: WallClock | None = None
    true_start: WallClock | None = None
    """The file's own, if `start` is shifted."""
    segments: int = 0
    electrodes: list[str] = Field(default_factory=list)
    """The stored channels: derivations, if the file holds nothing else."""
    left_out: list[str] = Field(default_factory=list)
    """The file's other signals."""
    replaced: bool = False
    notes: int = 0
    labels: int = 0
    """The annotations that became votes."""
    warnings: list[str] = Field(default_factory=list)
    error: str | None = None


class ImportReport(Schema):
    recordings: list[ImportedFile]
    skipped: list[str]
    """Files in the folders that are not recordings, such as label tables."""
    derived: list[str] = Field(default_factory=list)
    """Files in a BIDS set's `derivatives` and `sourcedata`, which were not read."""
    warnings: list[str] = Field(default_factory=list)
    """Of the import as a whole."""
    dry_run: bool
    votes: int | None = None
    """Those that the annotations added, a duplicate's too. A dry run does not count them."""
    label_import: int | None = None
    """The id by which `smile labels retract` takes those votes back."""
