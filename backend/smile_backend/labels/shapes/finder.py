"""Finding the recording that a table names."""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import PureWindowsPath
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.accounts.roles import Role
from smile_backend.recordings.dates import holds_date, true_start
from smile_backend.recordings.tables import COPY_NAMES, Patient, Recording
from smile_core.errors import InvalidError, NotFoundError
from smile_core.folding import fold
from smile_core.keys import SEGMENT_S, recording_id
from smile_core.tables.numbers import whole_number

SIGNAL_SUFFIX = re.compile(
    r"\.(edf|bdf|rec|parquet|pq|csv|tsv|txt|lay|dat|eeg|m00|vhdr|set|fif|fif\.gz|hea|mat)$"
)
_EVENTS_SUFFIX = re.compile(r"[_.-](events|annotations?|annot|labels)$")
ADMINS_ONLY = "Where dates are shifted, only an admin can import a table that has the true ones."


class Found(NamedTuple):
    id: str
    segments: int
    patient_names: tuple[str, str]
    start: datetime
    is_shifted: bool = False
    true_start: datetime | None = None
    """Only for an admin. Anyone else could find the shift by trying a table of every date."""

    @property
    def starts(self) -> list[datetime]:
        return [self.start, *filter(None, [self.true_start])]

    @property
    def length_s(self) -> int:
        return self.segments * SEGMENT_S


class RecordingFinder:
    def __init__(self, session: Session, scope: Scope) -> None:
        query = select(
            Recording.id,
            Recording.segments,
            Recording.start,
            Recording.source_name,
            Recording.options,
            Patient.id,
            Patient.source_name,
            Patient.shift_days,
        ).where(Patient.id == Recording.patient_id, scope.recordings)
        self._by_id: dict[str, Found] = {}
        self._by_stem: dict[str, list[Found]] = defaultdict(list)
        self._patients: set[str] = set()
        self._hint, is_admin = "", scope.may(Role.ADMIN)
        for row in session.execute(query):
            id_, segments, start, source, options, patient_id, patient, days = row
            truth = true_start(start, days) if is_admin else None
            found = Found(id_, segments, (patient_id, fold(patient)), start, bool(days), truth)
            self._by_id[id_] = found
            # Of two that start together, the later one's id has another second.
            if truth and id_ == recording_id(patient_id, start):
                self._by_id.setdefault(recording_id(patient_id, truth), found)
            if days and not is_admin:
                self._hint = f" {ADMINS_ONLY}"
            self._patients.update(found.patient_names)
            for stem in {_path(name)[-1] for name in (source, *options.get(COPY_NAMES, ()))}:
                if is_admin or not (days and holds_date(stem)):
                    self._by_stem[stem].append(found)

    def expect(self, files: Iterable[tuple[str, ...]]) -> None:
        """Take note of the (name, patient) pairs that a table holds.

        If it calls one recording's patient what the home does, its other patients are patients
        too, even those with no file imported yet.
        """
        owners = set()
        agrees = False
        for name, patient in set(files):
            *folders, stem = _path(name)
            if owner := whole_number(fold(patient)) or "".join(folders[-1:]):
                owners.add(owner)
                agrees |= any(owner in each.patient_names for each in self._by_stem.get(stem, ()))
        self._patients |= owners if agrees else set()

    def with_id(self, id_: str) -> Found:
        if found := self._by_id.get(id_):
            return found
        raise NotFoundError(
            f"There is no recording {id_[:120]!r}. Import its file first.{self._hint}"
        )

    def named(self, name: str, patient: str = "") -> Found:
        """By id, or by its source file's stem. A patient, or their folder, says whose file."""
        if found := self._by_id.get(name.lower()):
            return found
        *folders, stem = _path(name)
        matches = self._by_stem.get(stem, [])
        hints = (whole_number(fold(patient)), *reversed(folders))
        owner = next((hint for hint in hints if hint in self._patients), None)
        if matches and owner:
            matches = [each for each in matches if owner in each.patient_names]
            if not matches:
                raise NotFoundError(
                    f"The file {name[:120]!r} was imported for another patient, and not for "
                    f"{owner[:120]!r}. Import theirs first, or give the recording's id."
                )
        if len(matches) > 1:
            raise InvalidError(
                f"{len(matches)} recordings came from a file named {name[:120]!r}. "
                "Add a patient column, or give the recording's id."
            )
        if not matches:
            raise NotFoundError(
                f"No recording has the id or the file name {name[:120]!r}. Import its file first."
                f"{self._hint}"
            )
        return matches[0]

    def beside(self, table_name: str) -> Found:
        """The one that a file of events is named after."""
        table = PureWindowsPath(table_name)
        for name in _signal_names(fold(table.stem)):
            if name in self._by_id or name in self._by_stem:
                return self.named(name, patient=table.parent.name)
        raise NotFoundError(
            f"{table_name} has no recording column, and is not named after a recording. Import "
            "the recording first, or name the file <recording id or file stem>_events.tsv."
            f"{self._hint}"
        )


def _path(name: str) -> tuple[str, ...]:
    """Folders and stem, whichever way the slashes lean."""
    return tuple(re.split(r"[/\\]", whole_number(SIGNAL_SUFFIX.sub("", fold(name)))))


def _signal_names(stem: str) -> Iterator[str]:
    """BIDS puts `X_events.tsv` beside `X_eeg.edf`."""
    base = _EVENTS_SUFFIX.sub("", stem)
    yield from (base, f"{base}_eeg", f"{base}_ieeg", stem, _path(base)[-1])
