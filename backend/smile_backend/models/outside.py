"""Importing a model from outside: a table of probabilities, SPaRCNet's scores or an ONNX file."""

from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import asdict
from typing import Any

from sqlalchemy import delete, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.tables import Account, AuditEntry
from smile_backend.classes.service import all_classes
from smile_backend.ingest.staging import within_reach
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.labels.shapes.finder import RecordingFinder
from smile_backend.labels.targets import scoring_targets
from smile_backend.models.day_zero import day_zero_model
from smile_backend.models.evaluation import evaluate
from smile_backend.models.lookup import covered_recordings, current_model
from smile_backend.models.registry import make_current
from smile_backend.models.schemas import ModelImport, ModelImported, ModelUpload, RefusedScore
from smile_backend.models.tables import ImportedScores, Model, Scoring
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_backend.uploads.service import check_complete, get_upload
from smile_core.errors import ConflictError, InvalidError, NotFoundError, UnavailableError
from smile_core.folding import fold
from smile_core.predictions import predictions_folder
from smile_core.store import new_token
from smile_core.tables import heading
from smile_workers.ingest.sources import Source
from smile_workers.models.kinds import HEAD, ONNX, TABLE, kind_path
from smile_workers.models.outside.kept import kept_folder
from smile_workers.models.outside.onnx_process import OnnxLimits
from smile_workers.models.outside.table_import import KeptTables, ScoresFile, TableTask, keep_tables
from smile_workers.models.outside.tables import SPARCNET_SUFFIX

Outdate = Callable[[Session, list[int]], None]
"""Drops what higher floors made from these models' predictions."""

_PICKLES = (".pt", ".pth", ".pkl", ".pickle", ".ckpt", ".joblib", ".h5", ".keras", ".safetensors")
_MOST_WARNINGS = 20


def enqueue_model_import(
    session: Session,
    sources: Sequence[Source],
    options: ModelImport,
    account: Account | None = None,
) -> Job:
    """The job's result is a `ModelImported`. Of a folder's files, SPaRCNet's are taken."""
    wanted = [s for s in sources if s.named or s.file_name.lower().endswith(SPARCNET_SUFFIX)]
    if not wanted:
        raise InvalidError(
            f"The folder has no <stem>{SPARCNET_SUFFIX}, as SPaRCNet writes for each recording. "
            "Give such a folder, or name a table or an ONNX file itself."
        )
    _model_to_extend(session, options.name, _kind_of(wanted))
    arguments = {
        "files": [{k: v for k, v in asdict(s).items() if v or k == "size"} for s in wanted],
        "options": options.model_dump(include={"name", "use"}),
    }
    return enqueue(session, "model-import", arguments, account)


def enqueue_uploaded_model(session: Session, request: ModelUpload, account: Account) -> Job:
    uploads = [get_upload(session, each, account) for each in dict.fromkeys(request.uploads)]
    for upload in uploads:
        check_complete(upload)
    sources = [Source(name=u.name, size=u.size, folder=u.folder, named=True) for u in uploads]
    job = enqueue_model_import(session, sources, request, account)
    for upload in uploads:
        upload.job_id, upload.used_at = job.id, now()
    return job


def _kind_of(sources: Sequence[Source]) -> str:
    suffixes = Counter(source.suffix for source in sources)
    if other := next((source for source in sources if source.suffix in _PICKLES), None):
        raise InvalidError(
            f"{other.file_name} is a library's own file, and Smile unpickles nothing. "
            "Export the model to ONNX, or import a table of its probabilities."
        )
    if not suffixes.keys() & {".onnx", ".json"}:
        return TABLE
    if suffixes[".onnx"] != 1 or len(sources) > 1 + bool(suffixes[".json"]):
        raise InvalidError(
            "Give one ONNX file with at most one JSON description, or else only tables."
        )
    return ONNX


def _model_to_extend(session: Session, name: str, kind: str) -> Model | None:
    for model in session.scalars(select(Model).where(Model.kind.in_((TABLE, ONNX)))):
        if fold(model.settings["name"]) == fold(name):
            if model.kind == kind == TABLE:
                return model
            raise ConflictError(
                f"Model {model.id} is already called {name!r}, and only a table can be extended, "
                "by another table. Choose another name."
            )
    return None


def import_model(context: JobContext, outdate: Outdate) -> dict[str, Any]:
    if "imported" not in context.checkpoint:
        day_zero_model(context.home)
        options = ModelImport.model_validate(context.arguments["options"])
        sources = [Source(**each) for each in context.arguments["files"]]
        kind = _kind_of(sources)
        with context.home.read() as session:
            earlier = _model_to_extend(session, options.name, kind)
        sources = within_reach(context, sources, whole=True)
        context.report(0.1, "Reading the files")
        if kind == ONNX:
            _import_onnx(context, sources, options)
        else:
            _import_tables(context, sources, options, earlier, outdate)
    result: dict[str, Any] = context.checkpoint["imported"]
    return result


def _import_onnx(context: JobContext, sources: list[Source], options: ModelImport) -> None:
    from smile_workers.models.outside.onnx_import import OnnxTask, keep_onnx

    files, settings = {source.suffix: source for source in sources}, context.home.settings
    with context.home.read() as session:
        names = _class_names(session)
        sets = Counter(tuple(row.channels) for row in EVERYTHING.all_recordings(session))
    limits = OnnxLimits(settings.onnx_memory_gb, settings.onnx_timeout_s)
    task = OnnxTask(new_token(), files[".onnx"], files.get(".json"), names, limits, tuple(sets))
    kept = context.run(keep_onnx, context.store, task)
    model = _new_model(ONNX, task.token, options.name)
    model.classes = list(kept.model.classes)
    model.seen_real_eeg, model.seen_erased_patient = kept.seen_real_eeg, kept.seen_erased_patient
    described = kept.stated.model_dump(mode="json", exclude_defaults=True)
    model.settings |= {"embedding_width": kept.model.embedding_width, "input": described}
    warnings = [
        f"Recordings that lack {', '.join(lacking)} get no predictions: {count:,}. To give the "
        'model zeros there, import it with "missing_channels": "zero" in its description.'
        for lacking, count in zip(kept.lacking, sets.values(), strict=True)
        if lacking
    ]
    _score(context, model)
    with context.write() as session:
        session.add(model)
        _conclude(context, session, model, options, changed=True, warnings=warnings)


def _import_tables(
    context: JobContext,
    sources: list[Source],
    options: ModelImport,
    earlier: Model | None,
    outdate: Outdate,
) -> None:
    with context.home.read() as session:
        # Rows may name only what the one who asked can see.
        scope = (
            Scope(session.get(Account, context.account_id)) if context.account_id else EVERYTHING
        )
        finder, names = RecordingFinder(session, scope), _class_names(session)
        segments = {row.id: row.segments for row in scope.all_recordings(session)}
    finder.expect((_stem(source), "") for source in sources)
    files, limit = [_placed(finder, s) for s in sources], context.home.settings.max_table_rows
    extended = earlier.stored if earlier else None
    task = TableTask(new_token(), files, extended, names, segments, limit)
    kept = context.run(keep_tables, context.store, task)
    if not (kept.added or kept.unchanged):
        raise InvalidError(_nothing_usable(kept))
    model = earlier or _new_model(TABLE, new_token(), options.name)
    try:
        if earlier is None:
            model.classes = list(kept.classes)
            context.store.write_bytes(kind_path(model.stored), TABLE.encode())
        imports = [*model.stored.imports, *[task.token] * bool(kept.added)]
        own = {"imports": imports, "embedding_width": kept.embedding_width}
        model.settings = model.settings | own
        _score(context, model)
    except Exception:
        with suppress(UnavailableError):
            for recording_id in kept.hours:
                context.store.delete_folder(kept_folder(recording_id, task.token))
        raise
    with context.write() as session:
        stale = _outdate(session, earlier.id, imports, outdate) if earlier and kept.added else []
        if earlier:
            scores, model = model.scores, session.get_one(Model, earlier.id)
            model.scores = scores
        session.add(model)
        session.flush()
        session.add_all(
            ImportedScores(token=task.token, recording_id=each, model_id=model.id, hours=hours)
            for each, hours in kept.hours.items()
        )
        session.flush()
        covered = covered_recordings(session, model) & segments.keys()
        _conclude(
            *(context, session, model, options, bool(kept.added), kept.warnings),
            extended=earlier is not None,
            segments=sum(kept.added.values()),
            unchanged=kept.unchanged,
            recordings=len(covered),
            uncovered_recordings=len(segments) - len(covered),
            refused=kept.refused,
            refusals=[RefusedScore(file=f, line=n, reason=why) for f, n, why in kept.refusals],
        )
    for folder in stale:
        context.store.delete_folder(folder)


def _stem(source: Source) -> str:
    """With its folders, which may say whose file it is."""
    return source.name[: -len(SPARCNET_SUFFIX)]


def _placed(finder: RecordingFinder, source: Source) -> ScoresFile:
    if not source.file_name.lower().endswith(SPARCNET_SUFFIX):
        return ScoresFile(source)
    stem = _stem(source)
    with suppress(NotFoundError):
        return ScoresFile(source, finder.with_id(stem.rpartition("/")[2].lower()).id)
    try:
        return ScoresFile(source, finder.named(stem).id)
    except NotFoundError as error:
        return ScoresFile(source, unplaced=str(error))
    except InvalidError:
        reason = (
            f"Several recordings came from a file of the name that {source.file_name} has. Put it "
            f"in a folder named after its patient, or name it <recording id>{SPARCNET_SUFFIX}."
        )
        return ScoresFile(source, unplaced=reason)


def _nothing_usable(kept: KeptTables) -> str:
    if not kept.refused:
        return "No row has probabilities, so nothing was imported. Check that the table was saved."
    first = [str(RefusedScore(file=f, line=n, reason=why)) for f, n, why in kept.refusals[:10]]
    return "\n".join([f"Nothing was imported. Refused: {kept.refused:,}.", *first])


def _outdate(session: Session, table_id: int, imports: list[str], outdate: Outdate) -> list[str]:
    """Extend a table and the heads on it. Returns the folders of their former results."""
    table = session.get_one(Model, table_id)
    heads = session.scalars(select(Model).where(Model.kind == HEAD)).all()
    models = [table, *(head for head in heads if head.stored.imports == table.stored.imports)]
    ids = [model.id for model in models]
    scored = select(Model, Recording).select_from(Scoring).join(Model).join(Recording)
    stale = [
        predictions_folder(recording.stored, model.stored)
        for model, recording in session.execute(scored.where(Model.id.in_(ids)))
    ]
    session.execute(delete(Scoring).where(Scoring.model_id.in_(ids)))
    for model in models:
        model.settings = model.settings | {"imports": imports}
    outdate(session, ids)
    return stale


def _class_names(session: Session) -> dict[str, str]:
    classes = all_classes(session)
    named = {heading(name): each.counts_as for each in classes for name in each.names}
    return {heading(each.counts_as): each.counts_as for each in classes} | named


def _new_model(kind: str, token: str, name: str) -> Model:
    settings = {"name": name, "preset": "standard", "from_day_zero": False}
    return Model(
        kind=kind,
        token=token,
        classes=[],
        seed=0,
        scores={},
        settings=settings | {"trained_on": "Data outside this home"},
        labels_through=0,
        seen_real_eeg=True,
    )


def _score(context: JobContext, model: Model) -> None:
    with context.home.read() as session:
        votes = scoring_targets(session, EVERYTHING)
    model.scores = evaluate(context, model, None, votes).model_dump()


def _conclude(
    context: JobContext,
    session: Session,
    model: Model,
    options: ModelImport,
    changed: bool,
    warnings: list[str],
    **counts: Any,
) -> None:
    session.flush()
    if options.use:
        make_current(session, model)
    current = current_model(session) or model
    rests_on_it = current is model or bool({*current.stored.imports} & {*model.stored.imports})
    if options.use or (changed and rests_on_it):
        context.follow_with(session, "refresh", {"model": current.id})
    subject = f"{model.id}, in job {context.job_id}"
    session.add(AuditEntry(account_id=context.account_id, action="model.import", subject=subject))
    if (more := len(warnings) - _MOST_WARNINGS) > 0:
        warnings = [*warnings[:_MOST_WARNINGS], f"There are {more:,} more warnings."]
    context.checkpoint["imported"] = ModelImported(
        model=model.id,
        current=current is model,
        kind=model.kind,
        name=model.settings["name"],
        embedding_width=model.stored.embedding_width or 0,
        macro_f1=model.scores["macro_f1"],
        warnings=warnings,
        **counts,
    ).model_dump(mode="json")
