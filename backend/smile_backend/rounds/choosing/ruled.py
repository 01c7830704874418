"""Choosing by a rule over the candidates in the store, on the workers."""

from dataclasses import replace

from smile_backend.access.tables import Purpose
from smile_backend.jobs.context import JobContext
from smile_backend.models.scoring import score_representatives
from smile_backend.rounds.choosing.choice import Item, RoundChoice
from smile_backend.rounds.choosing.survey import barred_segments, coverage_notes, in_batches, survey
from smile_backend.rounds.request import RoundPlan
from smile_core.arrays import Ints
from smile_core.targets import Targets
from smile_workers.selection import tasks
from smile_workers.selection.candidates import NONE, Population, Rule
from smile_workers.selection.gathering import CandidateSource, Gatherer
from smile_workers.selection.members import ClusterMember


def choose(
    rule: Rule, context: JobContext, plan: RoundPlan, targets: Targets, needs_model: bool = False
) -> RoundChoice:
    notes = [str(error) for error in score_representatives(context)] if needs_model else []
    notes = [] if plan.sites is not None else notes  # They name recordings of any site.
    with context.home.read() as session:
        gatherer, sources = survey(
            session, context.store, rule.population, plan, targets, needs_model
        )
        barred = barred_segments(session, plan.rater_ids, outside_rounds=True)
    notes += coverage_notes(gatherer)
    choice = _run(context, rule, plan, gatherer, sources, barred)
    if choice.items or rule.population is not Population.LABELED:
        return replace(choice, notes=notes)
    with context.home.read() as session:
        barred = barred_segments(session, plan.rater_ids, outside_rounds=False)
    notes.append("These raters gave every label themselves, so they are asked to look again.")
    return replace(_run(context, rule, plan, gatherer, sources, barred), notes=notes)


def _run(
    context: JobContext,
    rule: Rule,
    plan: RoundPlan,
    gatherer: Gatherer,
    sources: list[CandidateSource],
    barred: dict[str, Ints],
) -> RoundChoice:
    batches = in_batches(sources, barred)
    count = len(batches)
    paths = [f"{context.scratch}/shortlist-{batch}.npz" for batch in range(count)]
    calls = [
        (gatherer, rule, batch, tasks.SHORTLIST // count, plan.seed, path)
        for batch, path in zip(batches, paths, strict=True)
    ]
    filled = []
    for done, (batch, kept) in enumerate(context.run_each(tasks.shortlist, calls), start=1):
        context.report(0.8 * done / count, "Reading the candidates")
        filled += [paths[batch]] if kept else []
    if not filled:
        return RoundChoice([])
    chosen = context.run(tasks.choose, context.store, rule, sorted(filled), plan.size, plan.seed)
    return _named(chosen, sources)


def _named(chosen: tasks.Chosen, sources: list[CandidateSource]) -> RoundChoice:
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
        ClusterMember(
            *segment(row, step), sources[chosen.recording[row]].recording.revision, int(cluster)
        )
        for row, step, cluster in zip(
            selection.members, selection.member_step, selection.member_cluster, strict=True
        )
    ]
    return RoundChoice(items, members)
