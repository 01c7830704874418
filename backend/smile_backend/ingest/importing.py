"""The import job: survey every file, give out ids, convert in parallel, and commit in order."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, replace
from typing import Any

from sqlalchemy.orm import Session

from smile_backend.accounts.tables import Account, AuditEntry
from smile_backend.ingest import leftovers
from smile_backend.ingest.allocating import Accepted, Allocator, refused
from smile_backend.ingest.annotations import folded_class_names
from smile_backend.ingest.bids import SidecarReader, Sidecars, without_derived
from smile_backend.ingest.committing import commit_recording, note_copy
from smile_backend.ingest.options import ImportOptions
from smile_backend.ingest.report import ImportedFile, ImportReport
from smile_backend.ingest.scheduling import Conversion, survey_all
from smile_backend.ingest.staging import within_reach
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.labels.importing import apply_votes
from smile_backend.labels.receipts import TableOrigin, digest_of, finish
from smile_backend.labels.stems import hide_stems_of
from smile_backend.recordings.attributes import set_attributes
from smile_core.errors import ConflictError, InvalidError, UnavailableError
from smile_core.store import new_token
from smile_workers.ingest.companions import with_companions
from smile_workers.ingest.contents import ReadOptions
from smile_workers.ingest.sources import Source
from smile_workers.ingest.surveying import Refusal, Survey

_COPIES_A_WRITE = 200


def enqueue_import(
    session: Session,
    sources: Sequence[Source],
    options: ImportOptions,
    account: Account | None,
    warnings: Sequence[str] = (),
) -> Job:
    """The job's result is an `ImportReport`, which repeats the `warnings` of its tables."""
    if not sources:
        raise InvalidError("There is no file to import. Name files, or folders that hold some.")
    ordered = sorted(sources, key=lambda source: (source.path or source.name).split("/"))
    arguments = {
        "sources": [{k: v for k, v in asdict(s).items() if v or k == "size"} for s in ordered],
        "options": options.model_dump(mode="json", exclude_defaults=True),
        **({"warnings": list(warnings)} if warnings else {}),
    }
    return enqueue(session, "import", arguments, account)


def run(context: JobContext) -> dict[str, Any]:
    sources, derived = without_derived([Source(**each) for each in context.arguments["sources"]])
    options = ImportOptions.model_validate(context.arguments["options"])
    revisions = _begin_attempt(context)
    sidecars = _read_sidecars(context, with_companions(context.store, sources), options)
    sources = list(sidecars)
    surveys = survey_all(context, within_reach(context, sources), _read_options(context, options))
    files, skipped = _set_apart(list(zip(sources, surveys, strict=True)))
    with context.home.read() as session:
        allocator = Allocator(session, files, options, revisions, context.sites)
        entries = [allocator.place(source, survey, sidecars[source]) for source, survey in files]
        doubts = allocator.doubts(session)
    votes = label_import = None
    if not options.dry_run:
        _convert(context, allocator, options, revisions[-1])
        _note_copies(context, [source for source, _ in files], entries)
        _keep_attributes(context, entries)
        votes, label_import = _add_votes(context, allocator)
        _ask_for_refresh(context, options, any(entry.status != "refused" for entry in entries))
    for entry, doubt in doubts:
        if entry.status != "refused":
            entry.warnings = [*entry.warnings, doubt]
    for (source, _), entry in zip(files, entries, strict=True):
        entry.companions = [file.name for file in source.companions]
    report = ImportReport(
        recordings=entries,
        skipped=skipped,
        derived=derived,
        warnings=[
            *context.arguments.get("warnings", ()),
            *_not_taken(derived, [sidecars[source] for source, _ in files], options),
            *_dates_left(allocator, options),
        ],
        dry_run=options.dry_run,
        votes=votes,
        label_import=label_import,
    )
    return report.model_dump(mode="json")


def _read_sidecars(
    context: JobContext, sources: Sequence[Source], options: ImportOptions
) -> dict[Source, Sidecars]:
    """By each source, which now knows its bad channels."""
    reader, found = SidecarReader(context.store, sources, options.annotation_labels), {}
    for source in sources:
        sidecars = reader.of(source)
        found[replace(source, bad_channels=sidecars.bad_channels)] = sidecars
    return found


def _not_taken(
    derived: list[str], sidecars: list[Sidecars], options: ImportOptions
) -> Iterator[str]:
    if derived:
        yield (
            f"Files in the set's derivatives or sourcedata were left out: {len(derived):,}. "
            "To import them, give that folder itself."
        )
    if not options.annotation_labels and any(each.has_events for each in sidecars):
        yield "The set has events. Add --annotation-labels to take labels from them."


def _dates_left(allocator: Allocator, options: ImportOptions) -> Iterator[str]:
    shifts = (allocator.patients.shift_days(file.recording.patient) for file in allocator.accepted)
    if options.pseudonyms and not options.shift_dates and not all(shifts):
        yield (
            "Pseudonyms hide names only: the true dates remain, in every key and export. "
            "Add --shift-dates to a patient's first import to hide those too."
        )


def _begin_attempt(context: JobContext) -> list[str]:
    """Clean up after imports that crashed, and return the revisions of this job's attempts."""
    crashed = leftovers.announced(context.store)
    # The write proves that this attempt holds the lane, so that none of those is still at work.
    with context.write():
        revisions: list[str] = context.checkpoint.setdefault("revisions", [])
        revisions.append(new_token())
    for attempt in crashed:
        leftovers.clean_up(context.home, attempt)
    return revisions


def _read_options(context: JobContext, options: ImportOptions) -> ReadOptions:
    with context.home.read() as session:
        class_names = folded_class_names(session)
    return ReadOptions(
        max_file_bytes=int(context.home.settings.max_file_gb * 1e9),
        max_channels=context.home.settings.max_channels,
        channels=options.channels,
        rate_hz=options.rate_hz,
        unit=options.unit,
        class_names=class_names,
    )


def _set_apart(
    files: list[tuple[Source, Survey | Refusal]],
) -> tuple[list[tuple[Source, Survey | Refusal]], list[str]]:
    """The files to report on, and the names of those that only lay in the same folders."""
    kept, skipped = [], []
    for source, survey in files:
        if isinstance(survey, Refusal) and not survey.is_recording and not source.named:
            skipped.append(source.name)
        else:
            kept.append((source, survey))
    return (kept, skipped) if kept else (files, [])


def _convert(
    context: JobContext, allocator: Allocator, options: ImportOptions, revision: str
) -> None:
    files = allocator.accepted
    folders = [stored for file in files for stored in (file.recording, file.replaces) if stored]
    leftovers.announce(context.store, revision, folders)
    conversion = Conversion(context, files)
    try:
        for outcomes in conversion.outcomes():
            with context.write() as session:
                for file, outcome in outcomes:
                    _settle(session, file, outcome, options, allocator, context.account_id)
                hide_stems_of(session, [file.recording.id for file, _ in outcomes])
    finally:
        conversion.stop()
        with suppress(UnavailableError):  # The next import cleans up instead.
            leftovers.clean_up(context.home, revision)


def _settle(
    session: Session,
    file: Accepted,
    outcome: int | str,
    options: ImportOptions,
    allocator: Allocator,
    account_id: int | None,
) -> None:
    if isinstance(outcome, int):
        try:
            return commit_recording(session, file, outcome, options, allocator.patients, account_id)
        except ConflictError as error:
            outcome = str(error)
    for entry in file.entries:
        for name, value in refused(entry.source, outcome):
            setattr(entry, name, value)
    return None


def _note_copies(context: JobContext, sources: list[Source], entries: list[ImportedFile]) -> None:
    copies = [
        (entry.recording, source.file_name)
        for source, entry in zip(sources, entries, strict=True)
        if entry.status == "duplicate" and entry.recording
    ]
    for first in range(0, len(copies), _COPIES_A_WRITE):
        with context.write() as session:
            batch = copies[first : first + _COPIES_A_WRITE]
            for recording_id, file_name in batch:
                note_copy(session, recording_id, file_name)
            hide_stems_of(session, [recording_id for recording_id, _ in batch])


def _keep_attributes(context: JobContext, entries: list[ImportedFile]) -> None:
    """Of the patients who were in the home already. A new one got theirs with their row."""
    given = list({e.patient: e.attributes for e in entries if e.patient and e.attributes}.items())
    for first in range(0, len(given), _COPIES_A_WRITE):
        with context.write() as session:
            for patient, attributes in given[first : first + _COPIES_A_WRITE]:
                set_attributes(session, patient, attributes, context.account_id)


def _add_votes(context: JobContext, allocator: Allocator) -> tuple[int, int | None]:
    """How many were new, and the id by which they are retracted."""
    origin = TableOrigin(digest_of(context.checkpoint["revisions"][0]), context.account_id)
    added = apply_votes(context.home, allocator.votes(), origin).added
    with context.write() as session:
        if added:
            subject = f"{added} votes from annotations, in job {context.job_id}"
            session.add(
                AuditEntry(account_id=context.account_id, action="labels.import", subject=subject)
            )
        return added, finish(session, origin)


def _ask_for_refresh(context: JobContext, options: ImportOptions, has_recordings: bool) -> None:
    """Duplicates count too: importing again makes up for an earlier --no-map."""
    if has_recordings and (options.map or options.predict) and "refresh" not in context.checkpoint:
        with context.write() as session:
            context.follow_with(session, "refresh", options.model_dump(include={"map", "predict"}))
            context.checkpoint["refresh"] = True
