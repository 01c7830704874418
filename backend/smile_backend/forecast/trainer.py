"""Measuring a new forecast on the test patients, and starting its risk track."""

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.jobs.context import JobContext
from smile_backend.models.batching import batches
from smile_backend.models.schemas import MetricTable
from smile_backend.models.tables import Model
from smile_backend.models.trainers import Trainer, TrainingData
from smile_core.arrays import Floats
from smile_core.classes import Part
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.targets import Targets
from smile_workers.models.forecast.metrics import AtHorizon, headline, horizons_with, verdict
from smile_workers.models.forecast.outcomes import outcomes_of
from smile_workers.models.forecast.tasks import (
    forecast_labeled,
    forecast_segments,
    measure_horizons,
)
from smile_workers.models.interface import by_recording

_COLUMNS = [
    "Ahead",
    "Moments",
    "Model",
    "Persistence",
    "Onsets",
    "Model, onsets alone",
    "95% interval",
]
_READING = (
    "Persistence says that what holds now will hold then. It knows the votes on the present, which "
    "the model does not, and it scores 0.5 on onsets. Every row judges the same risk."
)


class ForecastTrainer(Trainer):
    def metrics(self, context: JobContext, model: Model, data: TrainingData) -> list[MetricTable]:
        ahead_s = model.settings["ahead"]
        horizons = _measure(context, model, data.votes.in_part(Part.TEST))
        own = next(each for each in horizons if each.ahead_s == ahead_s)
        model.settings |= {"foresees_onsets": own.foresees_onsets}
        return [
            MetricTable(
                title=f"{headline(own)}: AUC against the horizon, on test patients",
                columns=_COLUMNS,
                rows=[_row(each, trained=each is own) for each in horizons],
                note=f"{verdict(own)} {_READING}",
            )
        ]

    def seizure_scores(self, context: JobContext, model: Model, votes: Targets) -> Floats:
        wanted = [(recording, votes.index[rows]) for recording, rows in by_recording(votes)]
        if not wanted:
            return np.zeros(0, np.float32)
        ahead_s = model.settings["ahead"]
        return context.run(forecast_segments, context.store, model.stored, wanted, ahead_s)

    def registered(self, context: JobContext, session: Session, model: Model) -> None:
        context.follow_with(session, "forecast", {})


def _measure(context: JobContext, model: Model, votes: Targets) -> list[AtHorizon]:
    horizons_s = horizons_with(model.settings["ahead"])
    groups = batches(outcomes_of(votes), lambda each: len(each.index), SEGMENTS_PER_HOUR)
    calls = ((context.store, model.stored, group, horizons_s) for group in groups)
    done = {}
    for position, forecasts in context.run_each(forecast_labeled, calls):
        context.report(1, "Scoring against the votes on test patients")
        done[position] = forecasts
    in_order = [each for position in sorted(done) for each in done[position]]
    return context.run(measure_horizons, in_order, horizons_s)


def _row(own: AtHorizon, trained: bool) -> list[str | int | float | None]:
    interval = own.onset_interval and " to ".join(f"{end:.2f}" for end in own.onset_interval)
    return [
        f"{own.ahead_s} s{' (trained)' * trained}",
        *(own.moments, own.auc, own.persistence_auc),
        *(own.onsets if own.ahead_s else None, own.onset_auc, interval),
    ]
