"""How far raters who chose the same class agree on its descriptors."""

from collections import Counter, defaultdict
from itertools import combinations

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.agreement.raw_votes import raw_votes
from smile_backend.api import Schema
from smile_backend.labels.descriptors import described_recordings, descriptors_by_judgement
from smile_backend.labels.tables import Judgement
from smile_backend.labels.votes import in_batches, read_evidence
from smile_core.agreement.coefficients import krippendorff_alpha
from smile_core.descriptors import FREQUENCY_TOLERANCE_HZ, TERMS, Descriptors, Value


class DescriptorAgreement(Schema):
    name: str
    title: str
    segments: int
    """Where two or more qualified raters gave it, for one class. The same judgements count once."""
    proposal_shown: int
    """Of those, where one of them had been shown a proposal, which may have drawn them together."""
    agreement: float
    """The share of pairs with the same value, or with frequencies within 0.25 Hz."""
    krippendorff_alpha: float | None
    """For interval data for the frequency, and else for nominal."""


def descriptor_agreement(session: Session, scope: Scope) -> list[DescriptorAgreement]:
    said: dict[int, Descriptors] = {}
    groups: set[tuple[int, ...]] = set()
    for ids in in_batches(described_recordings(session)):
        said |= descriptors_by_judgement(session, ids)
        votes = raw_votes(session, read_evidence(session, scope, ids, spread=None)).runs
        votes = votes.select((votes.qualified == 1) & np.isin(votes.judgement, list(said)))
        alike = defaultdict(list)
        columns = (votes.start, votes.class_id, votes.judgement)
        for start, class_id, judgement in zip(*(each.tolist() for each in columns), strict=True):
            alike[start, class_id].append(judgement)
        groups.update(map(tuple, alike.values()))
    prompted = select(Judgement.sequence).where(Judgement.descriptors.is_not(None))
    shown = set(session.scalars(prompted.where(Judgement.proposal_shown.is_(True))))
    figures = []
    for name, term in TERMS.items():
        giving = {tuple(each for each in group if name in said[each]) for group in groups}
        if compared := sorted(group for group in giving if len(group) > 1):
            units = [[said[each][name] for each in group] for group in compared]
            share, alpha = _of_numbers(units) if name == "frequency_hz" else _of_names(units)
            figures.append(
                DescriptorAgreement(
                    name=name,
                    title=term.title,
                    segments=len(units),
                    proposal_shown=sum(not shown.isdisjoint(group) for group in compared),
                    agreement=share,
                    krippendorff_alpha=alpha,
                )
            )
    return figures


def _of_names(units: list[list[Value]]) -> tuple[float, float | None]:
    values = sorted({value for unit in units for value in unit}, key=str)
    counts = np.array([[own[value] for value in values] for own in map(Counter, units)])
    same = [one == other for unit in units for one, other in combinations(unit, 2)]
    return float(np.mean(same)), krippendorff_alpha(counts)


def _of_numbers(units: list[list[Value]]) -> tuple[float, float | None]:
    """With squared differences, α is 1 − the pooled variance within units over that of all."""
    own = [np.array(unit, float) for unit in units]
    apart = np.array([abs(one - other) for unit in own for one, other in combinations(unit, 2)])
    every = np.concatenate(own)
    within = sum(len(unit) * unit.var(ddof=1) for unit in own) / len(every)
    alpha = float(1 - within / every.var(ddof=1)) if np.ptp(every) else None
    return float(np.mean(apart <= FREQUENCY_TOLERANCE_HZ + 1e-9)), alpha
