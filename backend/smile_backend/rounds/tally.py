"""Counting a round's own votes."""

from dataclasses import dataclass

import numpy as np
from sqlalchemy import case, func, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round, RoundItem
from smile_backend.classes.service import all_classes
from smile_backend.classes.tables import LabelClass
from smile_backend.labels.answers import answers_shown
from smile_backend.labels.tables import Judgement, Run
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.lookup import answers_in, item_exists
from smile_core.agreement.ballots import Ballots, numbered
from smile_core.agreement.consensus import NO_CONSENSUS, ConsensusMethod, consensus
from smile_core.arrays import Ints

_LONGEST_LOOK_MS = 120_000  # Past this, the rater had left the screen.


@dataclass(frozen=True)
class RoundTally:
    items: list[RoundItem]
    counts: Ints
    """`(items, classes)`."""
    labels: list[LabelClass | None]
    """Each item's consensus."""
    unprompted: Ints
    """The `counts`, without votes given after practice had shown their rater the answer."""

    def kappa_votes(self, dealt: int) -> int:
        """The votes dealt for each item, if any item has them all; else the commonest number."""
        votes_cast = self.unprompted.sum(axis=1)
        if dealt >= 2 and dealt in votes_cast:
            return dealt
        return int(np.bincount(votes_cast[votes_cast >= 2], minlength=1).argmax())


def tally(
    session: Session, scope: Scope, round_: Round, through: int, method: ConsensusMethod
) -> RoundTally:
    rows = (
        select(RoundItem).join(Recording).where(RoundItem.round_id == round_.id, item_exists(scope))
    )
    items, classes = list(session.scalars(rows.order_by(RoundItem.id))), all_classes(session)
    position = {(item.recording_id, item.segment_index): at for at, item in enumerate(items)}
    answers = answers_in(session, scope, round_.id, through)
    votes = answers.votes.select(answers.votes.qualified == 1)
    cast = [
        (row, position[name, i])
        for row, name, i in answers.segments(votes)
        if (name, i) in position
    ]
    row, item = np.array(cast, np.int64).reshape(-1, 2).T
    ballots = Ballots(
        segment=item,
        rater=numbered(votes.rater_id[row].tolist())[0],
        label=np.searchsorted([each.id for each in classes], votes.class_id[row]),
        classes=len(classes),
    )
    unvoted = len(items) - len(ballots.counts)
    leaders = [*consensus(ballots, method), *[NO_CONSENSUS] * unvoted]
    labels = [None if at == NO_CONSENSUS else classes[at] for at in leaders]
    counts = np.pad(ballots.counts, ((0, unvoted), (0, 0)))
    unprompted, item_position = counts.copy(), answers.positions(position)
    for shown, rater_id, after in zip(*answers_shown(session, answers.recordings), strict=True):
        prompted = (item_position[item] == shown) & (votes.rater_id[row] == rater_id)
        prompted &= votes.sequence[row] > after
        unprompted[item[prompted], ballots.label[prompted]] -= 1
    return RoundTally(items, counts, labels, unprompted)


def expert_minutes(session: Session, round_id: int, through: int) -> float | None:
    """Answers that were changed or taken back took time too."""
    look_ms = Judgement.shown_ms
    shown_ms = case((look_ms > _LONGEST_LOOK_MS, _LONGEST_LOOK_MS), else_=look_ms)
    own = select(Run.judgement).where(Run.round_id == round_id, Run.sequence <= through)
    total_ms = session.scalar(select(func.sum(shown_ms)).where(Judgement.sequence.in_(own)))
    return None if total_ms is None else float(total_ms) / 60_000
