"""What closing a round comes to. Reads only, so that a preview and a close cannot differ."""

from collections import Counter, defaultdict
from dataclasses import dataclass
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Purpose, Round
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.classes.service import all_classes, model_classes
from smile_backend.labels.decisions import decide
from smile_backend.labels.votes import read_evidence
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.clusters import as_chosen, as_voted
from smile_backend.rounds.kinds import ROUND_KINDS
from smile_backend.rounds.schemas import ClusterOut, ClusterState, RoundFigures, SpotChecks
from smile_backend.rounds.superseding import superseded
from smile_backend.rounds.tally import RoundTally, expert_minutes, tally
from smile_core.agreement.coefficients import fleiss_kappa
from smile_core.agreement.consensus import ConsensusMethod, leader
from smile_core.arrays import Ints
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
    spread_rows: list[dict[str, Any]]
    decided: list[tuple[str, int]]
    superseded: list[int]
    """Ids of earlier rounds' spread labels."""


def outcome_of(
    session: Session, store: Store, round_: Round, through: int, method: ConsensusMethod
) -> Outcome:
    """As the label table stood at the sequence number `through`."""
    counted = tally(session, round_, through, method)
    kind, (item_votes, consensus) = ROUND_KINDS[round_.kind], _merged(session, counted)
    readings = _readings(session)
    formed = as_chosen(counted, _members(store, round_, readings))
    if kind.keeps_pool and round_.members_token and formed.members:
        pool = read_pool(store, round_.members_token).with_classes(model_classes(session))
        pool = pool.select(np.isin(pool.recording, list(readings)))
        formed = as_voted(counted, formed.members, pool, item_votes, consensus)
    members = formed.members
    own_votes = np.zeros((len(members), 1), np.int64)
    if not kind.overrules_members:
        own_votes = _votes_on(session, members, through)
    is_check = np.array([item.purpose == Purpose.CHECK for item in counted.items], bool)
    verdicts = check_clusters(
        cluster=formed.of_items,
        check=is_check & (formed.of_items != NONE),
        consensus=consensus,
        member_cluster=np.array([member.cluster for member in members], np.int64),
        member_label=leader(own_votes),
    )
    receivers = defaultdict(list)
    for member, voted in zip(members, own_votes.sum(axis=1), strict=True):
        if not voted:
            receivers[member.cluster].append(member)
    clusters, rows = _spread(counted, verdicts, Counter(m.cluster for m in members), receivers)
    decided = [
        (item.recording_id, item.segment_index)
        for item, label in zip(counted.items, counted.labels, strict=True)
        if label
    ]
    minutes = expert_minutes(session, round_.id, through)
    figures = _figures(counted, verdicts, clusters, round_.settings["votes"], minutes)
    earlier = superseded(session, round_, formed.upheld) if formed.upheld else []
    figures.superseded = len(earlier)
    return Outcome(figures, clusters, rows, decided, earlier)


def _readings(session: Session) -> dict[str, str]:
    rows = session.execute(select(Recording.id, Recording.revision).where(EVERYTHING.recordings))
    return {row.id: row.revision for row in rows}


def _members(store: Store, round_: Round, readings: dict[str, str]) -> list[ClusterMember]:
    """But for those whose recording has since been deleted or read again."""
    if round_.members_token is None:
        return []
    members = read_members(store, round_.members_token)
    kept = (member for member in members if readings.get(member.recording) == member.revision)
    return sorted(kept, key=lambda member: (member.recording, member.index))


def _votes_on(session: Session, members: list[ClusterMember], through: int) -> Ints:
    """`(members, model classes)`."""
    recordings, voted = sorted({member.recording for member in members}), all_classes(session)
    evidence = read_evidence(session, EVERYTHING, recordings, spread=None).through(through)
    decided = decide(evidence, voted)
    rows = decided.rows_at(evidence.positions((each.recording, each.index) for each in members))
    merging = np.equal.outer([each.counts_as for each in voted], model_classes(session))
    counts: Ints = np.pad(decided.shares, ((0, 1), (0, 0)))[rows] @ merging
    return counts


def _merged(session: Session, counted: RoundTally) -> tuple[Ints, Ints]:
    """The items' votes and consensus in the model's classes, where Artifact is Other."""
    classes = model_classes(session)
    columns = [classes.index(voted.counts_as) for voted in all_classes(session)]
    consensus = [classes.index(label.counts_as) if label else NONE for label in counted.labels]
    return counted.counts @ np.eye(len(classes), dtype=np.int64)[columns], np.array(consensus, int)


def _spread(
    counted: RoundTally,
    verdicts: ClusterVerdicts,
    sizes: Counter[int],
    receivers: dict[int, list[ClusterMember]],
) -> tuple[list[ClusterOut], list[dict[str, Any]]]:
    clusters: list[ClusterOut] = []
    rows: list[dict[str, Any]] = []
    spreads = verdicts.spreads
    for centre, label in zip(counted.items, counted.labels, strict=True):
        number = centre.cluster
        if centre.purpose != Purpose.CENTRE or number is None or not sizes[number]:
            continue
        taking = receivers.get(number, []) if spreads[number] else []
        rows += [
            {
                "recording_id": member.recording,
                "segment_index": member.index,
                "class_id": label and label.id,
                "cluster": number,
                "from_recording_id": centre.recording_id,
                "from_segment_index": centre.segment_index,
            }
            for member in taking
        ]
        clusters.append(
            ClusterOut(
                cluster=number,
                centre=segment_key(centre.recording_id, centre.segment_index),
                label=label.name if label else None,
                members=sizes[number],
                spread=len(taking),
                checked=int(verdicts.checked[number]),
                passed=int(verdicts.passed[number]),
                state=_state(verdicts, number),
            )
        )
    return sorted(clusters, key=lambda cluster: (-cluster.members, cluster.cluster)), rows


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
    dealt: int,
    minutes: float | None,
) -> RoundFigures:
    votes_cast, kappa_votes = counted.counts.sum(axis=1), counted.kappa_votes(dealt)
    moves = [
        (item.label_before, label.counts_as)
        for item, label in zip(counted.items, counted.labels, strict=True)
        if label
    ]
    failed = (ClusterState.FAILED_CHECK, ClusterState.CONTRADICTED)
    return RoundFigures(
        items=len(counted.items),
        votes=int(votes_cast.sum()),
        decided=len(moves),
        ties=int((votes_cast > 0).sum()) - len(moves),
        unanswered=int((votes_cast == 0).sum()),
        changed=sum(before not in (None, after) for before, after in moves),
        new=sum(before is None for before, _ in moves),
        spread=sum(cluster.spread for cluster in clusters),
        failed_clusters=sum(cluster.state in failed for cluster in clusters),
        spot_checks=_spot_checks(int(verdicts.passed.sum()), int(verdicts.checked.sum())),
        fleiss_kappa=fleiss_kappa(counted.counts, kappa_votes),
        kappa_items=int((votes_cast == kappa_votes).sum()) if kappa_votes else 0,
        kappa_votes=kappa_votes,
        expert_minutes=minutes,
    )


def _spot_checks(passed: int, checked: int) -> SpotChecks | None:
    if not checked:
        return None
    interval = list(wilson_interval(passed, checked))
    return SpotChecks(checked=checked, passed=passed, accuracy=passed / checked, interval=interval)
