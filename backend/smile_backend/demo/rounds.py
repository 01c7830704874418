"""The demo's rounds: two that simulated raters have finished, and work that waits for visitors."""

from collections.abc import Sequence
from typing import Any
from uuid import NAMESPACE_OID, uuid5

import numpy as np
from sqlalchemy import select

from smile_backend.access.scope import Scope
from smile_backend.access.tables import Round, RoundItem, RoundState
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import account_named, add_account, change_account, find_account
from smile_backend.home import Home
from smile_backend.jobs.waiting import wait_for
from smile_backend.labels.judgements import give_label
from smile_backend.labels.schemas import NewLabel
from smile_backend.rounds.closing import request_close
from smile_backend.rounds.request import RoundRequest
from smile_backend.rounds.schemas import CloseRequest
from smile_backend.rounds.starting import enqueue_round, plan_round
from smile_core.classes import MODEL_CLASSES, Part
from smile_core.keys import SEGMENT_S, segment_key
from smile_workers.simulator.cohort import Truth
from smile_workers.simulator.raters import SimulatedRater

_TAUGHT_ITEMS, _AUDITED_ITEMS, _OPEN_ITEMS = 40, 40, 20


def teach(home: Home, truth: Sequence[Truth], raters: Sequence[SimulatedRater]) -> bool:
    """Its close trains the demo's model. Returns whether that became current."""
    asked = {"kind": "teach", "size": _TAUGHT_ITEMS, "votes": len(raters)}
    return bool(_play(home, truth, raters, asked, train=True)["current"])


def audit(home: Home, truth: Sequence[Truth], raters: Sequence[SimulatedRater]) -> None:
    """It is the raters' last round, so no form offers them afterwards."""
    asked = {"kind": "random", "size": _AUDITED_ITEMS, "part": Part.TEST}
    _play(home, truth, raters, asked, train=False)
    with home.write() as session:
        for rater in raters:
            change_account(session, account_named(session, rater.name), disabled=True)


def assign(home: Home, clinicians: Sequence[str], patient: str) -> None:
    """Neither is blind, which would withhold most of what a visitor came to see."""
    if names := _enabled(home, clinicians):
        _round(home, names, {"kind": "uncertain", "size": _OPEN_ITEMS, "blind": False})
        _round(home, names, {"kind": "read", "patient": patient, "blind": False})


def _play(
    home: Home,
    truth: Sequence[Truth],
    raters: Sequence[SimulatedRater],
    asked: dict[str, Any],
    train: bool,
) -> dict[str, Any]:
    """The report of the close. The votes claim no time on screen, since nobody spent any."""
    round_id = _round(home, _enabled(home, [rater.name for rater in raters]), asked)
    with home.write() as session:
        items = select(RoundItem.recording_id, RoundItem.segment_index).order_by(RoundItem.id)
        places = session.execute(items.filter_by(round_id=round_id)).all()
        true = np.array([_true_class(truth, *place) for place in places])
        is_open = session.get_one(Round, round_id).close_job_id is None
        rng = np.random.default_rng(round_id)
        for rater in raters if is_open else ():
            scope = Scope(account_named(session, rater.name))
            for place, vote in zip(places, rater.votes(true, rng), strict=True):
                key, label = segment_key(*place), MODEL_CLASSES[vote]
                id_ = uuid5(NAMESPACE_OID, f"{round_id} {rater.name} {key}")
                give_label(
                    session, scope, NewLabel(id=id_, segment=key, label=label, round=round_id)
                )
        job = request_close(session, round_id, CloseRequest(train=train))
    return wait_for(home, job.id)


def _round(home: Home, raters: list[str], asked: dict[str, Any]) -> int:
    """The round of that kind, which is started unless an earlier run has."""
    with home.write() as session:
        same = Round.kind == asked["kind"], Round.state != RoundState.DELETED
        if found := session.scalar(select(Round.id).where(*same).limit(1)):
            return found
        plan = plan_round(session, EVERYTHING, RoundRequest(raters=raters, **asked))
        job = enqueue_round(session, plan)
    return int(wait_for(home, job.id)["round"])


def _enabled(home: Home, names: Sequence[str]) -> list[str]:
    """Those that are new are added as clinicians, with no password."""
    with home.write() as session:
        accounts = [
            find_account(session, name) or add_account(session, name, Role.CLINICIAN)
            for name in names
        ]
        return [account.name for account in accounts if not account.disabled]


def _true_class(truth: Sequence[Truth], recording: str, index: int) -> int:
    begun = [
        row for row in truth if row.recording == recording and row.onset_s <= index * SEGMENT_S
    ]
    return MODEL_CLASSES.index(begun[-1].label)
