"""Testing every checksum and every reference of a home, while it is in use."""

from collections.abc import Callable, Collection, Iterable, Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from sqlalchemy import select

from smile_backend.home import Home
from smile_backend.ingest.leftovers import announced
from smile_backend.recordings.tables import Patient
from smile_backend.recovery.examining import Fault, examine
from smile_backend.recovery.holdings import Content, Holding, take_stock
from smile_backend.recovery.integrity import database_faults
from smile_backend.recovery.schemas import CheckReport, Finding
from smile_core.checksums import checked_path
from smile_core.errors import DamagedError
from smile_core.recording import patient_folder
from smile_core.store import ROOT_FILES, is_store_path

Report = Callable[[float], None]

_BATCH_FILES = 64
_RESTORE = "Restore the latest backup into an empty home."
_REPAIR = "Run `smile check --repair`."
_FROM_BACKUP = "Run `smile check --repair --from BACKUP`"
_WORDS = {
    Content.SAMPLES: (
        "the samples of recording {}",
        f"{_FROM_BACKUP}, or import the source file again with --replace, which keeps its labels.",
    ),
    Content.DERIVED: ("what is derived from recording {}", _REPAIR),
    Content.RESULTS: ("a model's results for recording {}", _REPAIR),
    Content.MODEL: ("model {}", f"{_FROM_BACKUP}. Without a backup, train a new model."),
    Content.LAYOUT: ("the map's layout", _REPAIR),
    Content.SHARD: ("the map's points", _REPAIR),
    Content.ROUND: ("the clusters of round {}", f"{_FROM_BACKUP}."),
    Content.UPLOAD: ("upload {}", "Run `smile check --repair`, then upload the file again."),
}


@dataclass(frozen=True)
class Checked:
    report: CheckReport
    sound: set[str]
    """The paths of the files that passed."""


def check(home: Home, report: Report = lambda _: None, sound: Collection[str] = ()) -> Checked:
    """Files that have just been found `sound` are not read again."""
    findings: list[Finding] = []
    try:
        with home.read() as session:
            faults = database_faults(session.connection())
        findings = [Finding(problem=fault, remedy=_RESTORE) for fault in faults]
        claimed, listing = take_stock(home)
    except DamagedError as error:
        findings.append(Finding(problem=str(error), remedy=_RESTORE))
        claimed, listing = {}, {}
    damage = _examine_all(home, [path for path in claimed if path not in sound], report)
    still_claimed = take_stock(home)[0] if damage else {}  # A job may have replaced them meanwhile.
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


def file_findings(damage: Mapping[str, Fault], claimed: Mapping[str, Holding]) -> list[Finding]:
    findings = []
    for path in sorted(damage.keys() & claimed.keys()):
        holding = claimed[path]
        whose, remedy = _WORDS[holding.content]
        problem = f"A file of {whose.format(holding.owner)} is {damage[path]}."
        recording = holding.recording.id if holding.recording else None
        findings.append(Finding(problem=problem, remedy=remedy, recording=recording, path=path))
    return findings


def _strangers(home: Home, listing: Mapping[str, int]) -> list[Finding]:
    """Patients who have files and no row, as after an erasure that did not reach the store."""
    listed = {path.split("/")[1] for path in listing if path.count("/") > 1 and _is_eeg(path)}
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


def _is_eeg(path: str) -> bool:
    return path.startswith("patients/")


def _examine_all(home: Home, paths: list[str], report: Report) -> dict[str, Fault]:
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
