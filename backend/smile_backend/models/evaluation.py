"""Scoring a model against votes on patients that it has not learned from."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from smile_backend.jobs.context import JobContext
from smile_backend.models.batching import batches
from smile_backend.models.schemas import Gain, Scores
from smile_backend.models.tables import Model
from smile_core.arrays import Bools, Floats, Ints
from smile_core.classes import Part
from smile_core.targets import Targets
from smile_workers.models.interface import by_recording
from smile_workers.models.metrics import measure, paired_macro_f1
from smile_workers.models.scoring import predict_segments

MAX_SCORED_SEGMENTS = 5000
_TASK_SEGMENTS = 500


def evaluate(context: JobContext, model: Model, rival: Model | None, votes: Targets) -> Scores:
    """Test figures, and the validation figures of both the model and the one it would replace."""
    scores = SameVotes(context, votes.in_part(Part.TEST), [model]).scores(model).model_dump()
    # A rival that was fitted to a validation patient knows their votes.
    unseen = votes.select(~votes.are_of(rival.patient if rival else None))
    validation = sample_of(unseen.in_part(Part.VALIDATION))
    own = predict_votes(context, model, validation)[0]
    theirs = predict_votes(context, rival, validation)[0] if rival else own
    if rival and rival.from_outside and np.isfinite(theirs).all(1).any():
        own = np.where(np.isnan(theirs), theirs, own)  # Only where both predict.
    scores["validation"] = measure_votes(validation, own)
    if rival is not None:
        figures = measure_votes(validation, theirs)
        scores |= {"rival_id": rival.id, "rival_macro_f1": figures and figures["macro_f1"]}
    return Scores.model_validate(scores)


def is_worse(scores: Scores) -> bool:
    own = scores.validation.macro_f1 if scores.validation else None
    return own is not None and scores.rival_macro_f1 is not None and own < scores.rival_macro_f1


class SameVotes:
    """Some models' predictions for one sample of votes, so that their scores can be compared."""

    def __init__(self, context: JobContext, votes: Targets, models: Sequence[Model]) -> None:
        samples = {
            "test": _sample(np.ones(len(votes), bool)),
            "relabeled": _sample(votes.relabeled),
            "audited": _sample(votes.audited),
        }
        rows = np.unique(np.concatenate(list(samples.values())))
        self._votes = votes.select(rows)
        self._samples = {name: np.searchsorted(rows, each) for name, each in samples.items()}
        self._predicted = {m.token: predict_votes(context, m, self._votes) for m in models}

    def scores(self, model: Model) -> Scores:
        probabilities, without_context = self._predicted[model.token]

        def metrics(name: str, predicted: Floats) -> dict[str, Any] | None:
            rows = self._samples[name]
            return measure_votes(self._votes.select(rows), predicted[rows])

        scores = {name: metrics(name, probabilities) for name in self._samples}
        headline = {name: (scores["test"] or {}).get(name) for name in ("macro_f1", "micro_f1")}
        alone = metrics("test", without_context)
        return Scores.model_validate({**headline, **scores, "without_context": alone})

    def gain(self, earlier: Model, later: Model) -> Gain | None:
        """On random audits, unless only all the votes have patients enough for an interval."""
        found = []
        for name in ("audited", "test"):
            rows = self._samples[name]
            votes = self._votes.select(rows)
            first, second = (self._predicted[model.token][0][rows] for model in (earlier, later))
            if paired := paired_macro_f1(votes.distribution, first, second, _patients(votes)):
                named = {"earlier_model": earlier.id, "later_model": later.id}
                found.append(Gain.model_validate(paired | named | {"audited": name == "audited"}))
        return max(found, key=lambda gain: gain.interval is not None, default=None)


def sample_of(votes: Targets) -> Targets:
    return votes.select(_sample(np.ones(len(votes), bool)))


def _sample(wanted: Bools) -> Ints:
    """The wanted rows, or a uniform sample of them that is the same for every model."""
    rows = np.flatnonzero(wanted)
    return np.sort(np.random.default_rng(0).permutation(rows)[:MAX_SCORED_SEGMENTS])


def predict_votes(context: JobContext, model: Model, votes: Targets) -> tuple[Floats, Floats]:
    """Probabilities over the classes of `votes`, with context and without."""
    judged = np.zeros((2, len(votes), len(votes.classes)), np.float32)
    # A class that was added after a dataset was frozen counts there as Other.
    known = [name if name in votes.classes else "other" for name in model.classes]
    columns = sorted({votes.classes.index(name) for name in known})
    merging = np.equal.outer(known, np.array(votes.classes)[columns]).astype(np.float32)
    groups = batches(by_recording(votes), lambda each: each[1].stop - each[1].start, _TASK_SEGMENTS)
    calls = (
        (context.store, model.stored, [(own, votes.index[rows]) for own, rows in group])
        for group in groups
    )
    for position, outcomes in context.run_each(predict_segments, calls):
        context.report(1, "Scoring against the votes on held-out patients")
        for (_, rows), outcome in zip(groups[position], outcomes, strict=True):
            alone = outcome.without_context
            judged[0, rows][:, columns] = outcome.probabilities @ merging
            judged[1, rows][:, columns] = np.nan if alone is None else alone @ merging
    return judged[0], judged[1]


def measure_votes(votes: Targets, probabilities: Floats) -> dict[str, Any] | None:
    return measure(votes.classes, votes.distribution, probabilities, _patients(votes))


def _patients(votes: Targets) -> Ints:
    _, patient = np.unique([each.patient for each in votes.recordings], return_inverse=True)
    return patient[votes.recording]
