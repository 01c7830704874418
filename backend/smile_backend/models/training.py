"""Training a model on the label table, and entering it in the registry."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.tables import Account
from smile_backend.frozen.lookup import get_dataset
from smile_backend.frozen.snapshot import Snapshot
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.labels.appending import last_sequence
from smile_backend.models.baseline import beside_baseline
from smile_backend.models.day_zero import day_zero_model
from smile_backend.models.evaluation import evaluate, is_worse
from smile_backend.models.lookup import current_model
from smile_backend.models.recipes import recipe
from smile_backend.models.registry import make_current
from smile_backend.models.schemas import MetricTable, Scores, TrainOptions
from smile_backend.models.starts import Start
from smile_backend.models.tables import Model, ModelPatient
from smile_backend.models.trainers import NothingToLearnError as NothingToLearnError
from smile_backend.models.trainers import TrainingData, trainer_of
from smile_backend.recordings.tables import Recording
from smile_core.classes import Part
from smile_core.errors import InvalidError
from smile_core.store import new_token
from smile_workers.models.interface import TrainingPlan, UncoveredError
from smile_workers.models.kinds import EVERY_KIND, HEAD, train_model

FINE_TUNING = TrainOptions(start=Start.CURRENT, baseline=True)


def enqueue_training(
    session: Session, options: TrainOptions, account: Account | None = None
) -> Job:
    kind, settings = recipe(options, current_model(session))
    if options.dataset is not None:
        settings["dataset"] = get_dataset(session, EVERYTHING, options.dataset).name
    trainer_of(kind).check(session, settings)
    # Starting from the current model, the kind is that of whichever is current when the job runs.
    named = options if options.start == Start.CURRENT else options.model_copy(update={"kind": kind})
    return enqueue(session, "train", named.model_dump(mode="json"), account)


def run(context: JobContext) -> dict[str, Any]:
    model = train(context, TrainOptions.model_validate(context.arguments))
    return {
        "model": model.id,
        "kind": model.kind,
        "current": model.made_current_at is not None,
        "macro_f1": model.scores["macro_f1"],
        "micro_f1": model.scores["micro_f1"],
        "tables": model.scores["tables"],
        "baseline": model.scores["baseline"],
        "patient": model.settings.get("patient"),
        "device_warning": model.settings.get("device_warning"),
        "dataset": model.settings.get("dataset"),
        "warnings": model.settings.get("dataset_warnings", []),
    }


def train(context: JobContext, options: TrainOptions = FINE_TUNING) -> Model:
    """Train and register a model, once for a job however often it runs.

    One that classifies segments becomes current unless it is worse on validation, and then a
    refresh follows the job.
    """
    day_zero = day_zero_model(context.home)
    with context.home.read() as session:
        if "trained_model" in context.checkpoint:
            return session.get_one(Model, context.checkpoint["trained_model"])
        current = current_model(session)
        kind, settings = recipe(options, current)
        trainer = trainer_of(kind)
        frozen = None
        if options.dataset is not None:
            frozen = Snapshot(session, context.store, EVERYTHING, options.dataset)
        data = trainer.training_data(session, settings, frozen)
        parent = {Start.DAY_ZERO: day_zero, Start.CURRENT: current}.get(options.start)
        parent = parent if parent and _can_start_from(parent, kind, settings) else None
        model = _new_model(session, kind, options, parent, data)
        if frozen:
            _note_dataset(model, parent, frozen)
    model.settings |= settings | {"steps": options.steps or context.home.settings.training_steps}
    tables = _fit(context, model, parent, data)
    classifies = EVERY_KIND[kind].classifies
    scores = evaluate(context, model, current, data.votes) if classifies else Scores()
    scores.tables = tables + trainer.metrics(context, model, data)
    if options.baseline and classifies and kind != "functionals":
        scores.baseline = beside_baseline(context, kind, scores.test, data)
    model.scores = scores.model_dump()
    with context.write() as session:
        session.add(model)
        session.flush()
        session.add_all(ModelPatient(patient_id=id_, model_id=model.id) for id_ in _patients(data))
        context.checkpoint["trained_model"] = model.id
        trainer.registered(context, session, model)
        if classifies and (options.use or _may_replace(model, current, scores)):
            make_current(session, model)
            context.follow_with(session, "refresh", {"model": model.id})
    return model


def _note_dataset(model: Model, parent: Model | None, frozen: Snapshot) -> None:
    if parent and (added := sorted({*parent.classes} - {*model.classes})):
        raise InvalidError(
            f"The current model knows the class {added[0]}, which the dataset "
            f"{frozen.dataset.name} does not. Start from day zero, or freeze a new dataset."
        )
    model.labels_through = frozen.dataset.labels_through
    model.settings |= {"dataset": frozen.dataset.name, "dataset_warnings": frozen.warnings}


def _may_replace(model: Model, current: Model | None, scores: Scores) -> bool:
    """A model of one patient replaces only another of that patient, whatever it scores."""
    narrows = model.patient and model.patient != (current.patient if current else None)
    return not narrows and not is_worse(scores)


def _fit(
    context: JobContext, model: Model, parent: Model | None, data: TrainingData
) -> list[MetricTable]:
    start, validation = parent.stored if parent else None, data.votes.in_part(Part.VALIDATION)
    targets = data.training, validation, data.material
    plan = TrainingPlan(model.stored, start, model.settings, model.seed, *targets)
    try:
        recorded = context.run(train_model, context.store, model.kind, plan, context.progress())
    except UncoveredError as error:
        raise NothingToLearnError(str(error)) from None
    tables = [MetricTable.model_validate(each) for each in recorded.pop("tables", [])]
    model.settings |= recorded
    return tables


def _patients(data: TrainingData) -> set[str]:
    validation = data.votes.in_part(Part.VALIDATION)
    checked = (validation.recordings[at] for at in set(validation.recording.tolist()))
    return {recording.patient for recording in (*data.recordings, *checked)}


def _can_start_from(parent: Model, kind: str, settings: dict[str, Any]) -> bool:
    alike = (parent.kind, parent.settings["preset"]) == (kind, settings["preset"])
    return (alike or kind == HEAD) and EVERY_KIND[kind].fine_tunes


def _new_model(
    session: Session, kind: str, options: TrainOptions, parent: Model | None, data: TrainingData
) -> Model:
    """A row that is yet to be trained."""
    real = set(session.scalars(select(Recording.id).where(Recording.simulated.is_(False))))
    learned_real = any(each.id in real for each in data.recordings)
    return Model(
        kind=kind,
        token=new_token(),
        classes=list(data.training.classes),
        seed=options.seed,
        settings={
            "end_to_end": options.end_to_end,
            "from_day_zero": bool(parent and parent.settings["from_day_zero"]),
            "patients": len({each.patient for each in data.recordings}),
            "voted_segments": int((~data.training.spread).sum()),
            "spread_segments": int(data.training.spread.sum()),
            "trained_on": data.trained_on,
        },
        labels_through=last_sequence(session),
        parent_id=parent.id if parent else None,
        seen_erased_patient=bool(parent and parent.seen_erased_patient),
        seen_real_eeg=bool(parent and parent.seen_real_eeg) or learned_real,
    )
