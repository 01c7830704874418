"""What the names of a file and its folders say of its patient."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from pathlib import PurePosixPath

from smile_workers.ingest.sources import Source, readable

_DATED_NAME = re.compile(r"(.+?)_([0-9]{8}_[0-9]{6})(?![0-9])")
_NO_NAME = re.compile(
    r"(?:(?:[acv]?eeg|ltm|export|recording|routine|video|study|data)[ _-]?)+", re.IGNORECASE
)
_OCCASION = re.compile(
    r"(?:(?:day|night|ses|session|visit|run|rec|recording|record|exam|admission|export|edf|bdf|"
    r"[aciv]?eeg|raw|data|files?|baseline|routine|ltm|sleep|awake|ictal|interictal|seizure)s?"
    r"[ _-]?)+[0-9]{0,2}|(?:19|20)[0-9]{2}([._-]?)[01][0-9]\1[0-3][0-9]"
    r"|patient|subject|anon|anonymous|unknown|untitled|natus|xltek|persyst|nicolet|nk",
    re.IGNORECASE,
)

# BIDS 1.10, "Filesystem structure": sub-<label>/[ses-<label>/]<datatype>/<entities>_<suffix>.
_SUBJECT = re.compile(r"sub-[0-9A-Za-z+]+")
_SESSION = re.compile(r"ses-[0-9A-Za-z+]+")
_BIDS_NAME = re.compile(r"((?:[a-z]+-[0-9A-Za-z+-]+_)*)([0-9A-Za-z]+)(\.[0-9A-Za-z.]+)")
DATATYPES = ("eeg", "ieeg")

# TUH has <patient>/<session>/<montage>/<patient>_s001_t000.edf. Before version 2 the montage
# lay above the patient, and some of its subsets have no folder for a patient at all.
_TUH_NAME = re.compile(r"([0-9A-Za-z]+)_s[0-9]{2,3}_[at][0-9]{2,3}(?![0-9])")
_TUH_SESSION = re.compile(r"s[0-9]{2,3}_[0-9]{4}(?:_[0-9]{2}){0,2}")
_TUH_MONTAGE = re.compile(r"[0-9]{2}_tcp_[a-z_]+")


@dataclass(frozen=True)
class BidsName:
    entities: dict[str, str]
    """In the order of the name, as `{"sub": "01", "run": "2"}`."""
    suffix: str
    extension: str

    @classmethod
    def of(cls, file_name: str) -> "BidsName | None":
        if not (found := _BIDS_NAME.fullmatch(file_name)):
            return None
        pairs = (entity.partition("-") for entity in found[1].split("_") if entity)
        return cls({key: label for key, _, label in pairs}, found[2], found[3])

    @property
    def is_recording(self) -> bool:
        return "sub" in self.entities and self.suffix in DATATYPES


@dataclass(frozen=True)
class PublicLayout:
    """Where a public layout puts the patient. At least one of the two places is filled."""

    in_name: str | None
    folder_at: int | None
    """A position in `folders_of`."""
    ids_are_global: bool
    """TUH numbers its patients once for all its sets. Every BIDS set has a `sub-01`."""


def folders_of(source: Source) -> tuple[str, ...]:
    """All that are known to lie above the file, the outermost first."""
    return PurePosixPath(readable(source.path) if source.path else source.name).parts[:-1]


def dated_name(source: Source) -> tuple[str, datetime] | None:
    """The patient and the start in a file name like `emu100_20170517_080831`."""
    if found := _DATED_NAME.match(source.file_name):
        with suppress(ValueError):
            return found[1], datetime.strptime(found[2], "%Y%m%d_%H%M%S")
    return None


def names_nobody(prefix: str) -> bool:
    """Whether it is what a recorder puts before the date in everyone's files."""
    return _NO_NAME.fullmatch(prefix) is not None


def names_an_occasion(folder: str) -> bool:
    """Whether it is a folder that any patient might have, such as `day1`, `EEG` or a date."""
    patterns = (_OCCASION, _SESSION, _TUH_SESSION, _TUH_MONTAGE)
    return any(pattern.fullmatch(folder) for pattern in patterns)


def layout_of(source: Source) -> PublicLayout | None:
    folders, name = folders_of(source), BidsName.of(source.file_name)
    subject = f"sub-{name.entities['sub']}" if name and "sub" in name.entities else None
    subject_at = subject_folder_at(folders)
    if subject_at is not None and (subject or not dated_name(source)):
        return PublicLayout(subject, subject_at, ids_are_global=False)
    if subject:
        return PublicLayout(subject, None, ids_are_global=False)
    in_name = _TUH_NAME.match(source.file_name)
    at = _above(folders, len(folders) - 1, _TUH_MONTAGE)
    in_session = at > 0 and _TUH_SESSION.fullmatch(folders[at])
    if in_name or (in_session and not dated_name(source)):
        return PublicLayout(
            in_name and in_name[1], at - 1 if in_session else None, ids_are_global=True
        )
    return None


def subject_folder_at(folders: tuple[str, ...]) -> int | None:
    """The position of the BIDS subject's folder, if the last folder is in its place below one."""
    at = len(folders) - 1
    at = _above(folders, at - (at >= 0 and folders[at] in DATATYPES), _SESSION)
    return at if at >= 0 and _SUBJECT.fullmatch(folders[at]) else None


def _above(folders: tuple[str, ...], at: int, optional: re.Pattern[str]) -> int:
    return at - 1 if at >= 0 and optional.fullmatch(folders[at]) else at
