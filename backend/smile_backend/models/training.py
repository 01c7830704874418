"""Training a model on the label table, and entering it in the registry."""

from typing import Any

from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.accounts.tables import Account
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.labels.targets import scoring_targets, training_targets
from smile_backend.labels.votes import last_sequence
from smile_backend.models.day_zero import day_zero_model
from smile_backend.models.evaluation import evaluate, is_worse
from smile_backend.models.lookup import current_model
from smile_backend.models.registry import make_current
from smile_backend.models.schemas import TrainOptions
from smile_backend.models.starts import Start
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Recording
from smile_core.classes import Part
from smile_core.errors import InvalidError
from smile_core.store import new_token
from smile_core.targets import Targets
from smile_workers.models.interface import Plan
from smile_workers.models.kinds import DEFAULT_KIND, KINDS, train_model

FINE_TUNING = TrainOptions(start=Start.CURRENT)


class NothingToLearnError(InvalidError):
    """No training patient has a label."""


def enqueue_training(
    session: Session, options: TrainOptions, account: Account | None = None
) -> Job:
    _kind_and_preset(options, current_model(session))
    if not last_sequence(session):
        raise NothingToLearnError(
            "There are no labels to train on. Label some segments, or import a table of labels."
        )
    return enqueue(session, "train", options.model_dump(mode="json"), account)


def run(context: JobContext) -> dict[str, Any]:
    model = train(context, TrainOptions.model_validate(context.arguments))
    return {
        "model": model.id,
        "current": model.made_current_at is not None,
        "macro_f1": model.scores["macro_f1"],
        "micro_f1": model.scores["micro_f1"],
    }


def train(context: JobContext, options: TrainOptions = FINE_TUNING) -> Model:
    """Train and register a model, once for a job however often it runs.

    Unless it is worse on validation it becomes current, and a refresh follows the job.
    """
    day_zero = day_zero_model(context.home)
    with context.home.read() as session:
        if "trained_model" in context.checkpoint:
            return session.get_one(Model, context.checkpoint["trained_model"])
        current = current_model(session)
        targets, votes = _learnable(training_targets(session)), scoring_targets(session)
        parent = {Start.DAY_ZERO: day_zero, Start.CURRENT: current}.get(options.start)
        model, parent = _new_model(session, options, parent, targets)
    model.settings["steps"] = options.steps or context.home.settings.training_steps
    validation = votes.in_part(Part.VALIDATION)
    start = parent.stored if parent else None
    plan = Plan(model.stored, start, model.settings, model.seed, targets, validation)
    model.settings |= context.run(train_model, context.store, model.kind, plan, context.progress())
    scores = evaluate(context, model, current, votes)
    model.scores = scores.model_dump()
    with context.write() as session:
        session.add(model)
        session.flush()
        context.checkpoint["trained_model"] = model.id
        if options.use or not is_worse(scores):
            make_current(session, model)
            context.follow_with(session, "refresh", {})
    return model


def _learnable(targets: Targets) -> Targets:
    training = targets.in_part(Part.TRAINING)
    if not len(training):
        held_out = " Those that there are belong to validation or test patients." * bool(targets)
        raise NothingToLearnError(
            f"There are no labels to train on.{held_out} "
            "Label segments of a training patient: the list of recordings gives each one's part."
        )
    return training


def _new_model(
    session: Session, options: TrainOptions, parent: Model | None, targets: Targets
) -> tuple[Model, Model | None]:
    """A row that is yet to be trained, and its parent if that fits it."""
    kind, preset = _kind_and_preset(options, parent)
    if parent and (parent.kind, parent.settings["preset"]) != (kind, preset):
        parent = None
    learned = [targets.recordings[position] for position in set(targets.recording.tolist())]
    real = set(session.scalars(select(Recording.id).where(Recording.simulated.is_(False))))
    model = Model(
        kind=kind,
        token=new_token(),
        classes=list(targets.classes),
        seed=options.seed,
        settings={
            "preset": preset,
            "end_to_end": options.end_to_end,
            "from_day_zero": bool(parent and parent.settings["from_day_zero"]),
            "patients": len({each.patient for each in learned}),
            "voted_segments": int((~targets.spread).sum()),
            "spread_segments": int(targets.spread.sum()),
        },
        labels_through=last_sequence(session),
        parent_id=parent.id if parent else None,
        seen_real_eeg=bool(parent and parent.seen_real_eeg) or any(r.id in real for r in learned),
    )
    return model, parent


def _kind_and_preset(options: TrainOptions, current: Model | None) -> tuple[str, str]:
    inherited = current if options.start == Start.CURRENT else None
    kind = (options.kind or (inherited.kind if inherited else DEFAULT_KIND)).lower()
    if kind not in KINDS:
        raise InvalidError(f"{kind[:60]!r} is not a kind of model. Use {' or '.join(KINDS)}.")
    presets = KINDS[kind].presets
    preset = (options.preset or (inherited.settings["preset"] if inherited else presets[0])).lower()
    if inherited and (inherited.kind, inherited.settings["preset"]) != (kind, preset):
        raise InvalidError(
            f"The current model is {inherited.kind} ({inherited.settings['preset']}), "
            "so another kind or preset cannot start from it. Start from scratch."
        )
    if preset not in presets:
        raise InvalidError(
            f"{preset[:60]!r} is not a preset of {kind}. Use {' or '.join(presets)}."
        )
    return kind, preset
