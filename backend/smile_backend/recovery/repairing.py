"""The job that makes derived files again, and clears away what no row refers to.

It runs alone. Rows go before their files, and the refresh that follows makes what is then missing.
"""

from collections import defaultdict
from pathlib import Path
from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from smile_backend import binding
from smile_backend.home import Home
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.waiting import JobFailedError, wait_for
from smile_backend.map.tables import MapLayout, Shard
from smile_backend.models.day_zero import write_day_zero
from smile_backend.models.tables import Model, Scoring
from smile_backend.recordings.tables import Recording
from smile_backend.recovery.archive import open_backup
from smile_backend.recovery.checking import Checked, check
from smile_backend.recovery.examining import fault_of
from smile_backend.recovery.holdings import RESULT_TABLES, Content, Holding, take_stock
from smile_backend.recovery.leftovers import collect_leftovers
from smile_backend.recovery.members import drop_unknown_members
from smile_backend.recovery.schemas import CheckReport
from smile_backend.terminal import warn
from smile_backend.uploads.removing import remove_uploads
from smile_core.checksums import checksum_path
from smile_core.errors import InvalidError
from smile_core.store import WrongStoreError
from smile_core.stretches import stretches_path
from smile_workers.rebuilding import rebuild_derived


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
    samples = {path for path, held in take_stock(home)[0].items() if held.recording}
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
    if any(path.startswith("rounds/") for path in {*paths} - {*others}):
        drop_unknown_members(home)  # The backup may be older than an erasure.
    return others


def run(context: JobContext) -> dict[str, Any]:
    """Takes the `paths` of the files at fault."""
    claimed, _ = take_stock(context.home)
    damaged = {path: claimed[path] for path in context.arguments["paths"] if path in claimed}
    _discard(context, damaged)
    _rebuild(context, {p: h for p, h in damaged.items() if h.content == Content.DERIVED})
    for path, holding in claimed.items():
        # Results that were never committed. Their names recur, so no other job may run meanwhile.
        if holding.content == Content.DERIVED and path.startswith(f"{holding.folder}/models/"):
            context.store.delete_folder(path.rpartition("/")[0])
    collect_leftovers(context.home, thorough=True, alone_job_id=context.job_id)
    return {}


def _discard(context: JobContext, damaged: dict[str, Holding]) -> None:
    """Forget what a refresh can make again, and what was made from stretches that will change."""
    contents = {holding.content for holding in damaged.values()}
    results = [holding for holding in damaged.values() if holding.content == Content.RESULTS]
    recut = [
        holding.owner
        for path, holding in damaged.items()
        if holding.recording and path == stretches_path(holding.recording)
    ]
    with context.write() as session:
        has_map = session.scalar(select(MapLayout.version)) is not None
        forgotten = sum(_forget_results(session, holding) for holding in results)
        for recording_id in recut:
            scorings = delete(Scoring).where(Scoring.recording_id == recording_id)
            forgotten += session.connection().execute(scorings).rowcount
        remap = has_map and bool(recut or contents & {Content.LAYOUT, Content.SHARD})
        if remap:
            session.execute(delete(Shard))
        if Content.LAYOUT in contents:
            session.execute(delete(MapLayout))
        if forgotten or remap:
            context.follow_with(session, "refresh", {"predict": bool(forgotten), "map": has_map})
        owners = [
            holding.model_id for holding in damaged.values() if holding.content == Content.MODEL
        ]
        models = session.scalars(select(Model).where(Model.id.in_(owners))).all()
    for holding in results:
        context.store.delete_folder(holding.folder)
    for model in models:
        write_day_zero(context.store, model)
    uploads = {holding.owner for holding in damaged.values() if holding.content == Content.UPLOAD}
    remove_uploads(context.home, sorted(uploads))


def _forget_results(session: Session, holding: Holding) -> int:
    own = {"recording_id": holding.owner, "model_id": holding.model_id}
    deletions = (delete(table).filter_by(**own) for table in RESULT_TABLES)
    return sum(session.connection().execute(deletion).rowcount for deletion in deletions)


def _rebuild(context: JobContext, damaged: dict[str, Holding]) -> None:
    wanted = defaultdict(list)
    for path, holding in damaged.items():
        if holding.recording and path in holding.required:
            wanted[holding.recording].append(path)
        else:  # Whatever wrote it writes it again when it is next needed.
            for each in filter(None, (checksum_path(path), path)):
                context.store.delete_file(each)
    calls = [(context.store, recording, paths) for recording, paths in wanted.items()]
    for done, (position, stretches) in enumerate(context.run_each(rebuild_derived, calls), 1):
        if stretches is not None:
            with context.write() as session:
                session.get_one(Recording, calls[position][1].id).stretches = stretches
        context.report(done / len(calls), "Rebuilding spectra and stretches")
