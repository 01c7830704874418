"""Preparing an export. All that can be refused is refused here, before a byte is written."""

from contextlib import suppress
from dataclasses import replace
from importlib import import_module
from itertools import chain
from typing import Any

import pyarrow as pa
from sqlalchemy import select

from smile_backend.access.cohorts import narrowed
from smile_backend.access.scope import Scope
from smile_backend.accounts.audit import record
from smile_backend.accounts.tables import Account
from smile_backend.exports import patients, results, signal
from smile_backend.exports.bids_tree import Tree
from smile_backend.exports.burden import burden_export
from smile_backend.exports.choices import LabelFormat, Subject
from smile_backend.exports.estimate import estimate_export
from smile_backend.exports.files import Export, File, table
from smile_backend.exports.formats import mne, szcore
from smile_backend.exports.frozen import FrozenSelection
from smile_backend.exports.marks import marks_export
from smile_backend.exports.schemas import ExportRequest
from smile_backend.exports.selection import Selection, check_names, chosen_recordings
from smile_backend.exports.transients import transients_export
from smile_backend.frozen.snapshot import Snapshot
from smile_backend.home import Home
from smile_backend.recordings.attributes import SITE, name_and_value
from smile_backend.recordings.dates import true_start
from smile_backend.recordings.tables import Patient, Recording
from smile_core.errors import InvalidError, NotFoundError, SmileError

_TABLES = (LabelFormat.HISTORY, LabelFormat.CONSENSUS)
_BY_RECORDING = (Subject.PREDICTIONS, Subject.TRANSIENTS, Subject.EPISODES, Subject.BURDEN)
_BLINDED = "You have a blind round open. Labels and predictions around its items are left out."
_NO_LABELS = "No label matches, so the export holds none. Check the filters."
_NO_RECORDINGS = "No recording matches, so the table has no rows. Check the filters."
_NOTHING = {
    LabelFormat.HMS: "No vote matches, and this format holds no spread labels or accepted time.",
    LabelFormat.SZCORE: "No recording has a seizure by its votes, or is voted on throughout.",
}


def start_export(home: Home, scope: Scope, subject: Subject, request: ExportRequest) -> Export:
    export = prepare_export(home, scope, subject, request)
    asked = request.model_dump(mode="json", exclude_defaults=True)
    if request.rater:
        asked["rater"] = ",".join(request.rater)
    if request.where:  # Another attribute's value may tell of a patient who is erased later.
        terms = map(name_and_value, request.where)
        asked["where"] = ",".join(f"{k}={value}" if k == SITE else k for k, value in terms)
    if subject == Subject.LABELS:
        asked = {"format": request.format.value} | asked
    details = " ".join(f"{name}={value}" for name, value in asked.items())
    return _audited(home, scope.account, export, f"export.{subject}", details)


def _audited(
    home: Home, account: Account | None, export: Export, action: str, details: str = ""
) -> Export:
    """The entry comes before the first byte, since part of an export may be all that leaves."""

    def note_unfinished() -> None:
        with suppress(SmileError), home.write() as session:  # The first error is the one to show.
            record(session, account, f"{action}.unfinished", details)

    with home.write() as session:
        record(session, account, action, details)
    return replace(export, note_unfinished=note_unfinished)


def prepare_export(home: Home, scope: Scope, subject: Subject, request: ExportRequest) -> Export:
    with home.read() as session:
        scope = narrowed(session, scope, request.where)
    if subject in (Subject.EEG, Subject.SPECTRA):
        return _signal_export(home, scope, subject, request)
    if request.dataset is not None:
        return _frozen_export(home, scope, subject, request)
    if subject == Subject.ESTIMATE:
        return estimate_export(home, scope, request)
    if subject == Subject.TRENDS:
        recording = scope.stored_recording(home.database, request.recording or "")
        return patients.trends_export(home.store, recording, request.parquet)
    warnings = []
    with home.read() as session:
        check_names(session, scope, request, deleted_too=subject in (Subject.LABELS, Subject.MAP))
        blinded = set(scope.blindfold(session).ranges)
        if blinded and scope.cohort:
            blinded &= set(session.scalars(select(Recording.id).where(scope.ever_held)))
        if subject in _BY_RECORDING and not chosen_recordings(session, scope, request):
            warnings.append(_NO_RECORDINGS)
    if blinded:
        warnings.append(_BLINDED)
    if subject == Subject.MAP:
        export = results.map_export(home, scope, request)
    elif subject == Subject.PREDICTIONS:
        export = results.predictions_export(home, scope, request)
    elif subject == Subject.EMBEDDINGS:
        export = results.embeddings_export(home, scope, request)
    elif subject == Subject.EPISODES:
        export = patients.episodes_export(home, scope, request)
    elif subject == Subject.BURDEN:
        export = burden_export(home, scope, request)
    elif subject == Subject.TRANSIENTS:
        export = transients_export(home, scope, request)
    elif subject == Subject.MARKS:
        export = marks_export(home, scope, request)
    else:
        export = _labels_export(Selection(home, scope, request))
    return replace(export, warnings=[*export.warnings, *warnings])


def start_names_export(home: Home, scope: Scope) -> Export:
    """What each id stands for. It is the one export that holds the names and true dates."""
    columns = {
        "recording": Recording.id,
        "patient": Patient.id,
        "patient_name": Patient.source_name,
        "source_name": Recording.source_name,
    }
    with home.read() as session:
        query = select(*columns.values(), Recording.start, Patient.shift_days).join(Patient)
        found: list[Any] = sorted(map(tuple, session.execute(query.where(scope.recordings))))
    names, rows = list(columns), [row[:-2] for row in found]
    if any(starts := [true_start(*row[-2:]) for row in found]):
        names.append("true_start")
        rows = [(*row, at and at.isoformat()) for row, at in zip(rows, starts, strict=True)]
    schema = pa.schema(dict.fromkeys(names, pa.string()))
    export = Export.of(table("names", schema, iter(rows), as_parquet=False))
    return _audited(home, scope.account, export, "export.names")


def _signal_export(home: Home, scope: Scope, subject: Subject, request: ExportRequest) -> Export:
    with home.read() as session:
        recording = scope.recording(session, request.recording or "").stored
        if request.dataset is not None:
            Snapshot(session, home.store, scope, request.dataset, request)  # It refuses any other.
        elif request.part and not chosen_recordings(session, scope, request):
            raise NotFoundError(
                f"{recording.id} is not among the {request.part} patients chosen. "
                "Choose another recording, or leave the part out."
            )
    if subject == Subject.SPECTRA:
        content = signal.spectra_parquet(home.store, recording)
        return Export.of(File(f"{recording.id}_spectra.parquet", content))
    content = signal.eeg_parquet(
        home.store, recording, range(recording.segments), recording.channels
    )
    return Export.of(File(f"{recording.id}.parquet", content))


def _frozen_export(home: Home, scope: Scope, subject: Subject, request: ExportRequest) -> Export:
    if subject != Subject.LABELS:
        raise InvalidError(
            f"A dataset holds no {subject}. Leave it out, or export labels, eeg or spectra."
        )
    selection = FrozenSelection(home, scope, request)
    export = _labels_export(selection)
    return replace(export, warnings=[*export.warnings, *selection.warnings])


def _labels_export(selection: Selection) -> Export:
    request = selection.request
    if request.notes and request.format != LabelFormat.EDF:
        raise InvalidError("Only the format edf holds notes. Choose it, or leave the notes out.")
    if request.tree and request.format not in (LabelFormat.BIDS, LabelFormat.SZCORE):
        raise InvalidError("Only the formats bids and szcore have a tree. Choose one of them.")
    if request.with_eeg and not (request.tree and request.format == LabelFormat.BIDS):
        raise InvalidError("Only the tree of the format bids takes the EEG. Ask for that tree.")
    if request.with_descriptors and request.format not in _TABLES:
        raise InvalidError("Only history and consensus hold descriptors. Choose one of them.")
    if request.times and request.format != LabelFormat.MNE:
        raise InvalidError("Only the format mne has two clocks. Choose it, or leave --times out.")
    writer = import_module(f"{__package__}.formats.{request.format}")
    tree = Tree(selection) if request.tree else None
    files = writer.tree_files(selection, tree) if tree else writer.files(selection)
    if (first := next(files, None)) is None:
        cause = _NOTHING.get(request.format, "No label matches.")
        raise NotFoundError(f"There is nothing to export. {cause} Check the filters.")
    warnings = mne.warnings(selection) if request.format == LabelFormat.MNE else []
    warnings += szcore.left_out(selection) if request.format == LabelFormat.SZCORE else []
    if request.format not in _NOTHING and selection.is_empty():
        warnings = [_NO_LABELS]
    if tree:
        unpaired = szcore.unpaired(selection, tree) if request.format == LabelFormat.SZCORE else []
        warnings += [*tree.warnings(), *unpaired]
    is_one_file = request.recording and request.format not in (LabelFormat.HMS, LabelFormat.BIDS)
    if request.format in _TABLES or (is_one_file and not tree):
        return Export.of(first, warnings)
    return Export(f"{request.format}.zip", chain([first], files), warnings)
