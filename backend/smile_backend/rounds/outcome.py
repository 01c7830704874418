"""What closing a round comes to. Reads only, so that a preview and a close cannot differ."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
from sqlalchemy import func, or_, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Purpose, Round, RoundState
from smile_backend.classes.service import all_classes, model_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.labels.decisions import NO_LABEL, Decisions, decide
from smile_backend.labels.tables import SpreadLabel
from smile_backend.labels.votes import Evidence, read_evidence
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.bars import Bars
from smile_backend.rounds.clusters import Clusters, as_chosen, as_voted
from smile_backend.rounds.effect import RoundEffect, as_if_closed, deciding_spread, superseded_by
from smile_backend.rounds.kinds import ROUND_KINDS
from smile_backend.rounds.schemas import (
    ClusterOut,
    ClusterState,
    OverruledPanel,
    RoundFigures,
    SpotChecks,
)
from smile_backend.rounds.superseding import superseded
from smile_backend.rounds.tally import RoundTally, expert_minutes, tally
from smile_backend.rounds.wording import warnings_of
from smile_core.agreement.coefficients import fleiss_kappa
from smile_core.agreement.consensus import ConsensusMethod, leader
from smile_core.arrays import Bools, Ints
from smile_core.keys import segment_key
from smile_core.store import Store
from smile_workers.selection.candidates import NONE
from smile_workers.selection.members import ClusterMember, read_members
from smile_workers.selection.spreading import ClusterVerdicts, check_clusters, wilson_interval
from smile_workers.selection.teaching.pool import read_pool


@dataclass(frozen=True)
class Outcome:
    figures: RoundFigures
    clusters: list[ClusterOut]
    overruled: list[OverruledPanel]
    spread_rows: list[dict[str, Any]]
    """Only those that become their segments' decisions."""
    decided: list[tuple[str, int]]
    superseded: list[int]
    """Ids of earlier rounds' spread labels."""


def outcome_of(
    session: Session,
    scope: Scope,
    store: Store,
    round_: Round,
    through: int,
    method: ConsensusMethod,
) -> Outcome:
    """With the votes up to the sequence number `through`. Of a closed round, what stands today."""
    counted, classes = tally(session, scope, round_, through, method), all_classes(session)
    item_votes, consensus = _merged(session, counted)
    formed = _formed(session, scope, store, round_, counted, item_votes, consensus)
    items = [(item.recording_id, item.segment_index) for item in counted.items]
    evidence = _evidence(session, scope, round_, items, formed.members)
    positions, majority = evidence.positions(items), leader(counted.counts)

    voted = decide(as_if_closed(evidence, round_, through), classes)
    own_votes = np.zeros((len(formed.members), 1), np.int64)
    if not ROUND_KINDS[round_.kind].overrules_members:
        own_votes = _votes_on(session, evidence, voted, formed.members)
    verdicts = _verdicts(counted, formed, consensus, own_votes, _upset(voted, positions, majority))
    bars = Bars.of(session, round_.id, evidence.recordings)
    clusters, rows, barred_in = _spread(counted, verdicts, formed.members, own_votes, bars)
    earlier = superseded(session, round_, formed.upheld) if formed.upheld else []

    withdrawn = 0
    if round_.state == RoundState.CLOSED:
        effect = RoundEffect.of(round_, evidence, superseded_by(session, evidence, round_), classes)
        clusters, withdrawn = _as_written(session, round_, clusters, classes, bars)
        barred_in = []  # Today's bars are not those that its close met.
    else:
        gone = np.isin(evidence.spread.id, earlier)
        left = replace(evidence, spread=evidence.spread.select(~gone))
        closed = as_if_closed(left, round_, through, rows)
        effect = RoundEffect.of(round_, closed, evidence.spread.select(gone), classes)
    deciding = _count_spread(effect, clusters)
    kept = np.isin(
        evidence.positions((r["recording_id"], r["segment_index"]) for r in rows), deciding
    )

    minutes = expert_minutes(session, round_.id, through)
    figures = _figures(counted, verdicts, clusters, effect, round_.settings["votes"], minutes)
    overruled = effect.overruled(items, majority)
    figures.superseded, figures.withdrawn = len(earlier), withdrawn
    figures.overruled = len(overruled)
    figures.warnings = warnings_of(figures.overruled, figures.outvoted, barred_in)
    decided = (majority != NO_LABEL) & (effect.after.labels_at(positions) != NO_LABEL)
    return Outcome(
        figures=figures,
        clusters=sorted(clusters, key=lambda cluster: (-cluster.members, cluster.cluster)),
        overruled=overruled,
        spread_rows=list(compress(rows, kept)),
        decided=list(compress(items, decided)),
        superseded=earlier,
    )


def _formed(
    session: Session,
    scope: Scope,
    store: Store,
    round_: Round,
    counted: RoundTally,
    votes: Ints,
    consensus: Ints,
) -> Clusters:
    readings = _readings(session, scope)
    formed = as_chosen(counted, _members(store, round_, readings))
    if ROUND_KINDS[round_.kind].keeps_pool and round_.members_token and formed.members:
        pool = read_pool(store, round_.members_token).with_classes(model_classes(session))
        pool = pool.select(np.isin(pool.recording, list(readings)))
        return as_voted(counted, formed.members, pool, votes, consensus)
    return formed


def _evidence(
    session: Session,
    scope: Scope,
    round_: Round,
    items: list[tuple[str, int]],
    members: list[ClusterMember],
) -> Evidence:
    spread_to = select(SpreadLabel.recording_id).filter_by(round_id=round_.id).distinct()
    recordings = {*(name for name, _ in items), *(member.recording for member in members)}
    return read_evidence(
        session, scope.unblinded(), sorted(recordings.union(session.scalars(spread_to)))
    )


def _readings(session: Session, scope: Scope) -> dict[str, str]:
    rows = session.execute(select(Recording.id, Recording.revision).where(scope.recordings))
    return {row.id: row.revision for row in rows}


def _members(store: Store, round_: Round, readings: dict[str, str]) -> list[ClusterMember]:
    """But for those whose recording has since been deleted or read again."""
    if round_.members_token is None:
        return []
    members = read_members(store, round_.members_token)
    kept = (member for member in members if readings.get(member.recording) == member.revision)
    return sorted(kept, key=lambda member: (member.recording, member.index))


def _votes_on(
    session: Session, evidence: Evidence, decided: Decisions, members: list[ClusterMember]
) -> Ints:
    """`(members, model classes)`."""
    rows = decided.rows_at(evidence.positions((each.recording, each.index) for each in members))
    merging = np.equal.outer([each.counts_as for each in decided.classes], model_classes(session))
    votes = decided.shares * ~decided.is_spread[:, None]
    counts: Ints = np.pad(votes, ((0, 1), (0, 0)))[rows] @ merging
    return counts


def _upset(decided: Decisions, positions: Ints, majority: Ints) -> Bools:
    """Items whose majority in the round is not their label, in the model's classes."""
    merged = np.array([*(each.counts_as for each in decided.classes), ""])
    return np.asarray(
        (majority != NO_LABEL) & (merged[decided.labels_at(positions)] != merged[majority])
    )


def _verdicts(
    counted: RoundTally, formed: Clusters, consensus: Ints, own_votes: Ints, upset: Bools
) -> ClusterVerdicts:
    """A class that does not hold on the centre itself is not spread from it."""
    is_check = np.array([item.purpose == Purpose.CHECK for item in counted.items], bool)
    clustered = formed.of_items != NONE
    verdicts = check_clusters(
        cluster=formed.of_items,
        check=is_check & clustered,
        consensus=consensus,
        member_cluster=np.array([member.cluster for member in formed.members], np.int64),
        member_label=leader(own_votes),
    )
    verdicts.contradicted[formed.of_items[upset & clustered & ~is_check]] = True
    return verdicts


def _merged(session: Session, counted: RoundTally) -> tuple[Ints, Ints]:
    """The items' votes and consensus in the model's classes, where Artifact is Other."""
    classes = model_classes(session)
    columns = [classes.index(voted.counts_as) for voted in all_classes(session)]
    consensus = [classes.index(label.counts_as) if label else NONE for label in counted.labels]
    return counted.counts @ np.eye(len(classes), dtype=np.int64)[columns], np.array(consensus, int)


def _spread(
    counted: RoundTally,
    verdicts: ClusterVerdicts,
    members: list[ClusterMember],
    own_votes: Ints,
    bars: Bars,
) -> tuple[list[ClusterOut], list[dict[str, Any]], list[int]]:
    """The clusters, the labels that they offer, and the round of each bar that stops one."""
    sizes, unvoted = Counter(member.cluster for member in members), defaultdict(list)
    for member in compress(members, own_votes.sum(axis=1) == 0):
        unvoted[member.cluster].append((member.recording, member.index))
    clusters: list[ClusterOut] = []
    rows: list[dict[str, Any]] = []
    barred_in: list[int] = []
    spreads = verdicts.spreads
    for centre, label in zip(counted.items, counted.labels, strict=True):
        number = centre.cluster
        if centre.purpose != Purpose.CENTRE or number is None:
            continue
        barred = number in bars.clusters
        if not (sizes[number] or barred):
            continue
        offered = unvoted[number] if spreads[number] and not barred else []
        taking = [place for place in offered if place not in bars.rounds]
        barred_in += [bars.rounds[place] for place in offered if place in bars.rounds]
        rows += [
            {
                "recording_id": recording,
                "segment_index": index,
                "class_id": label and label.id,
                "cluster": number,
                "from_recording_id": centre.recording_id,
                "from_segment_index": centre.segment_index,
            }
            for recording, index in taking
        ]
        withdrawn = barred or (offered and not taking)
        clusters.append(
            ClusterOut(
                cluster=number,
                centre=segment_key(centre.recording_id, centre.segment_index),
                label=label.name if label else None,
                members=sizes[number],
                spread=0,
                checked=int(verdicts.checked[number]),
                passed=int(verdicts.passed[number]),
                state=ClusterState.WITHDRAWN if withdrawn else _state(verdicts, number),
                barred=barred,
            )
        )
    return clusters, rows, barred_in


def _as_written(
    session: Session,
    round_: Round,
    clusters: list[ClusterOut],
    classes: Sequence[LabelClass],
    bars: Bars,
) -> tuple[list[ClusterOut], int]:
    """A closed round's clusters as it spread them, and how many labels a person has withdrawn.

    Standings and recordings may have changed since, so the same votes can form other clusters.
    """
    origin = SpreadLabel.from_recording_id, SpreadLabel.from_segment_index
    what = SpreadLabel.cluster, SpreadLabel.class_id, *origin
    closes = select(Round.closed_at).where(Round.closed_at.is_not(None))
    by_hand = SpreadLabel.withdrawn_at.is_not(None) & SpreadLabel.withdrawn_at.not_in(closes)
    written = select(*what, func.count(), func.count().filter(by_hand)).where(
        SpreadLabel.round_id == round_.id,
        or_(SpreadLabel.time == round_.closed_at, SpreadLabel.withdrawn_at.is_(None)),
    )
    names, total = {each.id: each.name for each in classes}, 0
    found = {cluster.cluster: cluster for cluster in clusters}
    for number, class_id, name, index, count, withdrawn in session.execute(written.group_by(*what)):
        known = found.get(number)
        found[number] = ClusterOut(
            cluster=number,
            centre=segment_key(name, index),
            label=names[class_id],
            members=max(count, known.members if known else 0),
            spread=0,
            checked=known.checked if known else 0,
            passed=known.passed if known else 0,
            state=ClusterState.WITHDRAWN if withdrawn else ClusterState.SUPERSEDED,
            barred=number in bars.clusters,
        )
        total += withdrawn
    return list(found.values()), total


def _count_spread(effect: RoundEffect, clusters: list[ClusterOut]) -> Ints:
    """Fills in each cluster's counts, and returns the positions that the round's labels decide."""
    deciding = deciding_spread(effect.evidence, effect.after, effect.round_.id)
    moved = np.logical_or(*effect.moves(deciding.start))
    spread, changed = Counter(deciding.cluster.tolist()), Counter(deciding.cluster[moved].tolist())
    for cluster in clusters:
        cluster.spread, cluster.spread_changed = spread[cluster.cluster], changed[cluster.cluster]
        if cluster.spread:
            cluster.state = ClusterState.SPREAD
        elif cluster.state == ClusterState.SPREAD:
            cluster.state = ClusterState.VOTED
    return deciding.start


def _state(verdicts: ClusterVerdicts, cluster: int) -> ClusterState:
    if verdicts.label[cluster] == NONE:
        return ClusterState.UNDECIDED
    if verdicts.passed[cluster] < verdicts.checked[cluster]:
        return ClusterState.FAILED_CHECK
    return ClusterState.CONTRADICTED if verdicts.contradicted[cluster] else ClusterState.SPREAD


def _figures(
    counted: RoundTally,
    verdicts: ClusterVerdicts,
    clusters: list[ClusterOut],
    effect: RoundEffect,
    dealt: int,
    minutes: float | None,
) -> RoundFigures:
    votes_cast, kappa_votes = counted.counts.sum(axis=1), counted.kappa_votes(dealt)
    positions = effect.evidence.positions((i.recording_id, i.segment_index) for i in counted.items)
    majority, (changed, new) = leader(counted.counts), effect.moves(positions)
    decided = majority != NO_LABEL
    failed = (ClusterState.FAILED_CHECK, ClusterState.CONTRADICTED)
    return RoundFigures(
        items=len(counted.items),
        votes=int(votes_cast.sum()),
        decided=int(decided.sum()),
        ties=int(((votes_cast > 0) & ~decided).sum()),
        unanswered=int((votes_cast == 0).sum()),
        changed=int(changed.sum()),
        new=int(new.sum()),
        outvoted=int((decided & (effect.after.labels_at(positions) != majority)).sum()),
        spread=sum(cluster.spread for cluster in clusters),
        spread_changed=sum(cluster.spread_changed for cluster in clusters),
        failed_clusters=sum(cluster.state in failed for cluster in clusters),
        spot_checks=_spot_checks(int(verdicts.passed.sum()), int(verdicts.checked.sum())),
        fleiss_kappa=fleiss_kappa(counted.unprompted, kappa_votes),
        kappa_items=int((counted.unprompted.sum(axis=1) == kappa_votes).sum())
        if kappa_votes
        else 0,
        kappa_votes=kappa_votes,
        expert_minutes=minutes,
    )


def _spot_checks(passed: int, checked: int) -> SpotChecks | None:
    if not checked:
        return None
    interval = list(wilson_interval(passed, checked))
    return SpotChecks(checked=checked, passed=passed, accuracy=passed / checked, interval=interval)
