"""Every kind of model on the same votes of the same test patients.

A model's own figures date from its training, when there may have been other votes.
"""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.cohorts import groups_by
from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import scope_of_job
from smile_backend.accounts.sites import includes
from smile_backend.accounts.tables import Account
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue, polled
from smile_backend.jobs.tables import Job, JobState
from smile_backend.labels.appending import last_sequence
from smile_backend.labels.following import label_version
from smile_backend.labels.targets import scoring_targets
from smile_backend.models.day_zero import day_zero_model, is_shipped
from smile_backend.models.evaluation import measure_votes, predict_votes, sample_of
from smile_backend.models.lookup import current_model
from smile_backend.models.schemas import ComparedModel, Comparison, GroupScores, Metrics
from smile_backend.models.tables import Model
from smile_backend.models.trainers import trainer_of
from smile_backend.recordings.attributes import attribute_name
from smile_backend.schema import now
from smile_core.classes import Part
from smile_core.errors import InvalidError
from smile_core.targets import Targets
from smile_workers.models.examples import agreed
from smile_workers.models.kinds import EVERY_KIND
from smile_workers.models.metrics import seizure_auc

_GROUP_SEGMENTS = 2000


def enqueue_comparison(
    session: Session, account: Account | None = None, by: str | None = None
) -> Job:
    if by:
        groups_by(session, Scope(account), by)
    return enqueue(session, "compare", {"by": attribute_name(by)} if by else {}, account)


def latest_comparison(session: Session, account: Account | None = None) -> Comparison | None:
    """Of those that were made on just the account's sites."""
    sites = account.sites if account else None
    done = polled().where(Job.kind == "compare", Job.state == JobState.DONE)
    made = session.execute(done.with_only_columns(Job.id, Job.sites))
    alike = [id_ for id_, own in made if includes(own, sites) and includes(sites, own)]
    job = session.scalar(done.where(Job.id == max(alike, default=0)))
    if job is None:
        return None
    comparison = Comparison.model_validate(job.result)
    same_models = [row.model for row in comparison.rows] == [m.id for m in _entrants(session)]
    same_labels = comparison.labels_through == last_sequence(session)
    same_labels &= comparison.labels_version in (None, label_version(session))
    comparison.outdated = not (same_models and same_labels)
    return comparison


def run(context: JobContext) -> dict[str, Any]:
    day_zero_model(context.home)
    with context.home.read() as session:
        models, labels_through = _entrants(session), last_sequence(session)
        labels_version = label_version(session)
        scope, by = scope_of_job(context), context.arguments.get("by")
        tested = scoring_targets(session, scope).in_part(Part.TEST)
        votes = agreed(sample_of(tested))
        groups = {
            value: _sample_among(tested, own.patient_parts(session))
            for value, own in (groups_by(session, scope, by) if by else ())
        }
    if not len(votes):
        raise InvalidError(
            "No test patient has votes, so there is nothing to compare the models on. "
            "Label segments of one: the list of recordings gives each patient's part."
        )
    return Comparison(
        made_at=now(),
        labels_through=labels_through,
        labels_version=labels_version,
        segments=len(votes),
        patients=len({votes.recordings[at].patient for at in set(votes.recording.tolist())}),
        by=by,
        rows=[_row(context, model, votes, groups) for model in models],
    ).model_dump(mode="json")


def _entrants(session: Session) -> list[Model]:
    """The current model and the newest of each variant, but none that knows just one patient."""
    every = session.scalars(select(Model).order_by(Model.id))
    general = [model for model in every if not model.patient]
    # A new edition of the shipped model does not push aside one that was trained here.
    newest = {model.variant: model for model in sorted(general, key=lambda m: not is_shipped(m))}
    current = current_model(session)
    models = [model for model in general if model in (current, newest[model.variant])]
    return sorted(models, key=lambda model: list(EVERY_KIND).index(model.kind))


def _sample_among(votes: Targets, patients: Collection[str]) -> Targets:
    """Each group has a sample of its own, so that a small hospital is not lost in a large one."""
    is_theirs = np.array([each.patient in patients for each in votes.recordings], bool)
    rows = np.random.default_rng(0).permutation(np.flatnonzero(is_theirs[votes.recording]))
    return agreed(votes.select(np.sort(rows[:_GROUP_SEGMENTS])))


def _group_row(context: JobContext, model: Model, value: str | None, votes: Targets) -> GroupScores:
    measured = measure_votes(votes, predict_votes(context, model, votes)[0]) if len(votes) else None
    return GroupScores.model_validate({"value": value, "figures": measured})


def _row(
    context: JobContext, model: Model, votes: Targets, groups: Mapping[str | None, Targets]
) -> ComparedModel:
    figures, by_group = None, []
    if EVERY_KIND[model.kind].classifies:
        by_group = [_group_row(context, model, *group) for group in groups.items()]
        probabilities, _ = predict_votes(context, model, votes)
        measured = measure_votes(votes, probabilities)
        figures = Metrics.model_validate(measured) if measured else None
        auc = context.run(seizure_auc, votes, probabilities[:, votes.classes.index("seizure")])
    else:
        scores = trainer_of(model.kind).seizure_scores(context, model, votes)
        auc = None if scores is None else context.run(seizure_auc, votes, scores)
    return ComparedModel(
        model=model.id, variant=model.variant, figures=figures, seizure_auc=auc, groups=by_group
    )
