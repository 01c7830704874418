"""Random histories: the viewer, the export, the targets and the reports against the slow rule."""

import csv
import io
import random
from collections import Counter
from dataclasses import replace
from itertools import count
from uuid import uuid4

import numpy as np
import pytest
from sqlalchemy import select, update

from smile_backend.access.tables import Round, RoundItem
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.tables import Standing
from smile_backend.classes.service import all_classes
from smile_backend.labels.appending import NewJudgement, NewRun, append, last_sequence
from smile_backend.labels.following import TIE, kept_labels
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.labels.tables import LabelSource
from smile_backend.labels.targets import scoring_targets, training_targets
from smile_backend.rounds import listing, undoing
from smile_core.agreement.consensus import ConsensusMethod
from smile_core.errors import InvalidError
from smile_core.intervals import RECORDING_STRIDE
from smile_core.keys import parse_key, segment_key
from tests.support.homes import client_for, token_for
from tests.support.labels import scope_of, undo
from tests.support.maps import STRETCH
from tests.support.recovery import invoke
from tests.support.rounds import (
    RATERS,
    RECORDINGS,
    close,
    items,
    plant_cohort,
    plant_features,
    representatives,
    standing_spread,
    start,
    truth,
    vote,
)
from tests.support.slow_rule import Act, Record, Spread

pytestmark = pytest.mark.slow

KINDS = (
    "teach",
    "teach",
    "cover",
    "relabel",
    "uncertain",
    "random",
    "adjudicate",
    "onsets",
    "list",
)
CLASSES = ("Seizure", "LPD", "GPD", "Other", "Artifact")
IMPORTED = ("archive", "visitor")
BUSY = [*representatives()[1:3], representatives()[61]]
"""Most acts land on these, so that they pile up."""


class Player:
    """Does each act to the home and to the slow rule's record."""

    def __init__(self, home, seed):
        self.home, self.dice, self.clock = home, random.Random(seed), count(1)
        self.record, self.kinds, self.given = Record(), {}, []
        self.barred, self.seen, self.signed = set(), Counter(), []
        self.ml = client_for(home, "ml")
        self.waiting_kinds = self.dice.sample(KINDS, len(KINDS))
        self.waiting_quizzes = ["exam", "practice"]
        with home.read() as session:
            self.classes = {each.id: each for each in all_classes(session)}
        self.named = {each.name.lower(): each.name for each in self.classes.values()}

    def play(self):
        self.import_votes("archive", {key: self.usual(key, 0.5) for key in representatives()[::2]})
        for first, label in ((100, "Other"), (120, "Seizure")):  # An onset, for that kind to ask.
            keys = [segment_key(RECORDINGS[1], first + step) for step in range(20)]
            for rater in IMPORTED:
                self.import_votes(rater, dict.fromkeys(keys, label))
        times = {
            self.label: 6,
            self.take_back: 4,
            self.import_interval: 3,
            self.start_round: len(KINDS),
            self.start_panel: 4,
            self.answer: 2,
            self.sit_quiz: 2,
            self.close_round: 6,
            self.reopen: 2,
            self.withdraw: 2,
            self.change_standing: 3,
            self.accept: 6,
            self.take_back_accepted: 1,
        }
        moves = self.dice.sample(list(times), sum(times.values()), counts=times.values())
        for step, move in enumerate(moves, start=1):
            move()
            if step % 10 == 0:
                self.check_readers()

    def usual(self, key, share):
        right = self.dice.random() < share
        return self.named[truth(key)] if right else self.dice.choice(CLASSES)

    def interval(self):
        anywhere = [segment_key(row.recording_id, row.segment_index) for row in self.spread_rows()]
        name, index = parse_key(self.dice.choice(BUSY + anywhere[:2]))
        first = max(index - self.dice.choice([0, 0, 2]), 0)
        length = self.dice.choice([1, 3, STRETCH + 5]) if index < 500 else 1
        return name, range(first, first + length)

    def vote(self, rater, keys, label, round_id=None):
        given = vote(self.home, rater, keys[0], label, length=len(keys), round=round_id)
        self.record.acts.append(act := Act(next(self.clock), rater, set(keys), label, round_id))
        self.given.append((given, act))

    def label(self):
        name, indices = self.interval()
        keys = [segment_key(name, index) for index in indices]
        self.vote(self.dice.choice(RATERS), keys, self.dice.choice(CLASSES))

    def take_back(self):
        if self.given:
            given, act = self.dice.choice(self.given[-12:])
            undo(self.home, act.rater, given)
            act.undone = True

    def accept(self):
        """As signing writes it, but anywhere, so that it meets votes, spread labels and itself."""
        (name, indices), rater = self.interval(), self.dice.choice(RATERS)
        indices = range(indices.start, indices.stop + 4 * (indices.stop < 500))
        label = self.dice.choice(CLASSES)
        class_id = next(number for number, each in self.classes.items() if each.name == label)
        run = NewRun(name, indices.start, indices.stop, "seen")
        keys = {segment_key(name, index) for index in indices}
        self.record.accepted.append(act := Act(next(self.clock), rater, keys, label))
        self.signed.append((act, run._replace(cancels=self.write_accepted(rater, class_id, run))))

    def take_back_accepted(self):
        if self.signed:
            act, run = self.signed.pop()
            self.write_accepted(act.rater, None, run)
            act.undone = True

    def write_accepted(self, rater, class_id, run):
        with self.home.write() as session:
            rater_id, number = scope_of(session, rater).rater_id, last_sequence(session) + 1
            append(
                session, [NewJudgement(uuid4(), rater_id, class_id, LabelSource.ACCEPTED, [run])]
            )
        return number

    def import_interval(self):
        (name, indices), label = self.interval(), self.dice.choice(CLASSES)
        labels = {segment_key(name, index): label for index in indices}
        self.import_votes(self.dice.choice(IMPORTED), labels)

    def import_votes(self, rater, labels):
        """Only those that differ from the rater's are added, and none of a table seen before."""
        places = ((*parse_key(key), label) for key, label in labels.items())
        votes = [ImportedVote(name, range(i, i + 1), rater, label) for name, i, label in places]
        if add_imported_votes(self.home, votes):
            for key, label in labels.items():
                own = [act.label for act in self.record.said(key) if act.rater == rater]
                if own[-1:] != [label]:
                    self.record.acts.append(Act(next(self.clock), rater, {key}, label, None, True))

    def raters(self):
        return self.dice.sample(RATERS, self.dice.randint(1, 3))

    def start_round(self):
        kind, raters = self.waiting_kinds.pop(), self.raters()
        chosen = {"segments": BUSY} if kind == "list" else {"size": 5}
        try:
            number = self.started(kind, start(self.home, kind, raters=raters, **chosen))
        except InvalidError:  # No segment qualifies.
            return
        self.answer(number, raters)
        if self.dice.random() < 0.75:
            self.close_round(number)

    def start_panel(self):
        """Left to choose, these kinds would seldom meet on one segment."""
        kind, raters = self.dice.choice(["adjudicate", "relabel"]), self.raters()
        number = self.started(kind, start(self.home, "list", raters=raters, segments=BUSY))
        with self.home.write() as session:
            session.execute(update(Round).filter_by(id=number).values(kind=kind))
        self.answer(number, raters)

    def sit_quiz(self):
        """The record hears nothing of it, since its answers are no votes."""
        kind = self.waiting_quizzes.pop()
        token_for(self.home, kind)
        try:
            number = start(self.home, kind, 3, [kind])["round"]
        except InvalidError:  # The raters agree on no segment.
            return
        for key in items(self.home, number, kind):
            vote(self.home, kind, key, self.dice.choice(CLASSES), round=number)
        assert self.ml.delete(f"/api/rounds/{number}").status_code == 409
        close(self.home, number)
        self.seen[kind] += 1

    def started(self, kind, result):
        self.kinds[result["round"]] = kind
        return result["round"]

    def answer(self, number=None, raters=None):
        """Also again, and after the close."""
        if not self.kinds:
            return
        number = number or self.dice.choice(list(self.kinds))
        if raters is None:
            raters = [self.ml.get(f"/api/rounds/{number}").json()["raters"][0]["name"]]
        for rater in raters:
            for key in items(self.home, number, rater):
                if self.dice.random() < 0.85:
                    self.vote(rater, [key], self.usual(key, 0.3 if key in BUSY else 0.9), number)

    def close_round(self, number=None):
        if not (waiting := sorted(self.kinds.keys() - self.record.closed.keys())):
            return
        number = number or self.dice.choice(waiting)
        method = self.dice.choice(list(ConsensusMethod))
        foreseen = self.preview(number, method)
        others = [act for act in self.record.acts if act.round != number]
        before = replace(self.record, acts=others).decisions()
        report = close(self.home, number, consensus=method)
        self.record.closed[number] = self.kinds[number], next(self.clock)
        self.read_spread()
        after = self.record.decisions()
        assert report.items() >= foreseen.figures.model_dump().items()

        def move(key):
            return tuple(each[key].label if key in each else None for each in (before, after))

        with self.home.read() as session:
            asked = session.scalars(select(RoundItem).filter_by(round_id=number))
            moves = [move(segment_key(each.recording_id, each.segment_index)) for each in asked]
        spread = self.deciding(after, number)
        assert [report[name] for name in ("changed", "new", "spread", "spread_changed")] == [
            sum(old not in (None, new) for old, new in moves),
            sum(old is None and new is not None for old, new in moves),
            len(spread),
            sum(old != new for old, new in map(move, spread)),
        ]
        assert set(spread) == {each.key for each in self.record.spread if each.round == number}
        assert self.rows(foreseen) == self.clusters_of(spread, number)
        self.seen.update([self.kinds[number], *(["superseded"] * bool(report["superseded"]))])

    def reopen(self):
        if self.record.closed:
            number = self.dice.choice(list(self.record.closed))
            self.ml.post(f"/api/rounds/{number}/reopen").raise_for_status()
            del self.record.closed[number]
            self.read_spread()

    def withdraw(self):
        if rows := self.spread_rows():
            row = self.dice.choice(rows)
            shown = self.rows(self.preview(row.round_id))[row.cluster]
            with self.home.write() as session:
                assert undoing.withdraw(session, row.round_id, row.cluster) == shown
            self.barred |= {
                (segment_key(each.recording_id, each.segment_index), rows[-1].id)
                for each in rows
                if (each.round_id, each.cluster) == (row.round_id, row.cluster)
            }
            self.read_spread()

    def change_standing(self):
        name = self.dice.choice(sorted({act.rater for act in self.record.acts}))
        standing = self.dice.choice([Standing.TRAINEE, Standing.EXCLUDED])
        if len(self.record.unqualified) > 1 or name in self.record.unqualified:
            name, standing = min(self.record.unqualified), Standing.QUALIFIED
        invoke(self.home, "raters", "set", name, "--standing", standing)
        self.record.unqualified ^= {name}

    def spread_rows(self):
        return sorted(standing_spread(self.home), key=lambda row: row.id)

    def read_spread(self):
        """Which labels a close spreads is the clusters' affair, and not the rule's."""
        rows = [(segment_key(r.recording_id, r.segment_index), r) for r in self.spread_rows()]
        self.record.spread = [Spread(k, self.classes[r.class_id].name, r.round_id) for k, r in rows]
        assert not [
            key for key, row in rows for bar, last in self.barred if bar == key and row.id > last
        ]

    def preview(self, number, method=ConsensusMethod.MAJORITY):
        with self.home.read() as session:
            return listing.preview(session, self.home.store, number, method, EVERYTHING)

    def rows(self, preview):
        return +Counter({each.cluster: each.spread for each in preview.clusters})

    def deciding(self, decisions, number):
        return [
            key for key, each in decisions.items() if each.spread and each.spread.round == number
        ]

    def clusters_of(self, keys, number):
        own = (row for row in self.spread_rows() if row.round_id == number)
        return Counter(
            r.cluster for r in own if segment_key(r.recording_id, r.segment_index) in keys
        )

    def check_readers(self):
        decisions = self.record.decisions()
        self.seen.update({each.basis for each in decisions.values()})
        self.check_export(decisions)
        self.check_viewer(decisions)
        self.check_targets(training_targets, decisions)
        self.check_targets(scoring_targets, self.record.decisions(with_spread=False))
        for number in {each.round for each in self.record.spread}:
            spread, shown = self.deciding(decisions, number), self.preview(number)
            assert self.rows(shown) == self.clusters_of(spread, number)
            assert shown.figures.spread == len(spread)

    def check_export(self, decisions):
        text = self.ml.get("/api/exports/labels", params={"format": "consensus"}).text
        assert {
            row["segment"]: (
                row["label"] or None,
                row["basis"],
                +Counter({name: int(row[f"{low}_vote"]) for low, name in self.named.items()}),
            )
            for row in csv.DictReader(io.StringIO(text))
        } == {key: (each.label, each.basis, each.counted) for key, each in decisions.items()}

    def check_viewer(self, decisions):
        drawn = {
            segment_key(name, run["first"] + step): (run["label"], run["basis"])
            for name in RECORDINGS
            for run in self.ml.get(f"/api/viewer/tracks/{name}/60/0").json()["consensus"]
            for step in range(run["length"])
        }
        assert drawn == {key: (it.label, it.basis) for key, it in decisions.items() if it.label}
        for key in decisions.keys() & {*BUSY, *(each.key for each in self.record.spread[:2])}:
            shown, right = self.ml.get(f"/api/viewer/opinions/{key}").json(), decisions[key]
            assert [shown[name] for name in ("consensus", "basis", "votes", "deciding_votes")] == [
                *(right.label, right.basis, right.counted.total()),
                0 if right.basis in ("spread", "accepted") else right.shares.total(),
            ]
        with self.home.read() as session, kept_labels(self.home, session) as kept:
            first = np.array([kept.numbers[name] * RECORDING_STRIDE for name in RECORDINGS])
            owner, runs = kept.within(first, first + RECORDING_STRIDE)
        assert {
            segment_key(RECORDINGS[at], position % RECORDING_STRIDE): class_id
            and self.classes[class_id].name
            for at, (start_, stop, class_id, _) in zip(owner, runs.T.tolist(), strict=True)
            for position in range(start_, stop)
        } == {key: each.label or TIE for key, each in decisions.items()}

    def check_targets(self, read, decisions):
        with self.home.read() as session:
            targets = read(session, EVERYTHING)
        places = zip(targets.recording, targets.index, strict=True)
        keys = [segment_key(targets.recordings[at].id, index) for at, index in places]
        assert sorted(keys) == sorted(decisions)
        right = np.zeros_like(targets.distribution)
        for row, key in enumerate(keys):
            for label, votes in (shares := decisions[key].shares).items():
                merged = "other" if label == "Artifact" else label.lower()
                right[row, targets.classes.index(merged)] += votes / shares.total()
        np.testing.assert_allclose(targets.distribution, right, atol=1e-6)


@pytest.mark.parametrize("seed", [1, 2])
def test_every_reader_of_labels_agrees_with_the_slow_rule(sqlite_home, monkeypatch, seed):
    plant_features(monkeypatch)
    player = Player(plant_cohort(sqlite_home), seed)
    player.play()
    assert player.seen.keys() >= {"ruling", "relabel", "votes", "accepted", "spread"}
    assert player.seen.keys() >= {"practice", "exam"}
