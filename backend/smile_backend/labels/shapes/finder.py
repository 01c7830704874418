"""Finding the recording that a table names."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import PureWindowsPath
from typing import NamedTuple

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.accounts.raters import fold
from smile_backend.recordings.lookup import VISIBLE
from smile_backend.recordings.tables import Patient, Recording
from smile_core.errors import InvalidError, NotFoundError

_SIGNAL_SUFFIX = re.compile(r"\.(edf|bdf|rec|parquet|pq|csv|tsv|txt)$")
_EVENTS_SUFFIX = re.compile(r"[_.-](events|annotations|labels)$")


class Found(NamedTuple):
    id: str
    segments: int
    patient_names: tuple[str, str]
    source_path: tuple[str, ...]


class RecordingFinder:
    def __init__(self, session: Session) -> None:
        query = select(
            Recording.id,
            Recording.segments,
            Recording.source_name,
            Patient.id,
            Patient.source_name,
        ).where(Patient.id == Recording.patient_id, VISIBLE)
        self._by_id: dict[str, Found] = {}
        self._by_stem: dict[str, list[Found]] = defaultdict(list)
        for id_, segments, source, patient_id, patient in session.execute(query):
            found = Found(id_, segments, (patient_id, fold(patient)), _path(source))
            self._by_id[id_] = found
            self._by_stem[found.source_path[-1]].append(found)

    def with_id(self, recording_id: str) -> Found:
        if found := self._by_id.get(recording_id):
            return found
        raise NotFoundError(f"There is no recording {recording_id[:120]!r}. Import its file first.")

    def named(self, name: str, patient: str = "") -> Found:
        """By id, or by its source file's stem. A folder or a patient tells namesakes apart."""
        if found := self._by_id.get(name.lower()):
            return found
        path = _path(name)
        matches = self._by_stem.get(path[-1], [])
        if len(matches) > 1:
            matches = [m for m in matches if m.source_path[-2:] == path[-2:]] or matches
            matches = [m for m in matches if fold(patient) in m.patient_names] or matches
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
        for name in _signal_names(fold(PureWindowsPath(table_name).stem)):
            if name in self._by_id or name in self._by_stem:
                return self.named(name, patient=PureWindowsPath(table_name).parent.name)
        raise NotFoundError(
            f"{table_name} has no recording column, and is not named after a recording. Import "
            "the recording first, or name the file <recording id or file stem>_events.tsv."
        )


def _path(name: str) -> tuple[str, ...]:
    """Folders and stem, whichever way the slashes lean."""
    return tuple(re.split(r"[/\\]", _SIGNAL_SUFFIX.sub("", fold(name))))


def _signal_names(stem: str) -> Iterator[str]:
    """BIDS puts `X_events.tsv` beside `X_eeg.edf`."""
    base = _EVENTS_SUFFIX.sub("", stem)
    yield from (base, f"{base}_eeg", f"{base}_ieeg", stem)
