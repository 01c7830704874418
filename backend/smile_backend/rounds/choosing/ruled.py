"""Choosing by a rule over the candidates in the store, on the workers."""

import math
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np
from sqlalchemy import select, union
from sqlalchemy.orm import Session

from smile_backend.jobs.context import JobContext
from smile_backend.labels.tables import Label
from smile_backend.labels.votes import votes
from smile_backend.models.lookup import current_model, scorings
from smile_backend.models.scoring import score_representatives
from smile_backend.recordings.lookup import all_recordings, patient_parts
from smile_backend.rounds.choosing.choice import Choice, Item
from smile_backend.rounds.request import Plan
from smile_backend.rounds.tables import Purpose, Round, RoundItem, RoundState
from smile_core.arrays import Ints
from smile_core.classes import Part
from smile_core.errors import InvalidError
from smile_core.store import Store
from smile_core.targets import Targets
from smile_workers.selection import tasks
from smile_workers.selection.candidates import NONE, Population, Rule
from smile_workers.selection.gathering import Gatherer, Source
from smile_workers.selection.members import Member

_MAX_BATCHES = 32
_MIN_BATCH_STRETCHES = 50_000
_NOTHING = np.zeros(0, np.int64)


def choose(
    rule: Rule, context: JobContext, plan: Plan, targets: Targets, needs_model: bool = False
) -> Choice:
    notes = [str(error) for error in score_representatives(context)] if needs_model else []
    with context.home.read() as session:
        gatherer, sources = _survey(session, context.store, rule, plan, targets, needs_model)
        barred = barred_segments(session, plan.rater_ids, outside_rounds=True)
    choice = _run(context, rule, plan, gatherer, sources, barred)
    if choice.items or rule.population is not Population.LABELED:
        return replace(choice, notes=notes)
    with context.home.read() as session:
        barred = barred_segments(session, plan.rater_ids, outside_rounds=False)
    notes.append("These raters gave every label themselves, so they are asked to look again.")
    return replace(_run(context, rule, plan, gatherer, sources, barred), notes=notes)


def _survey(
    session: Session, store: Store, rule: Rule, plan: Plan, targets: Targets, needs_model: bool
) -> tuple[Gatherer, list[Source]]:
    parts = patient_parts(session)
    recordings = [r for r in all_recordings(session) if plan.part in (None, parts[r.patient_id])]
    model = None if rule.population is Population.ANY_SEGMENT else current_model(session)
    scored = scorings(session, model) if model else {}
    if needs_model and model is None:
        raise InvalidError(f"A {plan.kind} round needs a model. Train one, or start a cover round.")
    if needs_model:
        recordings = [recording for recording in recordings if recording.id in scored]
    elif any(recording.id not in scored for recording in recordings):
        model = None
    rows = _rows_by_recording(targets, fresh_only=rule.population is Population.LABELED)
    if rule.population is Population.LABELED:
        recordings = [recording for recording in recordings if len(rows[recording.id])]
    stretches: Counter[str] = Counter()
    for recording in recordings:
        stretches[recording.patient_id] += recording.stretches
    patients = {patient: number for number, patient in enumerate(stretches)}
    labels = targets.distribution.argmax(axis=1)
    sources = [
        Source(
            recording=recording.stored,
            number=number,
            patient=patients[recording.patient_id],
            part=list(Part).index(parts[recording.patient_id]),
            patient_stretches=stretches[recording.patient_id],
            fully_scored=recording.id in scored and scored[recording.id].complete,
            labeled=targets.index[rows[recording.id]],
            labels=labels[rows[recording.id]],
            voted=~targets.spread[rows[recording.id]],
            barred=_NOTHING,
        )
        for number, recording in enumerate(recordings)
    ]
    share = min(1.0, tasks.SHORTLIST / max(sum(r.segments for r in recordings), 1))
    stored = model.stored if model else None
    return Gatherer(store, rule.population, targets.classes, stored, share), sources


def _rows_by_recording(targets: Targets, fresh_only: bool) -> defaultdict[str, Ints]:
    """With `fresh_only`, without the segments that a closed round has reviewed."""
    rows = np.flatnonzero(~(targets.relabeled & fresh_only))
    bounds = np.searchsorted(targets.recording[rows], np.arange(len(targets.recordings) + 1))
    found = {
        recording.id: rows[bounds[number] : bounds[number + 1]]
        for number, recording in enumerate(targets.recordings)
    }
    return defaultdict(lambda: _NOTHING, found)


def barred_segments(
    session: Session, rater_ids: list[int], outside_rounds: bool
) -> dict[str, Ints]:
    """By recording, the items of open rounds and what these raters have judged."""
    judged = votes(Label.rater_id.in_(rater_ids))
    if not outside_rounds:
        judged = judged.where(Label.round_id.is_not(None))
    waiting = select(RoundItem.recording_id, RoundItem.segment_index).join(Round)
    rows = union(
        judged.with_only_columns(Label.recording_id, Label.segment_index),
        waiting.where(Round.state == RoundState.OPEN),
    )
    indices = defaultdict(list)
    for recording_id, index in session.execute(rows):
        indices[recording_id].append(index)
    return {recording_id: np.array(found) for recording_id, found in indices.items()}


def _run(
    context: JobContext,
    rule: Rule,
    plan: Plan,
    gatherer: Gatherer,
    sources: list[Source],
    barred: dict[str, Ints],
) -> Choice:
    if not sources:
        return Choice([])
    sources = [replace(s, barred=barred.get(s.recording.id, _NOTHING)) for s in sources]
    stretches = sum({source.patient: source.patient_stretches for source in sources}.values())
    count = min(_MAX_BATCHES, len(sources), math.ceil(stretches / _MIN_BATCH_STRETCHES))
    paths = [f"{context.scratch}/shortlist-{batch}.npz" for batch in range(count)]
    calls = [
        (gatherer, rule, sources[batch::count], tasks.SHORTLIST // count, plan.seed, path)
        for batch, path in enumerate(paths)
    ]
    filled = []
    for done, (batch, kept) in enumerate(context.run_each(tasks.shortlist, calls), start=1):
        context.report(0.8 * done / count, "Reading the candidates")
        filled += [paths[batch]] if kept else []
    if not filled:
        return Choice([])
    chosen = context.run(tasks.choose, context.store, rule, sorted(filled), plan.size, plan.seed)
    return _named(chosen, sources)


def _named(chosen: tasks.Chosen, sources: list[Source]) -> Choice:
    def segment(row: int, step: int) -> tuple[str, int]:
        return sources[chosen.recording[row]].recording.id, int(chosen.index[row] + step)

    selection = chosen.selection
    items = [
        Item(*segment(row, step))
        if cluster == NONE
        else Item(*segment(row, step), Purpose.CHECK if check else Purpose.CENTRE, int(cluster))
        for row, step, cluster, check in zip(
            selection.items, selection.item_step, selection.cluster, selection.check, strict=True
        )
    ]
    members = [
        Member(*segment(row, step), sources[chosen.recording[row]].recording.revision, int(cluster))
        for row, step, cluster in zip(
            selection.members, selection.member_step, selection.member_cluster, strict=True
        )
    ]
    return Choice(items, members)
