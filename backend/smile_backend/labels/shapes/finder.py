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
from smile_backend.recordings.tables import COPY_NAMES, Patient, Recording
from smile_core.errors import InvalidError, NotFoundError
from smile_core.folding import fold
from smile_core.keys import SEGMENT_S
from smile_core.tables.numbers import whole_number

SIGNAL_SUFFIX = re.compile(
    r"\.(edf|bdf|rec|parquet|pq|csv|tsv|txt|lay|dat|eeg|m00|vhdr|set|fif|fif\.gz|hea|mat)$"
)
_EVENTS_SUFFIX = re.compile(r"[_.-](events|annotations?|annot|labels)$")


class Found(NamedTuple):
    id: str
    segments: int
    patient_names: tuple[str, str]
    start: datetime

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
        ).where(Patient.id == Recording.patient_id, scope.recordings)
        self._by_id: dict[str, Found] = {}
        self._by_stem: dict[str, list[Found]] = defaultdict(list)
        self._patients: set[str] = set()
        for id_, segments, start, source, options, patient_id, patient in session.execute(query):
            found = self._by_id[id_] = Found(id_, segments, (patient_id, fold(patient)), start)
            self._patients.update(found.patient_names)
            for stem in {_path(name)[-1] for name in (source, *options.get(COPY_NAMES, ()))}:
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

    def with_id(self, recording_id: str) -> Found:
        if found := self._by_id.get(recording_id):
            return found
        raise NotFoundError(f"There is no recording {recording_id[:120]!r}. Import its file first.")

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
        )


def _path(name: str) -> tuple[str, ...]:
    """Folders and stem, whichever way the slashes lean."""
    return tuple(re.split(r"[/\\]", whole_number(SIGNAL_SUFFIX.sub("", fold(name)))))


def _signal_names(stem: str) -> Iterator[str]:
    """BIDS puts `X_events.tsv` beside `X_eeg.edf`."""
    base = _EVENTS_SUFFIX.sub("", stem)
    yield from (base, f"{base}_eeg", f"{base}_ieeg", stem, _path(base)[-1])
