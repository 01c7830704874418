"""The descriptors that stand on a recording, for episodes, burden and reports."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.classes.service import all_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.labels.decisions import decide
from smile_backend.labels.tables import Judgement, Run
from smile_backend.labels.votes import Evidence, in_batches, read_evidence
from smile_core.descriptors import TERMS, Descriptors, Value

_DESCRIBED = select(Judgement.sequence).where(Judgement.descriptors.is_not(None))


class DescribedRange(NamedTuple):
    """Adjoining segments of which the same was said."""

    first: int
    stop: int
    label: str
    descriptors: Descriptors


def described_recordings(session: Session) -> list[str]:
    """The ids, in order, of those on which a descriptor was ever given. For `read_evidence`."""
    found = select(Run.recording_id).where(Run.judgement.in_(_DESCRIBED)).distinct()
    return sorted(session.scalars(found))


def descriptors_by_judgement(session: Session, recordings: Sequence[str]) -> dict[int, Descriptors]:
    """By sequence number, for the judgements on these recordings that have any."""
    found: dict[int, Descriptors] = {}
    for ids in in_batches(recordings):
        there = select(Run.judgement).where(Run.recording_id.in_(ids))
        rows = _DESCRIBED.add_columns(Judgement.descriptors).where(Judgement.sequence.in_(there))
        found.update((sequence, said or {}) for sequence, said in session.execute(rows))
    return found


def described_ranges(
    session: Session,
    scope: Scope,
    recording_id: str,
    rater_id: int | None = None,
    through: int | None = None,
) -> list[DescribedRange]:
    """In order: what the qualified raters who voted for the decision's class said, pooled.

    With `rater_id`, what that rater's own votes say, whatever was decided. With `through`, as
    they stood at that sequence number.
    """
    if not (said := descriptors_by_judgement(session, [recording_id])):
        return []
    evidence = read_evidence(session, scope, [recording_id])
    if through is not None:
        evidence = evidence.through(through)
    return pooled_ranges(evidence, all_classes(session), said, rater_id)


def pooled_ranges(
    evidence: Evidence,
    classes: Sequence[LabelClass],
    said: Mapping[int, Descriptors],
    rater_id: int | None = None,
) -> list[DescribedRange]:
    """As `described_ranges`, in the evidence's positions. `said` is by judgement."""
    votes = evidence.votes
    votes = votes.select(np.isin(votes.judgement, list(said)))
    if rater_id is None:
        class_ids = np.array([*(each.id for each in classes), 0])
        decided = class_ids[decide(evidence, classes).labels_at(votes.start)]
        votes = votes.select(((votes.qualified & votes.chosen) == 1) & (votes.class_id == decided))
    else:
        votes = votes.select(votes.rater_id == rater_id)
    pieces = defaultdict(list)
    columns = (votes.start, votes.stop, votes.class_id)
    for *piece, judgement in zip(*(c.tolist() for c in (*columns, votes.judgement)), strict=True):
        pieces[tuple(piece)].append((said[judgement], 1))
    names, ranges = {each.id: each.name for each in classes}, list[DescribedRange]()
    for (first, stop, class_id), own in pieces.items():
        new = DescribedRange(first, stop, names[class_id], pooled(own))
        if ranges and ranges[-1].stop == first and ranges[-1][2:] == new[2:]:
            new = new._replace(first=ranges.pop().first)
        if new.descriptors:
            ranges.append(new)
    return ranges


def weighed_within(
    ranges: Iterable[DescribedRange], first: int, stop: int, label: str
) -> list[tuple[Descriptors, int]]:
    """For `pooled`: what was said of that class in that range, and on how many segments."""
    return [
        (each.descriptors, length)
        for each in ranges
        if (length := min(each.stop, stop) - max(each.first, first)) > 0
        and each.label.lower() == label.lower()
    ]


def pooled(said: Iterable[tuple[Descriptors, int]]) -> Descriptors:
    """The weighted median frequency, and each other term's commonest value. A tie has none."""
    weights: dict[str, Counter[Value]] = defaultdict(Counter)
    for descriptors, weight in said:
        for name, value in descriptors.items():
            weights[name][value] += weight
    found: Descriptors = {}
    for name in filter(weights.__contains__, TERMS):
        (value, most), *others = weights[name].most_common(2)
        if name == "frequency_hz":
            found[name] = round(float(np.median(np.array(list(weights[name].elements())))), 3)
        elif not others or others[0][1] < most:
            found[name] = value
    return found
