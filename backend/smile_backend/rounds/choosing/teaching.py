"""Choosing a `teach` round, on the workers."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from smile_backend.access.tables import Purpose
from smile_backend.jobs.context import JobContext
from smile_backend.rounds.choosing.choice import Item, RoundChoice
from smile_backend.rounds.choosing.survey import barred_segments, coverage_notes, in_batches, survey
from smile_backend.rounds.request import RoundPlan
from smile_core.classes import Part
from smile_core.label_noise import label_noise_rate
from smile_core.recording import StoredRecording
from smile_core.targets import Targets
from smile_workers.selection.candidates import Population
from smile_workers.selection.members import ClusterMember
from smile_workers.selection.quotas import apportion
from smile_workers.selection.teaching import tasks
from smile_workers.selection.teaching.pool import Pool
from smile_workers.selection.teaching.variance_reduction import Queries

_DESCRIBING_TASKS = 16


def choose(context: JobContext, plan: RoundPlan, targets: Targets) -> RoundChoice:
    with context.home.read() as session:
        population = Population.REPRESENTATIVES
        gatherer, sources = survey(session, context.store, population, plan, targets, False)
        barred = barred_segments(session, plan.rater_ids, outside_rounds=True)
    if not sources:
        return RoundChoice([])
    batches = in_batches(sources, barred)
    sizes = np.array([sum(source.recording.segments for source in batch) for batch in batches])
    limits = apportion(tasks.POOL_STRETCHES, sizes.astype(np.float64), sizes).tolist()
    draws = [(gatherer, *each, plan.seed) for each in zip(batches, limits, strict=True)]
    pool = _pooled(context, tasks.draw, draws, 0.0, "Reading the candidates")
    if not pool.askable.any():
        return RoundChoice([])
    recordings = {source.recording.id: source.recording for source in sources}
    names = np.unique(pool.recording)
    shares = [
        (
            context.store,
            {name: recordings[name] for name in some.tolist()},
            pool.select(np.isin(pool.recording, some)),
        )
        for some in np.array_split(names, min(_DESCRIBING_TASKS, len(names)))
    ]
    pool = _pooled(context, tasks.describe, shares, 0.45, "Measuring their signal")
    if not pool.askable.any():
        return RoundChoice([])
    if (noise_rate := label_noise_rate(targets.in_part(Part.TRAINING))) is not None:
        pool = replace(pool, noise_rate=noise_rate)
    choice = _named(*context.run(tasks.choose, pool, plan.size, plan.seed), recordings)
    embeds = gatherer.model and gatherer.model.embedding_width
    return replace(choice, notes=coverage_notes(gatherer)) if embeds else choice


def _pooled(
    context: JobContext,
    task: Callable[..., Pool],
    calls: Sequence[tuple[Any, ...]],
    start: float,
    message: str,
) -> Pool:
    pieces = {}
    for number, piece in context.run_each(task, calls):
        pieces[number] = piece
        context.report(start + 0.45 * len(pieces) / len(calls), message)
    return Pool.join([pieces[number] for number in sorted(pieces)])


def _named(pool: Pool, queries: Queries, recordings: dict[str, StoredRecording]) -> RoundChoice:
    """Until the close, an item's or member's cluster is the number of its own stretch."""
    names, numbers, middle = (
        each.tolist() for each in (pool.recording, pool.number, pool.representative)
    )
    items = [
        Item(names[row], middle[row], purpose, numbers[row])
        for purpose, rows in (
            (Purpose.CENTRE, queries.centres),
            (Purpose.CHECK, queries.checks),
        )
        for row in rows.tolist()
    ]
    asked = {(item.recording, item.index) for item in items}
    members = [
        ClusterMember(names[row], index, recordings[names[row]].revision, numbers[row])
        for row, index in np.column_stack(pool.members()).tolist()
        if (names[row], index) not in asked
    ]
    return RoundChoice(items, members, pool=pool)
