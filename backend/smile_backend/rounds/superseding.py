"""The labels of earlier pooled rounds that a later one replaces, or no longer believes.

They are withdrawn at the very time of its close, which is how reopening it finds them.
"""

from collections.abc import Mapping

from sqlalchemy import or_, select, update
from sqlalchemy.orm import Session

from smile_backend.access.tables import Round
from smile_backend.classes.service import all_classes
from smile_backend.labels.appending import note_change
from smile_backend.labels.tables import Run, SpreadLabel
from smile_backend.rounds.kinds import ROUND_KINDS

_IDS_A_QUERY = 500


def superseded(
    session: Session, round_: Round, upheld: Mapping[tuple[str, int], str | None]
) -> list[int]:
    """The ids of those that stood when the round closed, or that stand while it is open.

    Labels spread since it started are left alone: its pool lacks the votes behind them.
    """
    pooled = [name for name, kind in ROUND_KINDS.items() if kind.keeps_pool]
    counts_as = {each.id: each.counts_as for each in all_classes(session)}
    rows = select(
        SpreadLabel.id, SpreadLabel.recording_id, SpreadLabel.segment_index, SpreadLabel.class_id
    ).where(
        SpreadLabel.round_id.in_(select(Round.id).where(Round.kind.in_(pooled))),
        SpreadLabel.recording_id.in_({recording for recording, _ in upheld}),
        SpreadLabel.time < round_.created_at,
        or_(SpreadLabel.withdrawn_at.is_(None), SpreadLabel.withdrawn_at == round_.closed_at),
    )
    return [
        id_
        for id_, recording, index, class_id in session.execute(rows)
        if upheld.get((recording, index), counts_as[class_id]) != counts_as[class_id]
    ]


def supersede(session: Session, round_: Round, ids: list[int]) -> None:
    for start in range(0, len(ids), _IDS_A_QUERY):
        rows = update(SpreadLabel).where(SpreadLabel.id.in_(ids[start : start + _IDS_A_QUERY]))
        standing = rows.filter_by(withdrawn_at=None)
        session.connection().execute(standing.values(withdrawn_at=round_.closed_at))


def note_round_change(session: Session, round_: Round) -> None:
    """For a closed round: on its answers, on its spread labels, and on those it superseded."""
    touched = SpreadLabel.round_id == round_.id
    if ROUND_KINDS[round_.kind].keeps_pool and round_.closed_at:
        touched |= SpreadLabel.withdrawn_at == round_.closed_at
    answered = select(Run.recording_id).where(Run.round_id == round_.id)
    note_change(
        session, session.scalars(answered.union(select(SpreadLabel.recording_id).where(touched)))
    )


def restore(session: Session, round_: Round) -> None:
    if round_.closed_at and ROUND_KINDS[round_.kind].keeps_pool:
        rows = update(SpreadLabel).filter_by(withdrawn_at=round_.closed_at)
        session.connection().execute(rows.values(withdrawn_at=None))
