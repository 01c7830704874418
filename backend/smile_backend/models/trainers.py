"""The backend's part in training a kind: what it learns from, and what is measured afterwards."""

import pkgutil
from dataclasses import dataclass
from typing import Any

from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.frozen.snapshot import Snapshot
from smile_backend.jobs.context import JobContext
from smile_backend.labels.appending import last_sequence
from smile_backend.labels.targets import TargetRuns, target_runs
from smile_backend.models.schemas import MetricTable
from smile_backend.models.tables import Model
from smile_core.arrays import Floats
from smile_core.classes import Part
from smile_core.errors import InvalidError
from smile_core.recording import StoredRecording
from smile_core.targets import Targets

# Subclasses of `Trainer`, as `module:name` below `smile_backend`. Other kinds get `Trainer` itself.
TRAINERS: dict[str, str] = {
    "features": "models.features:FeaturesTrainer",
    "forecast": "forecast.trainer:ForecastTrainer",
    "transients": "transients.training:TransientsTrainer",
}


class NothingToLearnError(InvalidError):
    """No training patient has a label."""


@dataclass(frozen=True)
class TrainingData:
    training: Targets
    votes: Targets
    """Of every part. The worker is given those of validation patients alone."""
    recordings: list[StoredRecording]
    """Those that the model learns from."""
    material: Any = None
    """Other data for the worker, as `Plan.material`."""
    trained_on: str | None = None
    """A few words for the list of models, if not the count of segments."""
    held_out: Targets | None = None
    """Votes for the kind's own figures, if not those of the test patients."""


class Trainer:
    """Learns from the training patients' targets. A kind overrides what it does otherwise."""

    def check(self, session: Session, settings: dict[str, Any]) -> None:
        """Refuse, before a job is queued, what cannot be trained."""
        if not last_sequence(session):
            raise NothingToLearnError(
                "There are no labels to train on. Label some segments, or import a table of labels."
            )

    def training_data(
        self, session: Session, settings: dict[str, Any], frozen: Snapshot | None = None
    ) -> TrainingData:
        runs = runs_of(session, frozen, with_spread=True)
        training = runs.in_part(Part.TRAINING).for_training()
        if not len(training):
            held_out = " Those that there are belong to validation or test patients."
            if frozen:
                raise NothingToLearnError(
                    f"No training patient of the dataset {frozen.dataset.name} has a label. "
                    "Label segments of one, and freeze a new dataset."
                )
            raise NothingToLearnError(
                f"There are no labels to train on.{held_out * bool(runs.first)} Label segments "
                "of a training patient: the list of recordings gives each one's part."
            )
        votes = runs_of(session, frozen, with_spread=False).for_scoring()
        return TrainingData(training, votes, recordings_of(training))

    def metrics(self, context: JobContext, model: Model, data: TrainingData) -> list[MetricTable]:
        """The kind's own figures for the Models page. The model is in the store, and has no id."""
        return []

    def seizure_scores(self, context: JobContext, model: Model, votes: Targets) -> Floats | None:
        """For a kind that classifies no segments: `(segments,)`, higher in a seizure and NaN where
        it cannot say. They give it an AUC in the comparison of models."""
        return None

    def registered(self, context: JobContext, session: Session, model: Model) -> None:
        """Runs in the transaction that adds the model: the place for `context.follow_with`."""


def trainer_of(kind: str) -> Trainer:
    if kind not in TRAINERS:
        return Trainer()
    trainer: Trainer = pkgutil.resolve_name(f"smile_backend.{TRAINERS[kind]}")()
    return trainer


def runs_of(session: Session, frozen: Snapshot | None, *, with_spread: bool) -> TargetRuns:
    """A frozen dataset's, or else the present ones."""
    if frozen:
        return frozen.target_runs(session, with_spread=with_spread)
    return target_runs(session, EVERYTHING, with_spread=with_spread)


def recordings_of(targets: Targets) -> list[StoredRecording]:
    return [targets.recordings[position] for position in sorted(set(targets.recording.tolist()))]
