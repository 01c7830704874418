"""What a round does to the decisions: `decide` with the round closed, against `decide` without it.

Votes in an open round count already, so the moment before the close would be no fair "before".
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from sqlalchemy import select
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round
from smile_backend.classes.tables import LabelClass
from smile_backend.labels.decisions import BASES, NO_LABEL, PANEL_BASES, Decisions, decide
from smile_backend.labels.tables import SpreadLabel
from smile_backend.labels.votes import ClosedRound, Evidence, SpreadRows
from smile_backend.rounds.schemas import OverruledPanel
from smile_core.agreement.consensus import leader
from smile_core.arrays import Bools, Ints
from smile_core.keys import segment_key

Place = tuple[str, int]
_AFTER_EVERY_ID = 2**62


@dataclass(frozen=True)
class RoundEffect:
    round_: Round
    evidence: Evidence
    """With the round closed."""
    before: Decisions
    after: Decisions

    @classmethod
    def of(
        cls, round_: Round, closed: Evidence, superseded: SpreadRows, classes: Sequence[LabelClass]
    ) -> "RoundEffect":
        """`superseded` are the labels that `closed` lacks because of this round."""
        without = replace(
            closed,
            runs=closed.runs.select(closed.runs.round_id != round_.id),
            spread=_joined(closed.spread.select(closed.spread.round_id != round_.id), superseded),
        )
        return cls(round_, closed, decide(without, classes), decide(closed, classes))

    def moves(self, positions: Ints) -> tuple[Bools, Bools]:
        """Which had a label and now have another or a tie, and which had none and now have one."""
        before, after = self.before.labels_at(positions), self.after.labels_at(positions)
        return (before != after) & (before != NO_LABEL), (before != after) & (before == NO_LABEL)

    def overruled(self, items: Sequence[Place], majority: Ints) -> list[OverruledPanel]:
        """Items on which the round's raters set aside more votes that had another top class."""
        basis, positions = PANEL_BASES.get(self.round_.kind), self.evidence.positions(items)
        rows = zip(self.before.rows_at(positions), self.after.rows_at(positions), strict=True)
        before, after, found = self.before, self.after, []
        for item, label, (old, new) in zip(items, majority, rows, strict=True):
            if min(old, new, label) < 0 or label != after.label[new]:
                continue
            if BASES[after.basis[new]] != basis:
                continue
            panels = np.stack([before.shares[old], before.counted[old]])
            own = int(after.shares[new].sum())
            for top, size in zip(leader(panels), panels.sum(axis=1), strict=True):
                if top not in (NO_LABEL, label) and size > own:
                    found.append(
                        OverruledPanel(
                            segment=segment_key(*item),
                            label=after.classes[label].name,
                            votes=own,
                            panel_label=after.classes[top].name,
                            panel_votes=int(size),
                        )
                    )
                    break
        return found


def deciding_spread(evidence: Evidence, decided: Decisions, round_id: int) -> SpreadRows:
    """The round's spread labels that are their segments' decisions."""
    rows = evidence.spread.select(decided.spread_row[decided.is_spread])
    return rows.select(rows.round_id == round_id)


def as_if_closed(
    evidence: Evidence, round_: Round, through: int, rows: Sequence[dict[str, Any]] = ()
) -> Evidence:
    """At the sequence number `through`, and with `rows` as the round's new spread labels."""
    others = (each for each in evidence.rounds if each.id != round_.id)
    rounds = [*others, ClosedRound(round_.id, round_.kind, through)]
    added = [
        (
            *(row["recording_id"], row["segment_index"], _AFTER_EVERY_ID + at),
            *(row["class_id"], round_.id, row["cluster"]),
        )
        for at, row in enumerate(rows)
    ]
    return replace(
        evidence.through(through),
        rounds=sorted(rounds, key=lambda each: each.through),
        spread=_joined(evidence.spread, _spread_rows(evidence, added)),
    )


def superseded_by(session: Session, evidence: Evidence, round_: Round) -> SpreadRows:
    """The labels that a closed round's close withdrew."""
    rows = select(
        *(SpreadLabel.recording_id, SpreadLabel.segment_index, SpreadLabel.id),
        *(SpreadLabel.class_id, SpreadLabel.round_id, SpreadLabel.cluster),
    ).where(SpreadLabel.withdrawn_at == round_.closed_at)
    found = _spread_rows(evidence, session.execute(rows).all())
    return found.select(found.start >= 0)


def _spread_rows(evidence: Evidence, rows: Sequence[Sequence[Any]]) -> SpreadRows:
    """From a recording, an index and the other columns of `SpreadRows`."""
    start = evidence.positions((row[0], row[1]) for row in rows)
    return SpreadRows(start, start + 1, *np.array([r[2:] for r in rows], np.int64).reshape(-1, 4).T)


def _joined(one: SpreadRows, other: SpreadRows) -> SpreadRows:
    names = [each.name for each in fields(SpreadRows)]
    both = SpreadRows(*(np.concatenate([getattr(one, n), getattr(other, n)]) for n in names))
    return both.select(np.argsort(both.id))
