"""What the label box shows of one segment, as one reader may see it."""

from functools import cache

import numpy as np
from sqlalchemy import Select, bindparam, exists, select
from sqlalchemy.orm import Session

from smile_backend.access.blinding import blindfold
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.accounts.tables import Account, Rater
from smile_backend.home import Home
from smile_backend.recordings.lookup import get_segment
from smile_backend.viewer.evidence import flags_in, predictor_of, votes_in
from smile_backend.viewer.schemas import ColleagueVote, Opinions


def read_opinions(home: Home, account: Account, key: str) -> Opinions:
    with home.read() as session:
        recording, index = get_segment(session, key)
        cast = votes_in(session, recording.id, range(index, index + 1))
        votes = {int(r): cast.classes[c] for r, c in zip(cast.rater, cast.label, strict=True)}
        flags = flags_in(session, recording.id, range(index, index + 1))
        if blindfold(session, account.id, recording.id).hides_segment(recording.id, index):
            own_flags = [flag for rater_id, flag in flags if rater_id == account.id]
            return Opinions(own=votes.get(account.id), withheld=True, flags=own_flags)
        adjudicates = _adjudicates(session, account, recording.id, index)
        colleagues = _colleagues(session, account, votes) if adjudicates else None
        predictor = predictor_of(session, recording)
    probabilities = None
    if predictor and not np.isnan(row := predictor.probabilities(home.store, index, 1)[0]).any():
        probabilities = dict(zip(predictor.model.classes, row.tolist(), strict=True))
    consensus = next((cast.classes[label] for label in cast.consensus()[1]), None)
    return Opinions(
        own=votes.get(account.id),
        withheld=False,
        votes=len(votes),
        consensus=consensus,
        consensus_votes=sum(label == consensus for label in votes.values()),
        probabilities=probabilities,
        colleagues=colleagues,
        flags=[flag for _, flag in flags],
    )


def _adjudicates(session: Session, account: Account, recording_id: str, index: int) -> bool:
    item = {"recording": recording_id, "index": index, "rater": account.id}
    return bool(session.scalar(_is_adjudicated(), item))


@cache
def _is_adjudicated() -> Select[bool]:
    assigned = exists().where(
        Round.kind == "adjudicate",
        Round.state == RoundState.OPEN,
        RoundItem.round_id == Round.id,
        RoundItem.recording_id == bindparam("recording"),
        RoundItem.segment_index == bindparam("index"),
        Assignment.item_id == RoundItem.id,
        Assignment.rater_id == bindparam("rater"),
    )
    return select(assigned)


def _colleagues(session: Session, account: Account, votes: dict[int, str]) -> list[ColleagueVote]:
    raters = select(Rater).where(Rater.id.in_(votes), Rater.id != account.id)
    return [
        ColleagueVote(rater="anonymous" if rater.anonymous else rater.name, label=votes[rater.id])
        for rater in session.scalars(raters.order_by(Rater.folded_name))
    ]
