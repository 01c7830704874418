"""What the label box shows of one segment, as one reader may see it."""

from functools import cache

import numpy as np
from sqlalchemy import Select, bindparam, exists, select
from sqlalchemy.orm import Session

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Assignment, Round, RoundItem, RoundState
from smile_backend.accounts.tables import Rater, Standing
from smile_backend.classes.service import all_classes
from smile_backend.home import Home
from smile_backend.labels.decisions import BASES, NO_LABEL, decide
from smile_backend.labels.tables import Judgement
from smile_backend.labels.votes import read_evidence
from smile_backend.viewer.overlays import flags_in, may_leave_uncovered, predictor_of
from smile_backend.viewer.schemas import ColleagueVote, Opinions

_DESCRIPTORS = select(Judgement.descriptors).where(Judgement.sequence == bindparam("sequence"))


def read_opinions(home: Home, scope: Scope, key: str) -> Opinions:
    with home.read() as session:
        recording, index = scope.segment(session, key)
        here, classes = range(index, index + 1), all_classes(session)
        evidence = read_evidence(session, scope, [recording.id], within=here)
        cast, names = evidence.votes, {each.id: each.name for each in classes}
        votes = {int(r): names[c] for r, c in zip(cast.rater_id, cast.class_id, strict=True)}
        own, flags = votes.get(scope.rater.id), flags_in(session, scope, recording.id, here)
        given = cast.judgement[cast.rater_id == scope.rater.id].tolist()
        said = session.scalar(_DESCRIPTORS, {"sequence": given[0]}) if given else None
        if scope.blindfold(session).hides_segment(recording.id, index):
            return Opinions(own=own, own_descriptors=said, withheld=True, flags=flags)
        adjudicates = _adjudicates(session, scope, recording.id, index)
        colleagues = _colleagues(session, scope, votes) if adjudicates else None
        predictor = predictor_of(session, recording)
        partial = may_leave_uncovered(session, recording, predictor)
    probabilities = None
    if predictor and not np.isnan(row := predictor.probabilities(home.store, index, 1)[0]).any():
        probabilities = dict(zip(predictor.model.classes, row.tolist(), strict=True))
    opinions = Opinions(
        own=own,
        own_descriptors=said,
        withheld=False,
        probabilities=probabilities,
        uncovered=partial and probabilities is None,
        colleagues=colleagues,
        flags=flags,
    )
    if len(evidence.pieces.cuts) and len(decided := decide(evidence, classes)):
        label, deciding = decided.label[0], decided.shares[0] * decided.is_voted[0]
        opinions.basis, opinions.votes = BASES[decided.basis[0]], int(decided.counted.sum())
        opinions.deciding_votes = int(deciding.sum())
        if label != NO_LABEL:
            opinions.consensus, opinions.consensus_votes = classes[label].name, int(deciding[label])
    return opinions


def _adjudicates(session: Session, scope: Scope, recording_id: str, index: int) -> bool:
    item = {"recording": recording_id, "index": index, "rater": scope.rater.id}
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


def _colleagues(session: Session, scope: Scope, votes: dict[int, str]) -> list[ColleagueVote]:
    raters = select(Rater).where(Rater.id.in_(votes), Rater.id != scope.rater.id)
    raters = raters.where(Rater.standing == Standing.QUALIFIED)
    return [
        ColleagueVote(rater="anonymous" if rater.anonymous else rater.name, label=votes[rater.id])
        for rater in session.scalars(raters.order_by(Rater.folded_name))
    ]
