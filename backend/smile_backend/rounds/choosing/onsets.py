"""`onsets`: two items for each beginning of a seizure, one at it and one just before."""

import numpy as np
from sqlalchemy.orm import Session

from smile_backend.forecast.lookup import forecast_model, tracked_recordings
from smile_backend.jobs.context import JobContext
from smile_backend.models.batching import batches
from smile_backend.rounds.choosing.choice import Item, RoundChoice
from smile_backend.rounds.choosing.survey import barred_segments
from smile_backend.rounds.request import RoundPlan
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.targets import Targets
from smile_workers.models.forecast.outcomes import outcomes_of, segments_ahead
from smile_workers.selection.rules import onsets

_TASK_SEGMENTS = 100 * SEGMENTS_PER_HOUR


def choose(context: JobContext, plan: RoundPlan, targets: Targets) -> RoundChoice:
    with context.home.read() as session:
        sources = _sources(session, plan, targets)
    groups = batches(sources, lambda each: each.recording.segments, _TASK_SEGMENTS)
    found = {}
    for position, own in context.run_each(onsets.find, ((context.store, g) for g in groups)):
        found[position] = own
        context.report(len(found) / len(groups), "Looking for onsets")
    in_order = [onset for position in sorted(found) for onset in found[position]]
    chosen = onsets.choose(in_order, -(-plan.size // 2), plan.seed)
    items = [
        Item(onset.recording.id, onset.index - lead)
        for onset in chosen
        for lead in (0, onsets.LEAD_SEGMENTS)
    ]
    voted = sum(onset.rise is None for onset in chosen)
    note = f"Onsets placed by votes: {voted}. Found by the forecast: {len(chosen) - voted}."
    return RoundChoice(items[: plan.size], notes=[note])


def _sources(session: Session, plan: RoundPlan, targets: Targets) -> list[onsets.OnsetSource]:
    parts, model = plan.scope.patient_parts(session), forecast_model(session)
    tracked = tracked_recordings(session, model) if model else set()
    # The risk of a model that foresees nothing rises with the seizure, whatever its horizon.
    ahead_s = model.settings["ahead"] if model and model.settings["foresees_onsets"] else 0
    voted = {each.recording.id: each for each in outcomes_of(targets.select(~targets.spread))}
    barred = barred_segments(session, plan.rater_ids, outside_rounds=False)
    return [
        onsets.OnsetSource(
            recording=each.stored,
            voted=voted.get(each.id),
            barred=barred.get(each.id, np.zeros(0, np.int64)),
            model=model.stored if model and each.id in tracked else None,
            warning_segments=segments_ahead(ahead_s),
        )
        for each in plan.scope.all_recordings(session)
        if plan.part in (None, parts[each.patient_id]) and (each.id in voted or each.id in tracked)
    ]
