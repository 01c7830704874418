"""The table of training targets, row by row."""

from collections import Counter

import numpy as np
import pytest
from sqlalchemy import update

from smile_backend.classes.service import add_class
from smile_backend.labels import columns
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.labels.tables import SpreadLabel
from smile_backend.labels.targets import SPREAD_WEIGHT, scoring_targets, training_targets
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.classes import MODEL_CLASSES, Part
from tests.support.labels import (
    RECORDING,
    close_round,
    current_votes,
    key,
    open_round,
    spread_labels,
    undo,
    vote,
)
from tests.support.recordings import add_recording_row


def read(home, which=training_targets):
    with home.read() as session:
        return which(session)


def shares(home, which=training_targets):
    """`{index: {class: share}}`."""
    targets = read(home, which)
    return {
        index: {name: round(p, 2) for name, p in zip(targets.classes, row, strict=True) if p}
        for index, row in zip(targets.index.tolist(), targets.distribution.tolist(), strict=True)
    }


def imported(home, rater, index, label, length=1):
    add_imported_votes(home, [ImportedVote(RECORDING, range(index, index + length), rater, label)])


def closed_round(home, index, labels, kind="relabel"):
    round_id = open_round(home, labels, [index], kind)
    given = {name: vote(home, name, index, label, round=round_id) for name, label in labels.items()}
    close_round(home, round_id)
    return given


def test_the_latest_closed_round_with_two_votes_decides(home):
    imported(home, "old", 1, "Seizure")
    closed_round(home, 1, {"a": "LPD", "b": "LPD", "c": "GPD"})
    vote(home, "d", 1, "Other")
    assert shares(home) == {1: {"lpd": 0.67, "gpd": 0.33}}
    latest = closed_round(home, 1, {"d": "LRDA", "e": "GRDA"})
    closed_round(home, 1, {"f": "Other"})
    spread_labels(home, {1: "Seizure"})
    assert shares(home) == shares(home, scoring_targets) == {1: {"lrda": 0.5, "grda": 0.5}}
    vote(home, "d", 1, "GRDA")
    assert shares(home) == {1: {"grda": 1}}
    undo(home, "e", latest["e"])
    assert shares(home) == {1: {"lpd": 0.67, "gpd": 0.33}}


def test_an_open_round_a_late_vote_and_one_rater_twice_settle_nothing(sqlite_home):
    home = sqlite_home
    for index in (1, 2):
        imported(home, "old", index, "Seizure")
    still_open, closed = open_round(home, "ab", [1]), open_round(home, "ab", [2])
    for rater in "ab":
        vote(home, rater, 1, "LPD", round=still_open)
        vote(home, "a", 2, "LPD", round=closed)
    close_round(home, closed)
    vote(home, "b", 2, "LPD", round=closed)
    assert shares(home) == {index: {"seizure": 0.33, "lpd": 0.67} for index in (1, 2)}
    assert read(home).relabeled.tolist() == [False, True]


def test_a_direct_vote_or_two_votes_beat_a_spread_label(sqlite_home):
    home = sqlite_home
    vote(home, "a", 1, "LPD")
    imported(home, "x", 2, "LPD")
    imported(home, "y", 2, "GPD")
    spread_labels(home, {1: "Other", 2: "Other"})
    assert shares(home) == {1: {"lpd": 1}, 2: {"lpd": 0.5, "gpd": 0.5}}
    assert not read(home).spread.any()


def test_one_imported_vote_gives_way_only_to_a_later_relabel_round(home):
    spread_labels(home, {1: "GPD"})
    imported(home, "x", 1, "LPD", length=4)
    spread_labels(home, {3: "GPD"})
    spread_labels(home, {2: "Other", 3: "Other"}, kind="cover")
    withdrawn = spread_labels(home, {4: "GPD"})
    with home.write() as session:
        session.execute(
            update(SpreadLabel).where(SpreadLabel.round_id == withdrawn).values(withdrawn_at=now())
        )
    assert shares(home) == {1: {"lpd": 1}, 2: {"lpd": 1}, 3: {"gpd": 1}, 4: {"lpd": 1}}
    assert read(home).spread.tolist() == [False, False, True, False]
    assert read(home).weight.tolist() == [0.5] * 4
    assert shares(home, scoring_targets) == {index: {"lpd": 1} for index in (1, 2, 3, 4)}


def test_the_latest_spread_label_trains_at_a_lower_weight_and_never_scores(sqlite_home):
    spread_labels(sqlite_home, {1: "GPD"}, kind="cover")
    spread_labels(sqlite_home, {1: "Artifact"}, kind="uncertain")
    assert shares(sqlite_home) == {1: {"other": 1}}
    assert read(sqlite_home).weight[0] == pytest.approx(SPREAD_WEIGHT) and SPREAD_WEIGHT < 1
    assert len(read(sqlite_home, scoring_targets)) == 0


def test_a_long_judgement_weighs_more_than_one_segment_and_less_than_as_many(sqlite_home):
    imported(sqlite_home, "x", 0, "Seizure", length=30)
    vote(sqlite_home, "a", 100, "LPD", length=30)
    vote(sqlite_home, "b", 100, "LPD")
    weight = read(sqlite_home).weight
    assert weight[:30].sum() == pytest.approx(30**0.5)
    assert weight[30:].tolist() == pytest.approx([1] + [30**-0.5] * 29)


def test_classes_are_merged_and_audits_marked(sqlite_home):
    with sqlite_home.write() as session:
        add_class(session, "BIPD", "lpd", "")
        add_class(session, "BIRDs", None, "")
    closed_round(sqlite_home, 1, {"a": "Artifact", "b": "Other"}, kind="random")
    closed_round(sqlite_home, 2, {"a": "BIPD", "b": "BIRDs"})
    assert shares(sqlite_home) == {1: {"other": 1}, 2: {"lpd": 0.5, "birds": 0.5}}
    assert read(sqlite_home).audited.tolist() == [True, False]


def test_deleted_recordings_and_segments_lost_in_a_replacement_are_left_out(home):
    assert read(home).distribution.shape == (0, 6)
    kept = add_recording_row(home, "p2_20000101_000000", part="test").id
    vote(home, "a", 1, "LPD")
    spread_labels(home, {2: "LPD"})
    vote(home, "a", 49, "GPD", kept, length=2)
    with home.write() as session:
        session.get(Recording, RECORDING).deleted_at = now()
        session.get(Recording, kept).segments = 50
    targets = read(home)
    assert [recording.id for recording in targets.recordings] == [kept]
    assert (targets.parts, targets.index.tolist()) == ((Part.TEST,), [49])


def test_arrays_and_sql_agree_on_a_random_history(home, monkeypatch):
    monkeypatch.setattr(columns, "_BATCH_ROWS", 7)
    rng, given = np.random.default_rng(0), []
    for _ in range(120):
        if given and rng.random() < 0.3:
            undo(home, *given.pop(rng.integers(len(given))))
            continue
        rater, label = str(rng.choice(list("abc"))), str(rng.choice(MODEL_CLASSES))
        length = int(rng.integers(1, 4))
        given.append((rater, vote(home, rater, int(rng.integers(25)), label, length=length)))
    found, votes = shares(home), current_votes(home)
    assert {key(index) for index in found} == {segment for segment, _ in votes}
    for index, distribution in found.items():
        counts = Counter(name.lower() for (at, _), name in votes.items() if at == key(index))
        assert distribution == {name: round(n / counts.total(), 2) for name, n in counts.items()}
