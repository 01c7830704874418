"""The `functionals` baseline, fitted to a new model's own labels and scored on its own votes."""

from smile_backend.jobs.context import JobContext
from smile_backend.models.evaluation import measure_votes, sample_of
from smile_backend.models.schemas import Baseline, Metrics
from smile_backend.models.trainers import TrainingData
from smile_core.classes import Part
from smile_workers.models.functionals.baseline import baseline_probabilities


def beside_baseline(
    context: JobContext, kind: str, own: Metrics | None, data: TrainingData
) -> Baseline:
    if own is None or own.macro_f1 is None:
        return Baseline(
            verdict="There is no simple baseline to compare: no test patient has votes."
        )
    context.report(1, "Fitting the simple baseline")
    test = sample_of(data.votes.in_part(Part.TEST))
    targets = data.training, data.votes.in_part(Part.VALIDATION), test
    judged = context.run(baseline_probabilities, context.store, *targets)
    if isinstance(judged, str):
        return Baseline(verdict=f"There is no simple baseline to compare. {judged}")
    measured = measure_votes(test, judged)
    return compared(kind, own, Metrics.model_validate(measured) if measured else None)


def compared(kind: str, own: Metrics, simple: Metrics | None) -> Baseline:
    if simple is None or simple.macro_f1 is None or own.macro_f1 is None:
        return Baseline(verdict="The simple baseline found no signal in the test segments.")
    name = "CNN+BiLSTM" if kind == "cnn-bilstm" else f"{kind} model"
    ours, theirs = f"{own.macro_f1:.3f}", f"{simple.macro_f1:.3f}"
    wins = float(theirs) > float(ours)
    if wins:
        verdict = (
            f"The simple model wins: functionals has a macro F1 of {theirs} on test patients, "
            f"and the {name} {ours}."
        )
    elif ours == theirs:
        verdict = f"The {name} is no better than the simple model: both have a macro F1 of {ours}."
    else:
        verdict = (
            f"The {name} beats the simple model: it has a macro F1 of {ours} on test patients, "
            f"and functionals {theirs}."
        )
    if ours != theirs and not _are_apart(own.macro_f1_interval, simple.macro_f1_interval):
        verdict += " With so few test patients, the gap may be chance."
    return Baseline(
        verdict=verdict,
        wins=wins,
        macro_f1=simple.macro_f1,
        micro_f1=simple.micro_f1,
        uar=simple.uar,
        model_uar=own.uar,
    )


def _are_apart(one: list[float] | None, other: list[float] | None) -> bool:
    return bool(one and other and (one[1] < other[0] or other[1] < one[0]))
