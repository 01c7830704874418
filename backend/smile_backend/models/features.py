"""Training `features`: to everyone or to one patient, and scored with and without its embedding."""

from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.frozen.snapshot import Snapshot
from smile_backend.jobs.context import JobContext
from smile_backend.models.schemas import MetricTable
from smile_backend.models.tables import Model
from smile_backend.models.trainers import (
    NothingToLearnError,
    Trainer,
    TrainingData,
    recordings_of,
    runs_of,
)
from smile_core.arrays import Bools
from smile_core.classes import Part
from smile_core.errors import NotFoundError
from smile_core.keys import MAX_SEGMENTS, SEGMENTS_PER_HOUR
from smile_core.targets import Targets
from smile_workers.models.examples import agreed
from smile_workers.models.features.ablation import with_and_without_embedding
from smile_workers.models.metrics import COLUMNS, can_score_events

# Events need adjoining segments, so the first of them are scored, and not a sample.
_MOST_SCORED_SEGMENTS = 6 * SEGMENTS_PER_HOUR


class FeaturesTrainer(Trainer):
    def check(self, session: Session, settings: dict[str, Any]) -> None:
        patient = settings["patient"]
        if patient and patient.lower() not in {
            row.patient_id for row in EVERYTHING.all_recordings(session)
        }:
            raise NotFoundError(
                f"There is no patient {patient[:60]!r}. The list of recordings gives their ids."
            )
        super().check(session, settings)

    def training_data(
        self, session: Session, settings: dict[str, Any], frozen: Snapshot | None = None
    ) -> TrainingData:
        if not settings["patient"]:
            return super().training_data(session, settings, frozen)
        patient = settings["patient"].lower()
        runs = runs_of(session, frozen, with_spread=False)
        own = agreed(runs.select(runs.first.are_of(patient)).by_segment())
        if not len(own):
            held = f" in the dataset {frozen.dataset.name}" if frozen else ""
            raise NothingToLearnError(
                f"Patient {patient} has no labels{held}. Label some segments."
            )
        training, later = own.select(~later_runs(own)), own.select(later_runs(own))
        others = runs.select(~runs.first.are_of(patient)).for_scoring()
        trained_on = f"{len(training):,} segments of {patient}"
        return TrainingData(
            training, others, recordings_of(training), trained_on=trained_on, held_out=later
        )

    def metrics(self, context: JobContext, model: Model, data: TrainingData) -> list[MetricTable]:
        own = data.held_out
        test = agreed(data.votes.in_part(Part.TEST)) if own is None else own
        test = test.select(np.arange(len(test)) < _MOST_SCORED_SEGMENTS)
        if not len(test):
            return []
        context.report(1, "Comparing with and without the embedding")
        fitting = model.stored, model.settings, model.seed, data.training
        figures = context.run(with_and_without_embedding, context.store, *fitting, test)
        names = {True: "With", False: "Without"}
        names[model.settings["embedding"]] += " (this model)"
        note = (
            f"Over {len(test) / SEGMENTS_PER_HOUR:.2f} labeled hours. False alarms are counted in "
            "labeled time alone, so scattered labels inflate them. UAR is over all classes."
        )
        if not can_score_events():
            note += " Events are scored by timescoring: pip install 'smile-eeg[detectors]'"
        where = "test patients" if own is None else "the patient's later labels"
        table = MetricTable(
            title=f"Finding seizures, on {where}",
            columns=["Embedding", *COLUMNS],
            rows=[[name, *figures[on]] for on, name in names.items()],
            note=note,
        )
        return [table]


def later_runs(votes: Targets) -> Bools:
    """The last third of each class's runs, so that no seizure is both learned and scored."""
    label = votes.distribution.argmax(1)
    adjoins = np.diff(votes.recording * 2 * MAX_SEGMENTS + votes.index, prepend=-2) == 1
    run = np.cumsum(~adjoins | (np.diff(label, prepend=-1) != 0))
    later = np.zeros(len(votes), bool)
    for each in np.unique(label):
        runs = np.unique(run[label == each])
        later |= np.isin(run, runs[round(len(runs) * 2 / 3) :])
    return later
