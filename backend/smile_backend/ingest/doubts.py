"""Where the evidence on whose a file is disagrees.

A doubt is of the import, and is not kept with the recording: it may name another patient.
"""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

from sqlalchemy import ColumnElement, select
from sqlalchemy.orm import Session

from smile_backend.ingest.layouts import folders_of, names_an_occasion
from smile_backend.ingest.owners import PARENT_MARK, REMEDY, Owner
from smile_backend.ingest.report import ImportedFile
from smile_backend.recordings.tables import Recording
from smile_core.folding import fold
from smile_core.keys import RATE_HZ, SEGMENT_S, UNKNOWN_START
from smile_workers.ingest.sources import Source
from smile_workers.ingest.surveying import Survey

_CLOCK_SLACK = timedelta(seconds=2)  # Starts are stated in whole seconds, and records are padded.


@dataclass(frozen=True, eq=False)
class Placed:
    """A file that is, or would be, a recording."""

    source: Source
    owner: Owner
    survey: Survey
    entry: ImportedFile


class _Held(NamedTuple):
    id: str
    patient: str
    start: datetime
    segments: int
    hash: str
    parent_mark: str | None


class _Span(NamedTuple):
    start: datetime
    end: datetime
    recording: str


_Doubts = Iterator[tuple[Placed, str]]


def find_doubts(
    session: Session,
    among: ColumnElement[bool],
    files: Sequence[Placed],
    revisions: Sequence[str],
    replacing: bool,
) -> list[tuple[Placed, str]]:
    """What this job's `revisions` added does not count as the home's, so a retry says the same."""
    rows = select(
        *(Recording.id, Recording.patient_id, Recording.start, Recording.segments),
        *(Recording.source_hash, Recording.options, Recording.revision),
    ).where(among)
    held = [
        _Held(id_, patient, start, segments, source_hash, options.get(PARENT_MARK))
        for id_, patient, start, segments, source_hash, options, revision in session.execute(rows)
        if revision not in revisions or "replaces" in options
    ]
    found = [
        *_folders_that_are_no_patient(files, held),
        *_folders_within_a_patients(files),
        *_names_against_folders(files),
        *_headers_that_differ(files),
        *_overlaps(files, held),
        *_bytes_under_two_patients(files, held),
        *(_patients_added(files, held) if replacing else ()),
    ]
    return list(dict.fromkeys(found))


def _grouped(files: Iterable[Placed], key: Callable[[Placed], Hashable]) -> Iterable[list[Placed]]:
    groups = defaultdict(list)
    for file in files:
        groups[key(file)].append(file)
    return groups.values()


def _by_patient(files: Iterable[Placed]) -> Iterable[list[Placed]]:
    return _grouped(files, lambda file: file.entry.patient)


def _each(files: Iterable[Placed], text: str) -> _Doubts:
    return ((file, text) for file in files)


def _folders_that_are_no_patient(files: Sequence[Placed], held: list[_Held]) -> _Doubts:
    marks: dict[str | None, set[str]] = defaultdict(set)
    for row in held:
        marks[row.patient].update(filter(None, [row.parent_mark]))
    for own in _by_patient(files):
        in_folders = [file for file in own if file.owner.above]
        if len({file.owner.above for file in in_folders}) > 1:
            text = "Folders of one name under different parents became this one patient."
            yield from _each(in_folders, f"{text} They may be different people. {REMEDY}")
            continue
        for file in own:
            owner, known = file.owner, marks[file.entry.patient]
            if owner.is_guess and names_an_occasion(owner.name):
                text = f"The patient is taken from a {owner.origin} that anyone might have."
                yield file, f"{text} {REMEDY}"
            elif owner.above and known and owner.parent_mark not in known and _is_new(file):
                text = "The patient's earlier files came from a folder of this name elsewhere."
                yield file, f"{text} If this is someone else, name them with --patients."


def _is_new(file: Placed) -> bool:
    return file.entry.status == "imported" and not file.entry.replaced


def _folders_within_a_patients(files: Sequence[Placed]) -> _Doubts:
    guessed = (file for file in files if file.owner.is_guess and file.owner.origin == "folder name")
    by_folder = {
        folders_of(own[0].source): own for own in _grouped(guessed, lambda f: folders_of(f.source))
    }
    text = "A folder and one inside it became different patients. They may be one person."
    for folders, inner in by_folder.items():
        for outer in filter(None, (by_folder.get(folders[:at]) for at in range(len(folders)))):
            # A stray file in the folder that was given casts no doubt on a whole ward.
            if outer[0].entry.patient != inner[0].entry.patient:
                doubted = [*outer, *inner] if outer[0].source.depth else outer
                yield from _each(doubted, f"{text} {REMEDY}")


def _names_against_folders(files: Sequence[Placed]) -> _Doubts:
    guessed = [file for file in files if file.owner.is_guess]
    by_name = [file for file in guessed if file.owner.origin == "file name"]
    for own in _by_patient(by_name):
        if len({_personal_folder(file) for file in own}) > 1:
            text = "Files in different folders became this one patient, as their names start alike."
            yield from _each(own, f"{text} They may be different people. {REMEDY}")
    names = {fold(file.owner.name) for file in files}
    for together in _grouped(guessed, lambda file: folders_of(file.source)):
        source = together[0].source
        owners = {fold(file.owner.name) for file in together}
        # The folder that was given may well hold the dated files of a whole ward.
        is_personal = source.depth > 0 and not names_an_occasion(source.folder_name)
        is_a_patients = fold(source.folder_name) in names
        if len(owners) > 1 and (is_personal or is_a_patients):
            text = "The files of this folder became different patients, by their names."
            yield from _each(together, f"{text} They may be one person's. {REMEDY}")
        elif is_a_patients and owners != {fold(source.folder_name)}:
            text = "The file's name gives one patient, and its folder is another's."
            yield from _each(together, f"{text} The name counts. {REMEDY}")


def _personal_folder(file: Placed) -> tuple[str, ...]:
    """The path of the nearest folder that could be a person's. Nothing if one bears their name."""
    folders = folders_of(file.source)
    if fold(file.owner.name) in map(fold, folders):
        return ()
    while folders and names_an_occasion(folders[-1]):
        folders = folders[:-1]
    return folders


def _headers_that_differ(files: Sequence[Placed]) -> _Doubts:
    for own in _by_patient(files):
        codes, names = ([f for f in own if kind in f.survey.identity] for kind in ("code", "name"))
        # A name is spelt in many ways, so it counts only where the codes do not settle it.
        compared = [("code", codes)] + [("name", names)] * (not set(names) <= set(codes))
        for kind, stating in compared:
            if (count := len({file.survey.identity[kind] for file in stating})) > 1:
                text = (
                    f"The headers of this patient's files hold {count} different patient {kind}s."
                )
                yield from _each(stating, f"{text} They may be different people. {REMEDY}")
                break
    coded = (file for file in files if file.owner.is_guess and "code" in file.survey.identity)
    for alike in _grouped(coded, lambda file: file.survey.identity["code"]):
        if len({file.entry.patient for file in alike}) > 1:
            text = "The header has the same patient code as a file of another patient."
            yield from _each(alike, f"{text} They may be one person. {REMEDY}")


def _overlaps(files: Sequence[Placed], held: list[_Held]) -> _Doubts:
    spans: dict[str | None, dict[str, _Span]] = defaultdict(dict)
    for row in held:  # Its last segment may be all but empty.
        end = row.start + timedelta(seconds=(row.segments - 1) * SEGMENT_S)
        spans[row.patient][row.id] = _Span(row.start, end, row.id)
    for own in _by_patient(files):
        theirs = spans[own[0].entry.patient]
        for file in own:
            start, id_ = file.entry.start or UNKNOWN_START, str(file.entry.recording)
            length = timedelta(seconds=file.survey.plan.timeline.samples / RATE_HZ)
            theirs[id_] = _Span(start, start + length, id_)
        partners = _overlapping(theirs.values())
        for file in own:
            if other := partners.get(str(file.entry.recording)):
                text = f"It overlaps in time with {other}, of the same patient."
                yield file, f"{text} It may be a second export, or someone else's. {REMEDY}"


def _overlapping(spans: Iterable[_Span]) -> dict[str, str]:
    """For each dated recording that overlaps any, one that it overlaps."""
    partners: dict[str, str] = {}
    furthest = None
    for span in sorted(span for span in spans if span.start.date() != UNKNOWN_START.date()):
        if furthest and min(furthest.end, span.end) - span.start >= _CLOCK_SLACK:
            partners[span.recording] = furthest.recording
            partners.setdefault(furthest.recording, span.recording)
        if furthest is None or span.end > furthest.end:
            furthest = span
    return partners


def _bytes_under_two_patients(files: Sequence[Placed], held: list[_Held]) -> _Doubts:
    holders: dict[str | None, dict[str | None, str | None]] = defaultdict(dict)
    for row in held:
        holders[row.hash][row.patient] = row.id
    for file in files:
        holders[file.survey.hash][file.entry.patient] = file.entry.recording
    for file in files:
        others = (
            id_ for who, id_ in holders[file.survey.hash].items() if who != file.entry.patient
        )
        if other := next(others, None):
            text = (
                f"The same file is also {other}, of another patient, so it may end up in both "
                "training and test. Leave out or delete the one that is wrong."
            )
            yield file, text


def _patients_added(files: Sequence[Placed], held: list[_Held]) -> _Doubts:
    known = {row.patient for row in held}
    text = (
        "It replaces nothing, and adds a new patient. To replace a recording, give its patient "
        "with --patient."
    )
    return _each((file for file in files if file.entry.patient not in known), text)
