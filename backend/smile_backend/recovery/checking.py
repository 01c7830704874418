"""Testing every checksum and every reference of a home, while it is in use."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from enum import StrEnum

from sqlalchemy import Connection, exists, func, select

from smile_backend.home import Home
from smile_backend.ingest.leftovers import announced
from smile_backend.recordings.tables import Patient
from smile_backend.recovery.manifest import TABLES, Manifest, OwnedFile, manifest_of
from smile_backend.recovery.rows import guarded_tables
from smile_backend.recovery.schemas import CheckReport, Finding
from smile_backend.tables import metadata
from smile_core.checksums import checked_path, checksum_of, checksum_path, is_sealed
from smile_core.errors import DamagedError, UnavailableError
from smile_core.recording import patient_folder
from smile_core.store import ROOT_FILES, Store, WrongStoreError, is_store_path

ReportFraction = Callable[[float], None]

_BATCH_FILES = 64
_RESTORE = "Restore the latest backup into an empty home."


class Fault(StrEnum):
    MISSING = "missing"
    DAMAGED = "damaged"


@dataclass(frozen=True)
class Examined:
    contents: dict[str, bytes]
    """By path: the file and the checksum beside it, as far as they could be read."""
    fault: Fault | None


@dataclass(frozen=True)
class Checked:
    report: CheckReport
    sound: set[str]
    """The paths of the files that passed."""


def check(
    home: Home, report: ReportFraction = lambda _: None, sound: Collection[str] = ()
) -> Checked:
    """Files that have just been found `sound` are not read again."""
    findings: list[Finding] = []
    try:
        with home.read() as session:
            faults = database_faults(session.connection())
        findings = [Finding(problem=fault, remedy=_RESTORE) for fault in faults]
        manifest = manifest_of(home)
    except DamagedError as error:
        findings.append(Finding(problem=str(error), remedy=_RESTORE))
        manifest = Manifest({}, {})
    claimed, listing = manifest.files, manifest.listing
    damage = _examine_all(home, [path for path in claimed if path not in sound], report)
    still_claimed = manifest_of(home).files if damage else {}  # A job may have replaced them.
    findings += file_findings(damage, still_claimed)
    findings += _strangers(home, listing)
    unreferenced = [
        path
        for path in listing
        if (checked_path(path) or path) not in claimed and path not in ROOT_FILES
    ]
    summary = CheckReport(
        ok=not findings,
        files=len(claimed),
        bytes=sum(listing.get(path, 0) for path in claimed),
        findings=findings,
        repaired=[],
        unreferenced_files=len(unreferenced),
        unreferenced_samples=_sample_folders(unreferenced),
    )
    return Checked(summary, claimed.keys() - damage.keys())


def file_findings(damage: Mapping[str, Fault], claimed: Mapping[str, OwnedFile]) -> list[Finding]:
    findings = []
    for path in sorted(damage.keys() & claimed.keys()):
        kind, folder = claimed[path].kind, claimed[path].folder
        findings.append(
            Finding(
                problem=f"A file of {kind.title.format(folder.owner)} is {damage[path]}.",
                remedy=kind.remedy,
                recording=folder.recording.id if folder.recording else None,
                path=path,
            )
        )
    return findings


def _strangers(home: Home, listing: Mapping[str, int]) -> list[Finding]:
    """Patients who have files and no row, as after an erasure that did not reach the store."""
    places = (path.split("/") for path in listing)
    listed = {parts[1] for parts in places if parts[0] == "patients" and parts[2:]}
    # In this order, since an import lists its folders first and withdraws the list last.
    importing = set(announced(home.store))
    with home.read() as session:
        unknown = listed.difference(session.scalars(select(Patient.id)))
    return [
        Finding(
            problem=f"The store holds files of patient {patient}, whom the database does not know.",
            remedy=f"Run `smile erase {patient}` to delete them, or restore a later backup.",
            path=folder,
        )
        for patient in sorted(unknown)
        if is_store_path(folder := patient_folder(patient))
        and any(importing.isdisjoint(path.split("/")) for path in home.store.listing(folder))
    ]


def _examine_all(home: Home, paths: list[str], report: ReportFraction) -> dict[str, Fault]:
    store = home.store.uncached()
    damage: dict[str, Fault] = {}
    with ThreadPoolExecutor(home.settings.workers) as pool:
        for first in range(0, len(paths), _BATCH_FILES):
            batch = paths[first : first + _BATCH_FILES]
            faults = pool.map(lambda path: examine(store, path).fault, batch)
            damage |= {path: fault for path, fault in zip(batch, faults, strict=True) if fault}
            report((first + len(batch)) / len(paths))
    return damage


def _sample_folders(paths: Iterable[str]) -> list[str]:
    places = (path.split("/") for path in paths if path.startswith("patients/"))
    return sorted({"/".join(parts[:4]) for parts in places if parts[4:5] == ["segments"]})


def examine(store: Store, path: str) -> Examined:
    """Takes a store with no cache, since a sound copy could hide a damaged file."""
    contents = {}
    for each in filter(None, (path, checksum_path(path))):
        try:
            with store.open(each) as file:
                contents[each] = bytes(file.read())
        except DamagedError:
            continue
        except UnavailableError as error:
            if isinstance(error, WrongStoreError) or not store.is_local:
                raise
            return Examined({}, Fault.DAMAGED)  # A bad sector must not hide the faults after it.
    return Examined(contents, fault_of(path, contents))


def fault_of(path: str, contents: dict[str, bytes]) -> Fault | None:
    if path not in contents:
        return Fault.MISSING
    content, beside = contents[path], checksum_path(path)
    is_sound = contents.get(beside) == checksum_of(content) if beside else is_sealed(content)
    return None if is_sound else Fault.DAMAGED


def database_faults(connection: Connection) -> list[str]:
    if faults := page_faults(connection):
        return faults
    kept = [each.table.__tablename__ for each in TABLES if each.append_only]
    unguarded = [name for name in kept if name not in guarded_tables(connection)]
    lost = (f"The table {name} has lost the trigger that keeps its rows." for name in unguarded)
    return [*_broken_references(connection), *lost]


def page_faults(connection: Connection) -> list[str]:
    """PostgreSQL checks its own pages, if its cluster has data checksums."""
    if connection.dialect.name != "sqlite":
        return []
    found = connection.exec_driver_sql("PRAGMA integrity_check(10)").scalars()
    return [f"SQLite's integrity check says: {line}" for line in found if line != "ok"]


def _broken_references(connection: Connection) -> Iterator[str]:
    for table in metadata.sorted_tables:
        for key in sorted(table.foreign_keys, key=lambda key: key.parent.name):
            target = key.column.table.alias()
            found = exists().where(target.c[key.column.name] == key.parent)
            broken = select(func.count()).select_from(table).where(key.parent.is_not(None), ~found)
            if count := connection.scalar(broken):
                yield f"In {count:,} of its rows, {key.parent} refers to no {key.column}."
