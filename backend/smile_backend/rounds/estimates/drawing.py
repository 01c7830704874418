"""Starting an estimate round: every valid segment has a chance, whoever has judged it."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from sqlalchemy import insert, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round, RoundItem
from smile_backend.jobs.context import JobContext
from smile_backend.models.batching import batches
from smile_backend.models.lookup import current_model, how_to_score
from smile_backend.models.tables import Model
from smile_backend.patients.summaries import files_of, holdings
from smile_backend.patients.timing import patient_recordings
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.rounds.choosing.choice import Item, RoundChoice
from smile_backend.rounds.estimates.tables import EstimateDraw, EstimateFrame
from smile_backend.rounds.request import RoundPlan
from smile_core import estimation
from smile_core.errors import ConflictError, InvalidError
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.targets import Targets
from smile_workers.selection.estimate import DrawnSegment, FileTotals, count_cells, find_drawn

_TASK_SEGMENTS = 100 * SEGMENTS_PER_HOUR


def check_estimate(session: Session, scope: Scope, plan: RoundPlan) -> tuple[Model, list[str]]:
    """The model to correct, and the patients to draw from."""
    if not plan.blind:
        raise InvalidError("Votes that saw the model could not correct it. Leave the round blind.")
    if plan.size < 2:
        raise InvalidError("An interval needs two items or more. About 100 is a good start.")
    among = []
    if plan.patient:
        patient_recordings(session, scope, plan.patient)
        among.append(Recording.patient_id == plan.patient)
    if plan.part:
        among.append(Recording.patient_id.in_(select(Patient.id).filter_by(part=plan.part)))
    if (model := current_model(session)) is None:
        raise ConflictError(
            "An estimate corrects a model, and none is current. Choose one with `smile models use`."
        )
    held = holdings(session, scope, model, *among)
    if lacking := sum(not each.model_id for each in held.values()):
        raise ConflictError(
            f"The current model has not scored all the EEG of {lacking:,} of the {len(held):,} "
            f"patients. {how_to_score(model)}"
        )
    return model, sorted(held)


def choose(context: JobContext, plan: RoundPlan, _: Targets) -> RoundChoice:
    with context.home.read() as session:
        model, patients = check_estimate(session, plan.scope, plan)
        by_patient = files_of(session, plan.scope, patients)
    files, stored = [by_patient[patient] for patient in patients], model.stored
    groups = batches(files, lambda own: sum(f.recording.segments for f in own), _TASK_SEGMENTS)
    done = {}
    for at, found in context.run_each(count_cells, ((context.store, stored, g) for g in groups)):
        done[at] = found
        context.report(0.7 * len(done) / len(groups), "Reading the predictions")
    counted = [each for at in sorted(done) for each in done[at]]
    counts = np.array([cells for cells, _ in counted])
    if not counts.any():
        return RoundChoice([])

    chance = estimation.chances(counts.sum(axis=0), plan.size)
    # The seed alone orders the queue, which must owe nothing to the draw.
    cell, rank = estimation.draw(counts.sum(axis=0), chance, np.random.default_rng([plan.seed, 1]))
    reach = counts.cumsum(axis=0)
    whose = np.array([reach[:, c].searchsorted(r + 1) for c, r in zip(cell, rank, strict=True)])
    rank -= (reach - counts)[whose, cell]
    calls = (
        (context.store, stored, files[number], cell[whose == number], rank[whose == number])
        for number in np.unique(whose).tolist()
    )
    drawn = [each for _, found in context.run_each(find_drawn, calls) for each in found]
    drawn.sort(key=lambda each: (each.recording, each.index))
    totals = [each for _, own in counted for each in own]
    return RoundChoice(
        [Item(each.recording, each.index) for each in drawn],
        keep=partial(_freeze, model.id, totals, drawn, chance.tolist()),
    )


def _freeze(
    model_id: int,
    totals: Sequence[FileTotals],
    drawn: Sequence[DrawnSegment],
    chances: list[float],
    session: Session,
    round_: Round,
) -> None:
    round_.settings = round_.settings | {"model": model_id, "chances": chances}
    frames = [
        {"recording_id": each.recording, "segments": each.segments, "totals": each.totals}
        for each in totals
    ]
    session.connection().execute(insert(EstimateFrame).values(round_id=round_.id), frames)
    items = session.scalars(select(RoundItem).filter_by(round_id=round_.id))
    ids = {(item.recording_id, item.segment_index): item.id for item in items}
    session.add_all(
        EstimateDraw(
            item_id=ids[each.recording, each.index],
            cell=each.cell,
            chance=chances[each.cell],
            probabilities=each.probabilities,
        )
        for each in drawn
    )
