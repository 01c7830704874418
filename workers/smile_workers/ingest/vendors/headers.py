"""What the vendors' readers share: a header's text, the files that it names, and its faults."""

import errno
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import PurePosixPath

from smile_core.errors import InvalidError, SmileError, TooLargeError
from smile_core.store import Store
from smile_core.tables.encodings import declared_encoding
from smile_workers.ingest.contents import Annotation, ReadOptions, printable
from smile_workers.ingest.edf_annotations import MAX_ANNOTATIONS, without_identifiers
from smile_workers.ingest.edf_header import identifying_words
from smile_workers.ingest.sources import Source, open_source

_MAX_HEADER_BYTES = 32 * 2**20
_MAX_NOTE = 2000


def small_file(store: Store, source: Source) -> bytes:
    if source.size > _MAX_HEADER_BYTES:
        raise TooLargeError(
            f"{source.file_name} has over {_MAX_HEADER_BYTES // 2**20} MB, which is too much for "
            "a header or for annotations. Export the recording again."
        )
    with open_source(store, source) as file:
        return file.read(_MAX_HEADER_BYTES)


def header_lines(store: Store, source: Source) -> list[str]:
    raw = small_file(store, source)
    try:
        text = raw.decode(declared_encoding(raw) or "utf-8")
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return [line.strip(" \t\0\ufeff") for line in re.split(r"[\r\n]+", text)]


class Sections:
    """A header in the INI style. configparser refuses repeated keys and lines without one."""

    def __init__(self, lines: Iterable[str]) -> None:
        self._lines: dict[str, list[str]] = {}
        current: list[str] = []
        for line in lines:
            if found := re.fullmatch(r"\[(.+)\]", line):
                current = self._lines.setdefault(found[1].lower(), [])
            elif line and not line.startswith(";"):
                current.append(line)

    def lines(self, section: str) -> list[str]:
        return self._lines.get(section, [])

    def pairs(self, section: str) -> list[tuple[str, str]]:
        parts = (line.partition("=") for line in self.lines(section))
        return [(key.strip(), value.strip()) for key, sign, value in parts if sign]

    def fields(self, section: str) -> dict[str, str]:
        """By their keys in lower case."""
        return {key.lower(): value for key, value in self.pairs(section)}


def own_name(header: Source, stated: str) -> str:
    """The name of a file in the header's own folder. No other is ever opened."""
    path = PurePosixPath(stated.replace("\\", "/"))
    here = PurePosixPath(header.path or header.name).parent
    inside = len(path.parts) == 1 or (path.is_absolute() and path.parent == here)
    if not inside or path.name in ("", "..") or re.match(r"[A-Za-z]:", stated):
        raise InvalidError(
            "The header names a file outside its own folder, or none. Put the recording's files "
            "in one folder, and let the header give each one's name with no path."
        )
    return path.name


def with_suffix(header: Source, suffix: str) -> str:
    return PurePosixPath(header.file_name).stem + suffix


def called(name: str, files: Sequence[Source]) -> list[Source]:
    """Headers are written on Windows, where case does not count."""
    exact = [file for file in files if file.file_name == name]
    return exact or [file for file in files if file.file_name.casefold() == name.casefold()]


def optional_companion(header: Source, name: str) -> Source | None:
    found = called(name, header.companions)
    if len(found) > 1:
        raise InvalidError(
            f"Several files are called {found[0].file_name}, so it is unclear which belongs to "
            "this recording. Give each recording in a folder of its own."
        )
    return found[0] if found else None


def companion(header: Source, name: str) -> Source:
    if found := optional_companion(header, name):
        return found
    raise InvalidError(
        f"The recording's file {printable(name)[:200]} is missing. "
        f"Put it in the same folder as {header.file_name}, or upload the two together."
    )


def current_name(header: Source, stated: str, warnings: list[str]) -> str:
    """Renaming a recording's files leaves the old name in its header. That may be a person's."""
    name = own_name(header, stated)
    renamed = with_suffix(header, PurePosixPath(name).suffix)
    if called(name, header.companions) or not called(renamed, header.companions):
        return name
    warnings.append(
        f"The {PurePosixPath(name).suffix} file that the header names is not there, so the one "
        "with the header's own name is read."
    )
    return renamed


def check_signals(count: int, options: ReadOptions) -> None:
    if count < 1:
        raise InvalidError("The header gives no signals. Export the recording again.")
    if count > options.max_channels:
        raise TooLargeError(
            f"The header claims {count:,} signals, and the limit is {options.max_channels:,}. "
            "Export fewer channels, or raise SMILE_MAX_CHANNELS."
        )


def as_notes(
    annotations: Sequence[Annotation],
    identity: Iterable[str | None],
    options: ReadOptions,
    warnings: list[str],
) -> list[Annotation]:
    """In order of time, without the words of the header's `identity`: names, numbers and dates."""
    timed = [each for each in annotations if abs(each.onset_s) < 1e10]  # Nor NaN.
    if lost := len(annotations) - len(timed):
        warnings.append(f"{lost:,} annotations cannot be read, and are left out.")
    if len(timed) > MAX_ANNOTATIONS:
        warnings.append(f"Only the first {MAX_ANNOTATIONS:,} annotations are kept.")
    words = identifying_words(" ".join(filter(None, identity)))
    notes = []
    for each in sorted(timed, key=lambda each: each.onset_s)[:MAX_ANNOTATIONS]:
        text = printable(each.text[:_MAX_NOTE])
        if text.casefold() not in options.class_names:
            text = without_identifiers(text, words)
        duration_s = each.duration_s if 0 < (each.duration_s or 0) < 1e10 else None
        notes.append(replace(each, text=text, duration_s=duration_s))
    return [note for note in notes if note.text]


def number(text: str) -> float:
    """NaN if it is none."""
    try:
        return float(text.replace(",", "."))
    except ValueError:
        return float("nan")


@contextmanager
def parsing(format_name: str) -> Iterator[None]:
    """The libraries raise errors of any type on a damaged file, and may quote a patient's name."""
    try:
        yield
    except (SmileError, MemoryError, ImportError):
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EROFS):
            raise
        raise InvalidError(
            f"The file cannot be read as {format_name}: it is damaged, cut off, or of another "
            "kind. Copy it again, or export the recording as EDF."
        ) from error
