"""Starting a round: checking the request, then the job that chooses and deals its items."""

from collections import Counter
from typing import Any

import numpy as np
from sqlalchemy import func, insert, select
from sqlalchemy.orm import Session

from smile_backend.access.cohorts import narrowed
from smile_backend.access.quiz_tables import QUIZ_KINDS, ComparedExpert
from smile_backend.access.reading_tables import READ
from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem
from smile_backend.accounts.service import account_named
from smile_backend.accounts.sites import includes, sites_text
from smile_backend.accounts.tables import Account, Rater, Standing
from smile_backend.api import Schema
from smile_backend.jobs.context import JobContext
from smile_backend.jobs.service import enqueue
from smile_backend.jobs.tables import Job
from smile_backend.labels.targets import training_targets
from smile_backend.readings.starting import start_readings
from smile_backend.recordings.attributes import SITE, parse_cohort
from smile_backend.rounds.choosing.choice import Item
from smile_backend.rounds.choosing.listed import listed_items
from smile_backend.rounds.dealing import hands, sites_to_draw_on
from smile_backend.rounds.kinds import ROUND_KINDS
from smile_backend.rounds.of_patients import on_patient, reading_asked
from smile_backend.rounds.quizzes.planning import as_quiz
from smile_backend.rounds.request import RoundPlan, RoundRequest
from smile_core.descriptors import check_names
from smile_core.errors import ConflictError, InvalidError
from smile_core.store import new_token
from smile_workers.selection.members import write_members
from smile_workers.selection.teaching.pool import write_pool


class Started(Schema):
    """The result of the job."""

    round: int
    items: int
    notes: list[str]


def plan_round(session: Session, scope: Scope, request: RoundRequest) -> RoundPlan:
    """Refuses at once what could not be a round."""
    name = request.kind.strip().casefold()
    if name not in ROUND_KINDS:
        raise InvalidError(f"{name!r} is not a kind of round. Use one of {', '.join(ROUND_KINDS)}.")
    kind, segments = ROUND_KINDS[name], list(dict.fromkeys(request.segments or ()))
    if kind.takes_list and not segments:
        raise InvalidError("A list round needs its segments. Give a table of keys (--list).")
    if segments and not kind.takes_list:
        raise InvalidError(f"A {name} round chooses its own items. Use the kind list for a list.")
    if not (request.size or segments or name == READ):
        raise InvalidError(f"A {name} round needs a size. Say how many items it asks (--size).")
    rater_ids = _rater_ids(session, scope, request.raters)
    if request.votes and request.votes > len(rater_ids):
        raise InvalidError(
            f"{request.votes} votes an item need as many raters, and the round has "
            f"{len(rater_ids)}. Name more raters, or ask for fewer votes."
        )
    cohort = narrowed(session, scope, request.where)
    earlier = session.scalar(select(func.count()).select_from(Round)) or 0
    plan = RoundPlan(
        kind=name,
        size=request.size or len(segments),
        rater_ids=rater_ids,
        votes=request.votes or min(kind.votes, len(rater_ids)),
        blind=kind.blind if request.blind is None else request.blind,
        part=request.part,
        where=request.where,
        segments=segments,
        seed=earlier + 1 if request.seed is None else request.seed,
        descriptors=tuple(check_names(request.descriptors or ())),
        proposals=request.proposals,
    )
    if plan.descriptors and name in QUIZ_KINDS:
        raise InvalidError("Practice and exams ask for the class alone. Leave out the descriptors.")
    if not (plan.proposals or plan.blind):
        raise InvalidError(
            "Only a blind round can withhold proposals. Make it blind, or show them."
        )
    plan.sites = sites_to_draw_on(session, scope, plan)
    listed_items(session, scope, plan)
    return on_patient(session, cohort, as_quiz(plan, request), request)


def enqueue_round(session: Session, plan: RoundPlan, account: Account | None = None) -> Job:
    if plan.kind == READ:
        reading, *_ = start_readings(session, Scope(account), reading_asked(plan), plan.rater_ids)
        return session.get_one(Job, reading.job_id)
    return enqueue(session, "round-start", plan.model_dump(mode="json"), account)


def run(context: JobContext) -> dict[str, Any]:
    if "started" in context.checkpoint:
        return dict(context.checkpoint["started"])
    plan = RoundPlan.model_validate(context.arguments)
    kind = ROUND_KINDS[plan.kind]
    with context.home.read() as session:
        targets = training_targets(session, plan.scope)
        uncounted = _uncounted(session, plan)
    assert kind.choose is not None
    choice = kind.choose(context, plan, targets)
    if not choice.items:
        among = f" among the {plan.part} patients" if plan.part else ""
        among += f" with {', '.join(plan.where)}" if plan.where else ""
        among += "" if plan.sites is None else f" at {sites_text(plan.sites)}"
        raise InvalidError(f"No segment{among} qualifies for a {plan.kind} round. {kind.remedy}")
    notes = [*choice.notes, *uncounted]
    if len(choice.items) < plan.size:
        notes.append(f"Only {len(choice.items)} of the {plan.size} items asked for were found.")
    rows = _item_rows(plan, choice.items)
    token = new_token() if choice.members else None
    if token:
        write_members(context.store, token, choice.members)
    if token and choice.pool:
        write_pool(context.store, token, choice.pool)
    with context.write() as session:
        dealt = list(hands(session, plan, [row["recording_id"] for row in rows]))
        if not dealt:
            raise ConflictError("The raters have lost these sites meanwhile. Start it again.")
        notes += _site_notes(context, plan, len(rows), dealt)
        settings = plan.model_dump(
            mode="json",
            include={
                "size",
                "votes",
                "part",
                "where",
                "sites",
                "seed",
                "pass_share",
                "descriptors",
                "proposals",
            },
        )
        round_ = Round(
            kind=plan.kind,
            blind=plan.blind,
            settings={**settings, "notes": notes},
            members_token=token,
        )
        session.add(round_)
        session.flush()
        _add_items(session, round_.id, dealt, rows, choice.items)
        if choice.keep:
            choice.keep(session, round_)
        started = Started(round=round_.id, items=len(choice.items), notes=notes).model_dump()
        context.checkpoint["started"] = started
    return started


def _site_notes(
    context: JobContext, plan: RoundPlan, items: int, dealt: list[tuple[int, int]]
) -> list[str]:
    notes, votes = [], Counter(position for position, _ in dealt)
    if not includes(plan.sites, context.sites) and SITE not in dict(parse_cohort(plan.where)):
        notes.append(f"Its items come only from its raters' sites: {sites_text(plan.sites)}.")
    if short := sum(votes[position] < plan.votes for position in range(items)):
        notes.append(
            f"{short:,} of the items go to fewer than {plan.votes} raters, since no more have "
            "their site."
        )
    return notes


def _rater_ids(session: Session, scope: Scope, names: list[str]) -> list[int]:
    accounts = [account_named(session, name, scope.account) for name in names]
    for account in accounts:
        if account.disabled:
            raise InvalidError(
                f"The account {account.name} is disabled. Name another, or have an admin enable it."
            )
    return list(dict.fromkeys(account.id for account in accounts))


def _uncounted(session: Session, plan: RoundPlan) -> list[str]:
    others = select(Rater.name).where(Rater.standing != Standing.QUALIFIED).order_by(Rater.name)
    names = ", ".join(session.scalars(others.where(Rater.id.in_(plan.rater_ids))))
    note = f"Not qualified when the round started: {names}. Only qualified raters' votes count."
    return [note] if names and plan.kind not in QUIZ_KINDS else []


def _item_rows(plan: RoundPlan, items: list[Item]) -> list[dict[str, Any]]:
    """In the order of the queues."""
    if not ROUND_KINDS[plan.kind].takes_list:
        # In the rule's own order, an item's place would hint at its predicted class.
        items = [items[i] for i in np.random.default_rng(plan.seed).permutation(len(items))]
    return [
        {
            "recording_id": item.recording,
            "segment_index": item.index,
            "purpose": item.purpose,
            "cluster": item.cluster,
        }
        for item in items
    ]


def _add_items(
    session: Session,
    round_id: int,
    dealt: list[tuple[int, int]],
    rows: list[dict[str, Any]],
    items: list[Item],
) -> None:
    session.connection().execute(insert(RoundItem).values(round_id=round_id), rows)
    added = select(RoundItem.recording_id, RoundItem.segment_index, RoundItem.id)
    ids = {(r, i): id_ for r, i, id_ in session.execute(added.filter_by(round_id=round_id))}
    item_ids = [ids[row["recording_id"], row["segment_index"]] for row in rows]
    assignments = [
        {"item_id": item_ids[position], "rater_id": rater_id, "position": position}
        for position, rater_id in dealt
    ]
    session.connection().execute(insert(Assignment), assignments)
    session.add_all(
        ComparedExpert(item_id=ids[item.recording, item.index], rater_id=item.compared)
        for item in items
        if item.compared
    )
