"""Killing a server while clients label, and comparing its table with what they were told."""

import http.client
import json
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import datetime
from urllib.parse import urlsplit
from uuid import UUID

from sqlalchemy import select

from benchmarks.crashes.traps import forked_server
from smile_backend.accounts.credentials import issue_token
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account
from smile_backend.classes.tables import LabelClass
from smile_backend.home import Home
from smile_backend.labels.tables import Judgement, Run
from smile_backend.recordings.tables import Patient, Recording
from smile_core.keys import segment_key

CLIENTS = 4
_RECORDING = "p1_20000101_000000"
_SEGMENTS = 10_000
_LONGEST_LIFE_S = 0.5
_PATIENCE_S = 120

_Row = tuple[UUID, int, int, str]
"""The judgement, the rater, the segment's index and the class."""


@dataclass
class Tally:
    kills: int = 0
    acknowledged: int = 0
    cut_off: int = 0
    """Requests that got no reply, and were sent again under the same id."""
    lost: int = 0
    surplus: int = 0
    """Rows that are there twice, or that nobody sent."""


@dataclass
class _Client:
    rater_id: int
    token: str
    dice: random.Random
    acknowledged: list[list[_Row]] = field(default_factory=list)
    unanswered: list[_Row] = field(default_factory=list)

    def label_until_cut_off(self, url: str, answered: threading.Event) -> None:
        with closing(_connect(url)) as connection, suppress(OSError, http.client.HTTPException):
            while True:
                self.unanswered = self.unanswered or self._new_judgement()
                self.send(connection)
                answered.set()

    def send(self, connection: http.client.HTTPConnection) -> None:
        judgement, _, index, label = self.unanswered[0]
        body = {"id": str(judgement), "segment": segment_key(_RECORDING, index), "label": label}
        headers = {"Authorization": f"Bearer {self.token}", "Content-Type": "application/json"}
        content = json.dumps(body | {"length": len(self.unanswered)}).encode()
        connection.request("POST", "/api/labels", content, headers)
        reply = connection.getresponse()
        if reply.status != 200:
            raise RuntimeError(f"A label got {reply.status}: {reply.read()!r}")
        self.acknowledged.append(self.unanswered)
        self.unanswered = []
        reply.read()

    def _new_judgement(self) -> list[_Row]:
        judgement, length = UUID(int=self.dice.getrandbits(128)), self.dice.choice((1, 1, 20))
        first, label = self.dice.randrange(_SEGMENTS - length), self.dice.choice(("LPD", "GPD"))
        return [(judgement, self.rater_id, first + step, label) for step in range(length)]


def kill_while_labeling(home: Home, kills: int, seed: int = 0) -> Tally:
    """The home must be empty."""
    dice, tally = random.Random(seed), Tally(kills)
    clients = _prepare(home, dice)
    home.database.close()  # So each server finds the files as the dead one left them.
    for _ in range(kills):
        _one_life(home, clients, dice.uniform(0, _LONGEST_LIFE_S))
        tally.cut_off += sum(bool(client.unanswered) for client in clients)
    with forked_server(home.settings) as url, closing(_connect(url)) as connection:
        for client in clients:
            if client.unanswered:
                client.send(connection)
    promised = Counter(row for client in clients for rows in client.acknowledged for row in rows)
    stored = _stored(home)
    tally.acknowledged = sum(len(client.acknowledged) for client in clients)
    tally.lost, tally.surplus = (promised - stored).total(), (stored - promised).total()
    return tally


def _one_life(home: Home, clients: list[_Client], life_s: float) -> None:
    answered = threading.Event()
    with ThreadPoolExecutor(len(clients)) as pool, forked_server(home.settings) as url:
        runs = [pool.submit(each.label_until_cut_off, url, answered) for each in clients]
        came_up = answered.wait(_PATIENCE_S)
        time.sleep(life_s)
    for run in runs:
        run.result()
    if not came_up:
        raise RuntimeError("The server took no label after it was started again.")


def _connect(url: str) -> http.client.HTTPConnection:
    return http.client.HTTPConnection(urlsplit(url).netloc, timeout=_PATIENCE_S)


def _stored(home: Home) -> Counter[_Row]:
    rows = select(Judgement.id, Run.rater_id, Run.first_index, Run.stop_index, LabelClass.name)
    rows = rows.join_from(Run, Judgement).join(LabelClass, LabelClass.id == Run.class_id)
    with home.read() as session:
        return Counter(
            (judgement, rater_id, index, label)
            for judgement, rater_id, first, stop, label in session.execute(rows)
            for index in range(first, stop)
        )


def _prepare(home: Home, dice: random.Random) -> list[_Client]:
    """A recording's row with no signal behind it, which is enough to label."""
    with home.write() as session:
        session.add(Patient(id="p1", source_name="p1", part="training"))
        session.flush()
        source = {"source_name": "", "source_hash": "", "reader_version": 1, "options": {}}
        shape = {"segments": _SEGMENTS, "stretches": 1, "channels": [], "warnings": []}
        names = {"id": _RECORDING, "patient_id": "p1", "revision": "first"}
        session.add(Recording(**names, **source, **shape, start=datetime(2000, 1, 1)))
        accounts = [add_account(session, f"clinician-{n}", Role.CLINICIAN) for n in range(CLIENTS)]
        return [
            _Client(account.id, issue_token(session, account), random.Random(dice.random()))
            for account in accounts
        ]
