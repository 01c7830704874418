"""A patient's files outside their recordings: uploads, and the names in every import's job.

A file that was refused or only previewed has no patient, and may have been offered without one.
So it is also known by its place, and by a name that only this patient's files bear: a recording's,
a companion's, or the subject of a BIDS name.
"""

import re
import unicodedata
from collections.abc import Iterable, Iterator
from pathlib import PureWindowsPath
from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.ingest.layouts import BidsName
from smile_backend.ingest.options import ImportOptions
from smile_backend.ingest.owners import Owners
from smile_backend.ingest.patients import without_site
from smile_backend.jobs.tables import Job
from smile_backend.recordings.attributes import sites_of
from smile_backend.recordings.tables import COPY_NAMES, Patient, Recording
from smile_backend.uploads.tables import Upload, UploadPurpose
from smile_workers.ingest.sources import Source

# A name made only of these, short words and small numbers is anybody's, and identifies nobody.
_COMMON_WORDS = re.compile(
    "admission|awake|baseline|bdf|bed|ceeg|clip|copy|data|day|edf|eeg|export|file|final|home|hour|"
    "icu|ieeg|morning|new|night|old|overnight|part|patient|raw|rec|record|recording|rest|routine|"
    "run|sample|segment|seizure|ses|session|signal|sleep|study|sub|subject|task|test|tmp|ward"
)
_BIDS_PEOPLE = "participants.tsv"


class PatientFiles:
    def __init__(self, session: Session, patient_id: str, name: str) -> None:
        self._session, self._id, self._names = session, patient_id, {patient_id, name}
        self._names.add(without_site(name, sites_of(session).get(patient_id, "")))
        self._places: set[str] = set()
        self._other_ids = {
            each: row.id
            for row in session.execute(select(Patient.id, Patient.source_name))
            for each in row
            if row.id != patient_id
        }
        self._own_files: set[str] = set()
        self._others_files: set[tuple[str, str]] = set()
        own = _with_subjects([*self._recordings_files(), *self._offered_files()])
        shared = set(map(_stem, _with_subjects(file_name for _, file_name in self._others_files)))
        self.file_names = {f for f in own if _is_telling(_stem(f)) and _stem(f) not in shared}
        """Those that can identify the patient."""
        self._stems = set(map(_stem, self.file_names))
        self._spelled = {words for words in map(_words, self._names) if _is_telling(words)}

    def uploads(self) -> list[Upload]:
        """Every uploaded table counts too: it may hold their labels, and is soon uploaded again."""
        places = {own.folder for job in self._imports() for own in self._own_sources(job)}
        by_name = Owners(ImportOptions())
        return [
            upload
            for upload in self._session.scalars(select(Upload).order_by(Upload.name)).all()
            if upload.purpose == UploadPurpose.TABLE
            or upload.folder in places
            or self._is_own(Source(name=upload.name, size=upload.size), by_name)
        ]

    def forget(self, alias: str) -> None:
        """Each import then reads as if it had never been given them, and a retry skips them."""
        for upload in self.uploads():
            self._session.delete(upload)
        for job in self._imports():
            own = self._own_sources(job)
            sources = [each for each in job.arguments["sources"] if Source(**each) not in own]
            options = self._options_without(job.arguments["options"]) if sources else {}
            job.arguments = job.arguments | {"sources": sources, "options": options}
            gone = {source.name for source in own} - {each["name"] for each in sources}
            if job.result:
                job.result = job.result | {
                    "recordings": [
                        entry
                        for entry in job.result["recordings"]
                        if entry["patient"] != self._id and entry["source"] not in gone
                    ],
                    "skipped": [name for name in job.result["skipped"] if name not in gone],
                    "derived": [name for name in job.result.get("derived", ()) if name not in gone],
                }
            if any(source.file_name in job.message for source in own):
                job.message = ""
            if job.error and any(source.file_name in job.error for source in own):
                job.error = f"It failed on a file of the patient who is now {alias}."
            self._session.flush()

    def _options_without(self, options: dict[str, Any]) -> dict[str, Any]:
        kept = {k: v for k, v in options.items() if k != "patient" or not self._is_name(v)}
        if rows := kept.get("patients"):
            kept["patients"] = [
                row
                for row in rows
                if not self._is_name(row["patient"])
                and (row["patient"] in self._other_ids or not self._bears_stem(row.get("file", "")))
            ]
        return kept

    def _recordings_files(self) -> Iterator[str]:
        rows = select(Recording.patient_id, Recording.source_name, Recording.options)
        for patient, source_name, options in self._session.execute(rows):
            names = (source_name, *options.get(COPY_NAMES, ()))
            if patient == self._id:
                self._own_files.update(names)
                yield from names
            else:
                self._others_files.update((patient, name) for name in names)

    def _offered_files(self) -> Iterator[str]:
        """Those that any import took for this patient's, by its own rule."""
        for job in self._imports():
            options = ImportOptions.model_validate(job.arguments["options"])
            owners, headers = Owners(options), set()
            for source in (Source(**fields) for fields in job.arguments["sources"]):
                if self._is_filed_as_own(source, owners):
                    self._places.update(filter(None, (source.path, source.folder)))
                    headers.add(source.name)
                    yield source.file_name
            for entry in (job.result or {}).get("recordings", ()):
                companions = [PureWindowsPath(name).name for name in entry.get("companions", ())]
                if entry["patient"] == self._id or entry["source"] in headers:
                    yield from companions
                elif entry["patient"] in self._other_ids:
                    self._others_files.update((entry["patient"], name) for name in companions)
            listed = (row.file for row in options.patients if self._is_name(row.patient))
            yield from (PureWindowsPath(file).name for file in listed if file)

    def _imports(self) -> Iterator[Job]:
        """One at a time, since each can hold megabytes."""
        for job_id in self._session.scalars(select(Job.id).where(Job.kind == "import")).all():
            yield self._session.get_one(Job, job_id)

    def _own_sources(self, job: Job) -> set[Source]:
        owners = Owners(ImportOptions.model_validate(job.arguments["options"]))
        sources = [Source(**fields) for fields in job.arguments["sources"]]
        own = {source for source in sources if self._is_own(source, owners)}
        headers = {source.name for source in own}
        companions = {
            name
            for entry in (job.result or {}).get("recordings", ())
            if entry["patient"] == self._id or entry["source"] in headers
            for name in entry.get("companions", ())
        }
        return own | {source for source in sources if source.name in companions}

    def _is_filed_as_own(self, source: Source, owners: Owners) -> bool:
        """By today's reading of its path, or by that of the release that imported it."""
        owner = owners.of(source)
        was_own = source.file_name in self._own_files and self._is_name(owner.earlier_name or "")
        return was_own or self._is_name(owner.name)

    def _is_own(self, source: Source, owners: Owners) -> bool:
        # A BIDS set's list of its people may describe them, and no import needs it.
        lists_people = source.path is None and source.file_name == _BIDS_PEOPLE
        if lists_people or self._is_filed_as_own(source, owners):
            return True
        owner = owners.of(source).name
        other = self._other_ids.get(_composed(owner))
        if other and (other, source.file_name) in self._others_files:
            return False
        if self._places & {source.path, source.folder} or self._bears_stem(source.file_name):
            return True
        # `Smith John` is not `Smith`, if the home knows them both.
        names = (name for name in self._spelled if not (other and name in _words(owner)))
        return any(name in _words(source.name) for name in names)

    def _bears_stem(self, file: str) -> bool:
        """A copy or a sidecar adds words to a stem. A bare number may be part of any name."""
        stem = _stem(file)
        return stem in self._stems or any(
            own in stem for own in self._stems if not own.replace(" ", "").isdigit()
        )

    def _is_name(self, name: str) -> bool:
        return _composed(name) in self._names


def _with_subjects(files: Iterable[str]) -> set[str]:
    """All of a person's files in a BIDS set begin with their `sub-`, whatever Smile calls them."""
    names = set(files)
    entities = [name.entities for name in map(BidsName.of, names) if name]
    return names | {f"sub-{each['sub']}" for each in entities if "sub" in each}


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name.strip())


def _words(text: str) -> str:
    """Without case, accents or punctuation, and with a space at each end of every word."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    words = re.findall(r"[^\W_]+", "".join(letters).casefold())
    return f" {' '.join(words)} "


def _stem(file: str) -> str:
    return _words(PureWindowsPath(file).stem)


def _is_telling(words: str) -> bool:
    """It has a long number, or a word that is not common. Two signs can be a name in Chinese."""
    parts = re.findall(r"\d{5,}|[^\W\d]{3,}|[^\W\d\x00-\x7f]{2}", words)
    return not all(map(_COMMON_WORDS.fullmatch, parts))
