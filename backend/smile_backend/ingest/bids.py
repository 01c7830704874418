"""What a BIDS set says of a recording in the tables around it: start, bad channels and events."""

import math
import os
import posixpath
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import PurePosixPath

import pyarrow.fs as pafs

from smile_backend.ingest.layouts import BidsName, folders_of, subject_folder_at
from smile_backend.labels.shapes.standing import are_votes
from smile_backend.labels.shapes.verdicts import rater_column
from smile_core.errors import InvalidError, SmileError
from smile_core.store import Store
from smile_core.tables import Table, read_table
from smile_workers.ingest.contents import Annotation
from smile_workers.ingest.sources import Source, mount, open_source, reaching_bucket

_TABLES = ("channels", "events", "scans")
_NOT_RAW = ("derivatives", "sourcedata")
_METADATA = (".json", ".tsv")
_EVENT_NAMES = ("eventtype", "trial_type", "event_type", "label", "value")
_ABSENT = ("", "n/a")
_MAX_TABLE_BYTES = 64 * 2**20

_Folder = tuple[str | None, str]
"""Where it lies (a bucket's URL, "" for this machine's disk, None for uploads), and its path."""


@dataclass
class Sidecars:
    start: datetime | None = None
    bad_channels: tuple[str, ...] = ()
    has_events: bool = False
    events: list[Annotation] = field(default_factory=list)
    """Read only on request."""
    warnings: list[str] = field(default_factory=list)


def without_derived(sources: Sequence[Source]) -> tuple[list[Source], list[str]]:
    """The sources, and the names of those in a set's `derivatives` and `sourcedata`.

    These hold the set's recordings once more. Naming such a folder itself imports it.
    """
    roots = set()
    for folders in map(folders_of, sources):
        if (at := subject_folder_at(folders)) is not None:
            roots.add(folders[:at])
    kept, derived = [], []
    for source in sources:
        folders = folders_of(source)
        below = range(len(folders) - source.depth, len(folders))
        if any(folders[at] in _NOT_RAW and folders[:at] in roots for at in below):
            derived.append(source.name)
        else:
            kept.append(source)
    return kept, derived


class SidecarReader:
    """On a disk or in a bucket it also finds tables that lie above the folder that was given."""

    def __init__(self, store: Store, sources: Sequence[Source], with_events: bool) -> None:
        self._store, self._with_events = store, with_events
        self._listings: dict[_Folder, list[tuple[BidsName, Source]]] = defaultdict(list)
        self._starts: dict[Source, dict[str, str]] = {}
        for upload in (source for source in sources if source.path is None):
            if name := _table_name(upload.file_name):
                self._listings[None, posixpath.dirname(upload.name)].append((name, upload))

    def of(self, source: Source) -> Sidecars:
        found, tables = Sidecars(), self.tables_of(source)
        if scans := tables.get("scans"):
            with _warning_instead(found, "scans.tsv", "the start is the file's own"):
                found.start = self._start(scans, source)
        if channels := tables.get("channels"):
            with _warning_instead(found, "channels.tsv", "no channel was left out as bad"):
                found.bad_channels = _bad_channels(self._read(channels, "name", "status"))
        events = tables.get("events")
        found.has_events = events is not None
        if events and self._with_events:
            with _warning_instead(found, "events.tsv", "it gave no labels"):
                found.events = _events(self._read(events, "onset", "duration"), found.warnings)
        return found

    def tables_of(self, source: Source) -> dict[str, Source]:
        """Those that apply to a recording, by their suffix."""
        name = BidsName.of(source.file_name)
        if name is None or not name.is_recording or name.extension in _METADATA:
            return {}
        return {each: table for each in _TABLES if (table := self._nearest(source, name, each))}

    def _nearest(self, source: Source, name: BidsName, suffix: str) -> Source | None:
        """BIDS's inheritance principle: the lowest table whose entities the file has too."""
        folders = folders_of(source)
        subject_at = subject_folder_at(folders)
        way = None if source.path is None else source.bucket or ""
        folder = source.path or source.name
        for _ in range(1 if subject_at is None else len(folders) - subject_at + 1):
            folder = posixpath.dirname(folder)
            fitting = [
                (len(other.entities), table)
                for other, table in self._tables_in((way, folder))
                if other.suffix == suffix and other.entities.items() <= name.entities.items()
            ]
            if fitting:
                return max(fitting, key=lambda pair: pair[0])[1]
        return None

    def _tables_in(self, folder: _Folder) -> list[tuple[BidsName, Source]]:
        way, path = folder
        if way is not None and folder not in self._listings:
            self._listings[folder] = [
                (name, Source(name=file, size=size, path=f"{path}/{file}", bucket=way or None))
                for file, size in sorted(_files_in(way, path))
                if (name := _table_name(file))
            ]
        return self._listings[folder]

    def _read(self, table: Source, *expected: str) -> Table:
        with open_source(self._store, table) as file:
            content = file.read(_MAX_TABLE_BYTES + 1)
        if len(content) > _MAX_TABLE_BYTES:
            raise InvalidError(f"It is over {_MAX_TABLE_BYTES // 2**20} MB.")
        # Its own name holds the subject's, which a stored warning must not.
        read = read_table(content, "The table", expected)
        if read.refused:
            raise InvalidError(f"See {read.refused[0]}")
        return read

    def _start(self, scans: Source, source: Source) -> datetime | None:
        if scans not in self._starts:
            table = self._read(scans, "filename", "acq_time")
            rows = table.rows("filename", table.find("acq_time"))
            self._starts[scans] = {_stem(file): time for _, (file, time) in rows}
        if (text := self._starts[scans].get(_stem(source.file_name), "")).lower() in _ABSENT:
            return None
        try:
            # mne-bids writes the recorder's clock with a Z after it, so a zone converts nothing.
            return datetime.fromisoformat(text).replace(tzinfo=None)
        except ValueError:
            raise InvalidError("Write this file's acq_time as 2020-01-31T08:00:00.") from None


@contextmanager
def _warning_instead(found: Sidecars, table: str, consequence: str) -> Iterator[None]:
    try:
        yield
    except InvalidError as error:
        found.warnings.append(f"The set's {table} cannot be used, so {consequence}. {error}")


def _table_name(file_name: str) -> BidsName | None:
    name = BidsName.of(file_name)
    return name if name and name.suffix in _TABLES and name.extension == ".tsv" else None


def _files_in(bucket: str, path: str) -> list[tuple[str, int]]:
    """A file on disk needs no size, and a broken link is listed so that it is reported."""
    if bucket:
        with reaching_bucket():
            found = mount(bucket)[0].get_file_info(pafs.FileSelector(path, allow_not_found=True))
        return [(info.base_name, info.size) for info in found if info.is_file]
    with suppress(OSError):
        return [(name, 0) for name in os.listdir(path)]  # noqa: PTH208
    return []


def _stem(file: str) -> str:
    """A recording of several files may be listed by any of them."""
    return PurePosixPath(file.replace("\\", "/")).stem


def _bad_channels(table: Table) -> tuple[str, ...]:
    rows = table.rows("name", table.find("status"))
    return tuple(name for _, (name, status) in rows if status.lower() == "bad")


def _events(table: Table, warnings: list[str]) -> list[Annotation]:
    if (raters := rater_column(table)) and len(set(table.column(raters))) > 1:
        raise InvalidError("It has several raters. Import it with `smile labels import`.")
    columns = [name for name in _EVENT_NAMES if table.find(name)] or [table.require("trial_type")]
    numbers = table.numbers("onset", "duration")
    events, unread = [], []
    rows = table.rows("onset", "duration", *columns)
    for (line, (onset, duration, *names)), is_vote in zip(rows, are_votes(table), strict=True):
        text = next((name for name in names if name.lower() not in _ABSENT), None)
        if text is None or not is_vote:
            continue
        try:
            onset_s = numbers.seconds(onset)
            duration_s = None if duration.lower() in _ABSENT else numbers.seconds(duration)
        except SmileError:
            onset_s, duration_s = math.nan, None
        if math.isnan(onset_s) or (duration_s or 0) < 0:
            unread.append(line)
        else:
            events.append(Annotation(onset_s, duration_s, text))
    if unread:
        warnings.append(
            f"Rows of the set's events.tsv with no usable time give no label: {len(unread):,}, "
            f"from line {unread[0]}. Write onset and duration in seconds."
        )
    return events
