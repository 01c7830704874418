"""The job that makes derived files again, and clears away what no row refers to.

It runs alone. Rows go before their files, and the refresh that follows makes what is then missing.
"""

from pathlib import Path
from typing import Any

from smile_backend import binding
from smile_backend.declarations import Damage
from smile_backend.home import Home
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.waiting import JobFailedError, wait_for
from smile_backend.recovery.archive import open_backup
from smile_backend.recovery.checking import Checked, check, fault_of
from smile_backend.recovery.leftovers import collect_leftovers
from smile_backend.recovery.manifest import FILE_KINDS, Manifest, manifest_of, matches
from smile_backend.recovery.schemas import CheckReport
from smile_backend.terminal import warn
from smile_core.errors import InvalidError
from smile_core.store import WrongStoreError


def take_store(home: Home, backup: Path | None, accept: bool) -> None:
    """Bind a home that was opened unbound. An empty store is taken if a backup can fill it."""
    try:
        home.bind_store()
    except WrongStoreError:
        is_empty = not (home.store.read_id() or home.store.listing("patients"))
        if not (accept or (backup and is_empty)):
            raise
        if backup and not accept:
            _refuse_unrelated(home, backup)
        binding.accept(home.database, home.store)
        home.bind_store()
        warn(f"The store {home.store.name} is now this home's. Any former one will be refused.")


def _refuse_unrelated(home: Home, file: Path) -> None:
    samples = {path for path, file in manifest_of(home).files.items() if file.folder.recording}
    with open_backup(file) as backup:
        if samples and samples.isdisjoint(backup.manifest.store):
            raise InvalidError(
                f"The store {home.store.name} is empty, and {file} holds none of this home's "
                "recordings. Mount the store's disk, or name a whole backup of this home."
            )


def repair(home: Home, checked: Checked, backup: Path | None = None) -> CheckReport:
    """Mend what a check found, and check again. Beside a damaged database, nothing is touched."""
    paths = [finding.path for finding in checked.report.findings if finding.path]
    if len(paths) < len(checked.report.findings):
        return checked.report
    others = _bring_back(home, backup, paths) if backup else paths
    with home.write() as session:
        job = enqueue(session, "repair", {"paths": others})
    try:
        wait_for(home, job.id)
    except JobFailedError as error:  # Damage that is beyond repair also fails the refresh.
        warn(str(error))
    report = check(home, sound=checked.sound).report
    report.repaired = sorted({*paths} - {finding.path for finding in report.findings})
    return report


def _bring_back(home: Home, file: Path, paths: list[str]) -> list[str]:
    """Copy those of the files that a backup holds sound, and return the others."""
    others = []
    with open_backup(file) as backup:
        for path in paths:
            contents = backup.read_with_checksum(path)
            if fault_of(path, contents):
                others.append(path)
            else:
                home.store.write_bytes(path, contents[path])
    files = manifest_of(home).files
    for kind in {files[path].kind for path in {*paths} - {*others} if path in files}:
        if kind.scrub:  # The backup may be older than an erasure.
            kind.scrub(home, False)
    return others


def run(context: JobContext) -> dict[str, Any]:
    """Takes the `paths` of the files at fault."""
    manifest = manifest_of(context.home)
    files = manifest.files
    every = {path: files[path].folder for path in context.arguments["paths"] if path in files}
    damages = {
        kind: Damage({p: folder for p, folder in every.items() if files[p].kind is kind}, every)
        for kind in FILE_KINDS
    }
    with context.write() as session:
        steps = {s for k, damage in damages.items() if k.forget for s in k.forget(session, damage)}
        if steps:
            switches = {step: step in steps for step in ("predict", "map")}
            context.follow_with(session, "refresh", switches)
    for kind, damage in damages.items():
        if kind.rebuild and damage.own:
            kind.rebuild(context, damage)
    for folder in _uncommitted(manifest):
        context.store.delete_folder(folder)
    collect_leftovers(context.home, thorough=True, alone_job_id=context.job_id)
    return {}


def _uncommitted(manifest: Manifest) -> set[str]:
    """Folders whose names recur, so that no other job may run while they are deleted."""
    patterns = {kind.uncommitted for kind in FILE_KINDS if kind.uncommitted}
    return {
        folder
        for path, file in manifest.files.items()
        if (folder := path.rpartition("/")[0]) != file.folder.path
        and any(matches(folder, pattern) for pattern in patterns)
    }
