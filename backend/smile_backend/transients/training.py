"""The backend's part in training the detector."""

from typing import Any

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.frozen.snapshot import Snapshot
from smile_backend.jobs.context import JobContext
from smile_backend.labels.targets import target_runs
from smile_backend.models.schemas import MetricTable
from smile_backend.models.tables import Model
from smile_backend.models.trainers import Trainer, TrainingData
from smile_backend.transients.marks import marked_in_part
from smile_backend.transients.scans import follow_with_scan, is_voting
from smile_core.arrays import Floats
from smile_core.classes import Part
from smile_core.errors import InvalidError
from smile_core.targets import Targets
from smile_workers.models.transients.metrics import metrics_on_marks
from smile_workers.models.transients.scanning import rates_at


class TransientsTrainer(Trainer):
    def check(self, session: Session, settings: dict[str, Any]) -> None:
        """With no marks there is still the simulator."""
        if "dataset" in settings:
            raise InvalidError(
                "A transients model learns from marks, which a frozen dataset does not hold. "
                "Leave the dataset out."
            )

    def training_data(
        self, session: Session, settings: dict[str, Any], frozen: Snapshot | None = None
    ) -> TrainingData:
        marked = marked_in_part(session, EVERYTHING, Part.TRAINING)
        no_labels = target_runs(session, EVERYTHING, with_spread=True).first.select(
            np.zeros(0, int)
        )
        return TrainingData(
            no_labels, no_labels, [each.recording for each in marked], material=marked
        )

    def metrics(self, context: JobContext, model: Model, data: TrainingData) -> list[MetricTable]:
        with context.home.read() as session:
            marked = marked_in_part(session, EVERYTHING, Part.TEST)
        table = context.run(metrics_on_marks, context.store, model.stored, marked)
        return [MetricTable.model_validate(table)]

    def seizure_scores(self, context: JobContext, model: Model, votes: Targets) -> Floats:
        rates_hz = context.run(rates_at, context.store, model.stored, is_voting(model), votes)
        return rates_hz.astype(np.float32)

    def registered(self, context: JobContext, session: Session, model: Model) -> None:
        follow_with_scan(context, session)
