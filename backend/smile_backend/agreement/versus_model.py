"""The current model beside each expert, on the same segments and against the same consensus."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.agreement.panel import KeyedPanel, keyed_panel
from smile_backend.agreement.summary import share
from smile_backend.api import Schema
from smile_backend.classes.service import all_classes, model_classes
from smile_backend.models.lookup import current_model, scorings
from smile_backend.models.tables import Model
from smile_backend.recordings.tables import Patient, Recording
from smile_core.agreement.consensus import NO_CONSENSUS
from smile_core.agreement.raters import consensus_of_others
from smile_core.arrays import Ints
from smile_core.classes import Part
from smile_core.keys import SEGMENTS_PER_HOUR, parse_key
from smile_core.store import Store
from smile_workers.selection.gathering import probabilities_at

_MAX_HOURS_READ = 500


class ExpertAndModel(Schema):
    """Shares of this expert's segments on which each agrees with the other raters' consensus."""

    name: str
    segments: int
    expert: float | None
    model: float | None


class VersusModel(Schema):
    """On test patients only, in the model's classes."""

    model: int | None
    experts: list[ExpertAndModel]


def versus_model(session: Session, store: Store, scope: Scope) -> VersusModel:
    model = current_model(session)
    if model is None:
        return VersusModel(model=None, experts=[])
    unseen = select(Patient.id).where(Patient.part == Part.TEST, Patient.id != model.patient)
    tested = Recording.patient_id.in_(unseen)
    panel, classes = keyed_panel(session, scope, tested), model_classes(session)
    merged = np.array([classes.index(each.counts_as) for each in all_classes(session)])
    ballots = replace(panel.ballots, label=merged[panel.ballots.label], classes=len(classes))
    others = consensus_of_others(ballots)
    wanted = np.unique(ballots.segment[others != NO_CONSENSUS])
    predicted = _predicted(session, scope, store, model, panel, wanted)[ballots.segment]
    comparable = (others != NO_CONSENSUS) & (predicted != NO_CONSENSUS)
    experts = [
        ExpertAndModel(
            name=name,
            segments=int(own.sum()),
            expert=share((ballots.label == others)[own].sum(), own.sum()),
            model=share((predicted == others)[own].sum(), own.sum()),
        )
        for number, name in enumerate(panel.raters)
        if name is not None and (own := comparable & (ballots.rater == number)).any()
    ]
    return VersusModel(model=model.id, experts=sorted(experts, key=lambda e: e.name.casefold()))


def _predicted(
    session: Session, scope: Scope, store: Store, model: Model, panel: KeyedPanel, wanted: Ints
) -> Ints:
    """For each segment of the panel. A large home is sampled by the hour."""
    scored = {name for name, scoring in scorings(session, scope, model).items() if scoring.complete}
    hours = defaultdict(list)
    for segment in wanted.tolist():
        recording_id, index = parse_key(panel.key_of(segment))
        if recording_id in scored:
            hours[recording_id, index // SEGMENTS_PER_HOUR].append((segment, index))
    classes, groups = model_classes(session), list(hours.items())
    column = np.array([classes.index(name) for name in model.classes])
    predicted = np.full(len(panel.ballots.counts), NO_CONSENSUS)
    for at in np.random.default_rng(0).permutation(len(groups))[:_MAX_HOURS_READ]:
        (recording_id, _), rows = groups[at]
        segments, indices = np.array(rows).T
        recording = scope.recording(session, recording_id).stored
        probabilities = probabilities_at(store, recording, model.stored, indices)
        judged = np.isfinite(probabilities).all(axis=1)
        predicted[segments[judged]] = column[probabilities[judged].argmax(axis=1)]
    return predicted
