"""How a feature says what it stores: `STORED`, a `Declaration`, in its `stored.py`.

Backup, check, repair, collection and erasure find these by that name, and keep no lists of their
own. `tests/recovery/test_declarations.py` fails on a table, text column or file that has none.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from sqlalchemy import ColumnElement, func
from sqlalchemy.orm import InstrumentedAttribute, Session

from smile_backend.home import Home
from smile_backend.schema import Base
from smile_core.recording import StoredRecording

Listing = Mapping[str, int]
"""The size of each file in the store, by path."""
Context = Any
"""A `JobContext`, which lies on a higher floor."""

REPAIR = "Run `smile check --repair`."
FROM_BACKUP = "Run `smile check --repair --from BACKUP`"


@dataclass(frozen=True, eq=False)
class StoredTable:
    """A row is erased with a patient if its foreign keys lead to them, however indirectly.

    Each text or JSON column but a foreign key is listed as `free_text` or as `plain`.
    """

    table: type[Base]
    free_text: Sequence[InstrumentedAttribute[Any]] = ()
    """These may mention any patient. An erasure replaces the names in rows that stay."""
    plain: Sequence[InstrumentedAttribute[Any]] = ()
    """Tokens, fixed words, and names that an erasure removes with the row or by a hook."""
    of_patient: Callable[[str], ColumnElement[bool]] | None = None
    """From a patient's id to their rows, where no foreign key leads there. It is evaluated before
    any row goes, so may look at the rows that refer to these. The table needs a one-column key."""
    append_only: bool = False
    """Triggers refuse to change its rows. A check looks for them, and an erasure lifts them."""
    seeded: bool = False
    """A new home has rows here, which a restore replaces."""
    counted_as: str | None = None
    """The figure of a backup's and an erasure's report that it adds to, such as `labels`."""
    count: ColumnElement[Any] = field(default_factory=func.count)


@dataclass(frozen=True)
class OwnedFolder:
    """A folder of the store that a row refers to."""

    path: str
    required: list[str]
    """Files that must be there. Any others in the folder belong to it too."""
    owner: str
    """The id of a recording, model, round or upload, or the map's token."""
    recording: StoredRecording | None = None
    model_id: int | None = None


@dataclass(frozen=True)
class Damage:
    """The files that a repair is to mend, by path."""

    own: Mapping[str, OwnedFolder]
    """Those of the kind whose hook is called."""
    every: Mapping[str, OwnedFolder]


@dataclass(frozen=True, eq=False)
class FileKind:
    """Files that rows refer to. They are checked and backed up.

    An erasure deletes all below the patient's folder. Any kind that lies elsewhere and can hold
    something of a patient sets `personal`, and `scrub` if its files are shared among patients.
    """

    title: str
    """Completes "A file of ...", with `{}` for the owner."""
    patterns: Sequence[str]
    """Its files' paths. A `*` stands for part or all of one name."""
    folders: Callable[[Session, Listing], Iterable[OwnedFolder]]
    """The listing may be empty, which must change only what is `required`."""
    remedy: str = REPAIR
    forget: Callable[[Session, Damage], Collection[str]] | None = None
    """A repair's first step, for every kind in one write: delete the rows of what must be made
    again, and return the steps of the refresh that makes it, `predict` or `map`."""
    rebuild: Callable[[Context, Damage], None] | None = None
    """Its second step, if files of this kind are at fault: write them again, or delete them."""
    collected_in: str | None = None
    """A folder at the root. Those of its folders that no row refers to are leftovers."""
    spared: Callable[[Session], Iterable[str]] = lambda _: ()
    """How the paths begin that are never leftovers, since their names recur."""
    uncommitted: str | None = None
    """A pattern of folders whose names recur, so that only a repair may collect them."""
    only_required: bool = False
    """Other files in its folders are not finished, so are neither checked nor backed up."""
    written_outside_jobs: bool = False
    """So a file that is half written may be in use, although no job runs."""
    short_lived: bool = False
    """Work soon replaces them, so a backup copies them first."""
    personal: bool = False
    scrub: Callable[[Home, bool], Iterable[str]] | None = None
    """Take out all that is of recordings which no longer exist, and return notes for the admin.
    The flag is set in an erasure, when a file that cannot be read must go whole."""


@dataclass(frozen=True)
class WorkFolder:
    """A folder at the root, with one in it for each attempt at a job. No backup holds them."""

    path: str
    collect: Callable[[Home, list[str]], None]
    """Takes the attempts' folders, which were listed before any job was looked for."""
    while_jobs_run: bool = False


@dataclass(frozen=True)
class ErasedPatient:
    id: str
    name: str
    """The one that the id was made from."""
    alias: str
    """What the rows that stay call them."""
    is_named_in: Callable[[str], bool]


@dataclass(frozen=True)
class Declaration:
    tables: Sequence[StoredTable] = ()
    files: Sequence[FileKind] = ()
    work: Sequence[WorkFolder] = ()
    before_erasure: Callable[[Context, Session, ErasedPatient], None] | None = None
    """What else erasing a patient means here. It runs in the write that then deletes their rows."""
