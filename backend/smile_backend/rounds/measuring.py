"""The scores in a round's report. Models that are set side by side are scored on the same votes."""

from typing import Any

from smile_backend.access.unscoped import scope_of_job
from smile_backend.jobs.context import JobContext
from smile_backend.labels.targets import scoring_targets
from smile_backend.models.evaluation import SameVotes
from smile_backend.models.schemas import Scores
from smile_backend.models.tables import Model
from smile_backend.rounds.schemas import Audit, RoundScores
from smile_core.classes import Part

_AUDITED = {"audited_macro_f1", "audited_micro_f1", "audited_macro_f1_interval"}


def measure_close(
    context: JobContext, in_use_id: int | None, trained: Model | None, audits: bool
) -> tuple[dict[str, Any], list[str]]:
    """Fields of the report, and notes.

    A round that teaches sets the model that it trained beside the one in use. An audit sets the
    one in use beside the one that that replaced, whatever it trains afterwards.
    """
    if trained and not audits:
        in_use_id = _rival_id(trained)
    if in_use_id is None:
        return {}, ["No model is in use, so the audit has none to score."] * audits
    with context.home.read() as session:
        in_use = session.get_one(Model, in_use_id)
        replaced = session.get(Model, _rival_id(in_use) or 0)
        votes = scoring_targets(session, scope_of_job(context)).in_part(Part.TEST)
    earlier, later = (replaced, in_use) if audits else (in_use, trained)
    models = [model for model in (earlier, later) if model]
    for model in models:  # One that was fitted to a test patient knows their votes.
        votes = votes.select(~votes.are_of(model.patient))
    same = SameVotes(context, votes, models)
    scores = same.scores(in_use)
    before = summary(in_use.id, scores)
    found: dict[str, Any] = {"before": before}
    if earlier and later:
        found["gain"] = same.gain(earlier, later)
    if not audits:
        return found, []
    if scores.audited is None or scores.audited.macro_f1 is None:
        return found, [
            "The audit gives no score, since no audited segment of a test patient has a label. "
            "Start a random round on test patients."
        ]
    found["audit"] = Audit(model=in_use.id, **scores.audited.model_dump())
    return found | ({} if trained else before.model_dump(include=_AUDITED)), []


def as_trained(model: Model | None) -> RoundScores:
    return summary(model.id, Scores.model_validate(model.scores)) if model else RoundScores()


def summary(model_id: int, scores: Scores) -> RoundScores:
    test, relabeled, audited = scores.test, scores.relabeled, scores.audited
    return RoundScores(
        model=model_id,
        macro_f1=scores.macro_f1,
        micro_f1=scores.micro_f1,
        macro_f1_interval=test.macro_f1_interval if test else None,
        relabeled_macro_f1=relabeled.macro_f1 if relabeled else None,
        relabeled_micro_f1=relabeled.micro_f1 if relabeled else None,
        audited_macro_f1=audited.macro_f1 if audited else None,
        audited_micro_f1=audited.micro_f1 if audited else None,
        audited_macro_f1_interval=audited.macro_f1_interval if audited else None,
    )


def _rival_id(model: Model) -> int | None:
    return Scores.model_validate(model.scores).rival_id
