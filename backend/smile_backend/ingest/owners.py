"""Whose file it is."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import PurePosixPath

from smile_backend.ingest.layouts import dated_name, folders_of, layout_of, names_nobody
from smile_backend.ingest.options import ImportOptions
from smile_backend.ingest.report import PatientOrigin
from smile_core.folding import fold
from smile_workers.ingest.sources import Source

PARENT_MARK = "parent_mark"
"""In a recording's `options`: its `Owner.parent_mark`. Releases up to 0.2 wrote none."""
REMEDY = "Say whose files these are with --patient-folder or --patients."


@dataclass(frozen=True)
class Owner:
    name: str
    origin: PatientOrigin
    warnings: tuple[str, ...] = ()
    above: tuple[str, ...] = ()
    """The folders above the one that gave the name, if another parent may mean another person."""
    is_guess: bool = False
    """Neither the user nor a public layout says that this name is a patient's."""
    earlier_name: str | None = None
    """The patient that releases up to 0.2 made of this path, if that is another."""
    refusal: str | None = None

    @property
    def parent_mark(self) -> str:
        """Tells a later import that its folder of this name lies elsewhere, and keeps no name."""
        return hashlib.sha256(self.above[-1].encode()).hexdigest()[:8] if self.above else ""


class Owners:
    def __init__(self, options: ImportOptions) -> None:
        self._patient, self._level = options.patient, options.patient_folder
        rows = [(row.file.replace("\\", "/"), row.patient) for row in options.patients if row.file]
        self._by_file = {fold(file): patient for file, patient in rows} | dict(rows)

    def of(self, source: Source) -> Owner:
        if self._patient:
            return Owner(self._patient.strip(), "option")
        if listed := next(filter(None, map(self._by_file.get, _spellings(source))), None):
            return Owner(listed, "table")
        plain = _by_plain_rule(source)
        if self._level:
            owner = _by_level(source, self._level)
        else:
            owner = _by_layout(source) or _past_a_common_prefix(source) or plain
        if self._by_file:
            unlisted = "The table of patients has no row for this file."
            owner = replace(owner, warnings=(unlisted, *owner.warnings))
        return owner if owner.name == plain.name else replace(owner, earlier_name=plain.name)


def _by_level(source: Source, level: int) -> Owner:
    if level > source.depth:
        below = f"only {source.depth}" if source.depth else "no"
        refusal = (
            f"The patient is to be folder {level} below the one given, and the file lies in "
            f"{below} such {'folder' if source.depth < 2 else 'folders'}. Give a folder further "
            "up, change --patient-folder, or list the file in --patients."
        )
        return replace(_by_plain_rule(source), refusal=refusal)
    folders = folders_of(source)
    at = len(folders) - source.depth + level - 1
    return Owner(folders[at], "folder name", above=folders[:at])


def _by_layout(source: Source) -> Owner | None:
    if (layout := layout_of(source)) is None:
        return None
    folders, at = folders_of(source), layout.folder_at
    if at is None:
        if fold(name := str(layout.in_name)) == fold(source.folder_name):
            return Owner(source.folder_name, "folder name")
        return Owner(name, "file name", above=() if layout.ids_are_global else folders)
    owner = Owner(folders[at], "folder name", above=() if layout.ids_are_global else folders[:at])
    if layout.in_name is None or fold(layout.in_name) == fold(owner.name):
        return owner
    warning = f"The file's name and its folder give different patients. The folder counts. {REMEDY}"
    return replace(owner, warnings=(warning,))


def _past_a_common_prefix(source: Source) -> Owner | None:
    if not (dated := dated_name(source)) or not names_nobody(dated[0]):
        return None
    warning = (
        "The file's name starts with a word that names nobody, so its folder is taken as the "
        "patient. If that is wrong, use --patient-folder or --patients."
    )
    owner = _by_folder(source)
    return replace(owner, warnings=owner.warnings or (warning,))


def _by_plain_rule(source: Source) -> Owner:
    """Releases up to 0.2 knew no other, so it also says under whom they filed a path."""
    if dated := dated_name(source):
        return Owner(dated[0], "file name", is_guess=True)
    return _by_folder(source)


def _by_folder(source: Source) -> Owner:
    if source.folder_name:
        return Owner(
            source.folder_name, "folder name", above=folders_of(source)[:-1], is_guess=True
        )
    warning = "The file came without a folder, so its own name is taken as the patient."
    return Owner(PurePosixPath(source.name).stem, "file name", (warning,), is_guess=True)


def _spellings(source: Source) -> Iterator[str]:
    """The ways in which a table may name a file or a folder above it, the most exact first."""
    whole = PurePosixPath((source.path or source.name).replace("\\", "/"))
    for first in range(len(whole.parts)):
        path = PurePosixPath(*whole.parts[first:])
        for spelling in (str(path), str(path).removesuffix(path.suffix)):
            yield from (spelling, f"./{spelling}", fold(spelling))
    for folder in reversed(whole.parts[:-1]):
        yield from (f"{folder}/", fold(f"{folder}/"))
