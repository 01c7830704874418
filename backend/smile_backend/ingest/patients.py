"""The id that a patient gets, and the part of the split that they join."""

import hashlib
import re
import secrets
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import count

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.accounts.sites import Sites, includes, sites_text
from smile_backend.ingest.options import ImportOptions
from smile_backend.recordings.attributes import SITE, set_attributes, sites_of
from smile_backend.recordings.dates import holds_date, new_shift_days, shifted_attributes, shifts_of
from smile_backend.recordings.tables import PSEUDONYM, Patient, Recording
from smile_core.classes import PART_SHARES, Part
from smile_core.folding import fold
from smile_core.keys import MAX_PATIENT_LENGTH, PATIENT_PATTERN


class PatientBook:
    """The home's patients, and those that this import adds.

    `files` has the name of each file's patient, and the hash of its bytes.
    """

    def __init__(
        self,
        session: Session,
        options: ImportOptions,
        files: Iterable[tuple[str, str | None]],
        granted: Sites = None,
    ) -> None:
        every = session.execute(select(Patient.id, Patient.source_name, Patient.part)).all()
        sites, self._granted = sites_of(session), granted
        known = [patient for patient in every if includes(granted, [sites.get(patient.id, "")])]
        self._sites = {patient.id: sites[patient.id] for patient in known if patient.id in sites}
        self._spellings = {fold(site): site for site in self._sites.values()}
        self._source_names = {patient.source_name for patient in every}
        self._renamed: dict[str, str] = {}
        self._namesakes: dict[str, list[str]] = defaultdict(list)
        for id_, source_name, _ in known:
            if (name := without_site(source_name, sites.get(id_, ""))) != source_name:
                self._namesakes[name].append(id_)
        self._ids: dict[str, str] = {
            patient.id: patient.id for patient in known if PSEUDONYM.fullmatch(patient.id)
        }
        self._ids |= {patient.source_name: patient.id for patient in known}
        self._names = {patient.id: patient.source_name for patient in known}
        self._parts = {patient.id: Part(patient.part) for patient in every}
        self._sizes = Counter(self._parts.values())
        self._asked = {_normal(row.patient): row.part for row in options.patients if row.part}
        self._site = options.site or (granted[0] if granted and len(granted) == 1 else None)
        self._described: dict[str, dict[str, str]] = defaultdict(dict)
        for row in options.patients:
            self._described[_normal(row.patient)] |= row.attributes
        self._pseudonyms, self._shift_dates = options.pseudonyms, options.shift_dates
        self._shifts = shifts_of(session)
        self._warnings: dict[str, str] = {}
        self._refusals: dict[str, str] = {}
        self.moves: dict[str, str] = {}
        """By id, a warning for each patient whose site changes."""
        self._taken = set(self._parts)
        hashes = defaultdict(set)
        for name, source_hash in files:
            hashes[_normal(name)].add(source_hash)
        for name in hashes:
            self._settle_site(session, name, hashes[name])
        # A name that is an id already has the first claim to it.
        new = hashes.keys() - self._ids.keys() - self._refusals.keys()
        for name in sorted(new, key=lambda name: (name != _plain_id(name), name)):
            self._ids[name] = self._new_id(self._renamed.get(name, name))
            if options.shift_dates:
                self._shifts[self._ids[name]] = new_shift_days()

    def refusal(self, name: str) -> str | None:
        return self._refusals.get(_normal(name))

    def id_of(self, name: str) -> str:
        return self._ids[_normal(name)]

    def id_in_home(self, name: str) -> str | None:
        patient = self._ids.get(_normal(name))
        return patient if patient in self._names else None

    def name_behind(self, name: str) -> str | None:
        """Whom their id stands for, if it is a pseudonym. `name` may be that very pseudonym."""
        return self._names.get(self.id_of(name), name) if self.is_pseudonym(name) else None

    def is_pseudonym(self, name: str) -> bool:
        return PSEUDONYM.fullmatch(self.id_of(name)) is not None

    def shift_days(self, patient: str | None) -> int | None:
        return self._shifts.get(patient or "")

    def attributes(self, name: str) -> dict[str, str]:
        """Those that this import gives them."""
        days = self.shift_days(self._ids.get(_normal(name)))
        given = {SITE: self._site} if self._site else {}
        given |= shifted_attributes(self._described[_normal(name)], days)
        if site := given.get(SITE):
            given[SITE] = self._spellings.setdefault(fold(site), site)
        return given

    def warnings(self, name: str) -> list[str]:
        name, patient = _normal(name), self.id_of(name)
        warnings = [self._warnings[name]] if name in self._warnings else []
        if patient in self._parts and self._asked.get(name) not in (None, self._parts[patient]):
            warnings.append(f"The patient is in the {self._parts[patient]} part, and stays there.")
        if self._pseudonyms and not self.is_pseudonym(name):
            warnings.append(
                "The patient was first imported without a pseudonym, and keeps that id."
            )
        if self._shift_dates and patient not in self._shifts:
            warnings.append(
                "The patient was first imported with true dates, and keeps them in all their "
                "files. To shift them, erase the patient and import them again."
            )
        return warnings

    def enrol(self, session: Session, name: str, account_id: int | None) -> None:
        """Add the patient's row, if this is their first recording."""
        name, patient = _normal(name), self.id_of(name)
        if session.get(Patient, patient) is None:
            part = self._parts[patient] = self._asked.get(name) or emptiest_part(self._sizes)
            self._sizes[part] += 1
            own, days = self._renamed.get(name, name), self.shift_days(patient)
            session.add(Patient(id=patient, source_name=own, part=part, shift_days=days))
            session.flush()
            set_attributes(session, patient, self.attributes(name), account_id)

    def _settle_site(self, session: Session, name: str, hashes: set[str | None]) -> None:
        """Hospitals number their patients alike, so a name alone does not join two sites' files."""
        site = self.attributes(name).get(SITE, "")
        bearers = [*filter(None, [self._ids.get(name)]), *self._namesakes[name]]
        bearers = [
            each for each in bearers if includes([site], [self._sites.get(each, "")])
        ] or bearers
        if site and not includes(self._granted, [site]):
            self._refusals[name] = (
                f"The patient is of the site {site}, and you upload only to "
                f"{sites_text(self._granted)}. Correct the site, or leave the file out."
            )
        elif len(bearers) > 1:
            self._refusals[name] = "Patients of several sites have this name. Give one in --site."
        elif bearers:
            self._ids[name] = bearers[0]
            self._check_move(session, name, site, hashes)
        elif not site and self._granted is not None:
            self._refusals[name] = (
                f"A new patient needs one of your sites: {sites_text(self._granted)}. "
                "Give it in --site, or in a site column of --patients."
            )
        elif name in self._source_names:  # At a site that the importer may not know of.
            own = with_site(name, site)
            while own in self._source_names:
                own = with_site(own, site)
            self._renamed[name] = own

    def _check_move(self, session: Session, name: str, site: str, hashes: set[str | None]) -> None:
        """Only one of the patient's own files shows that another site is a correction."""
        patient = self._ids[name]
        if not site or fold(before := self._sites.get(patient, site)) == fold(site):
            return
        held = session.scalars(select(Recording.source_hash).filter_by(patient_id=patient))
        if hashes.isdisjoint(held):
            self._refusals[name] = (
                f"The patient {patient} is of the site {before}, and this file is of {site}. If it "
                "is someone else's, give them another name in --patients. If not, correct the "
                "patient's site first."
            )
        else:
            self.moves[patient] = f"This import changes the patient's site from {before} to {site}."

    def _new_id(self, name: str) -> str:
        plain = _plain_id(name)
        patient = next(free for free in self._candidates(name) if free not in self._taken)
        is_hidden = plain in self._parts and plain not in self._names
        if self._gives_date_away(name) and not self._pseudonyms:
            self._warnings[name] = "The patient's name looks like a date, so they get a pseudonym."
        elif plain in self._taken and not (self._pseudonyms or is_hidden):
            self._warnings[name] = (
                f"A patient under another name has the id {plain}, so this one is {patient}. "
                "If they are one person, import the file with --patient and the earlier name."
            )
        self._taken.add(patient)
        return patient

    def _gives_date_away(self, name: str) -> bool:
        return self._shift_dates and holds_date(name)

    def _candidates(self, name: str) -> Iterator[str]:
        plain = _plain_id(name)
        while self._pseudonyms or self._gives_date_away(name):
            yield f"p-{secrets.token_hex(4)}"
        yield plain
        for attempt in count():
            yield f"{plain[: MAX_PATIENT_LENGTH - 7]}-{_digest(f'{attempt}{name}')}"


def with_site(name: str, site: str) -> str:
    """The name of a patient whose own was taken at another site."""
    return f"{name} ({fold(site)})"


def without_site(name: str, site: str) -> str:
    return name.removesuffix(with_site("", site)) if site else name


def emptiest_part(sizes: Counter[Part]) -> Part:
    """The part that would be furthest below its share with one more patient in the home."""
    patients, shares = sizes.total() + 1, sum(PART_SHARES.values())
    return max(PART_SHARES, key=lambda part: PART_SHARES[part] * patients - sizes[part] * shares)


def _normal(name: str) -> str:
    """One name is one name, whichever way a file system composes its accents."""
    return unicodedata.normalize("NFC", name)


def _plain_id(name: str) -> str:
    if re.fullmatch(PATIENT_PATTERN, name):
        return name
    letters = unicodedata.normalize("NFKD", name.casefold()).encode("ascii", "ignore").decode()
    words = "-".join(re.findall(r"[a-z0-9]+", letters))
    return words[:MAX_PATIENT_LENGTH] or f"patient-{_digest(name)}"


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:6]
