"""The table of training targets, row by row."""

import numpy as np
import pytest
from sqlalchemy import update

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.classes.service import add_class
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.labels.tables import SpreadLabel
from smile_backend.labels.targets import (
    SPREAD_WEIGHT,
    scoring_targets,
    target_runs,
    training_targets,
)
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.classes import Part
from tests.support.labels import (
    RECORDING,
    close_round,
    open_round,
    spread_labels,
    undo,
    vote,
)
from tests.support.recordings import add_recording_row


def read(home, which=training_targets):
    with home.read() as session:
        return which(session, EVERYTHING)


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


@pytest.mark.slow
def test_relabelers_replace_older_votes_only_if_they_are_as_many(home):
    imported(home, "old", 1, "Seizure")
    closed_round(home, 1, {"a": "LPD", "b": "LPD", "c": "GPD"})
    assert shares(home) == {1: {"lpd": 0.67, "gpd": 0.33}}
    closed_round(home, 1, {"d": "GRDA"})
    spread_labels(home, {1: "Seizure"})
    pooled = {1: {"lpd": 0.5, "gpd": 0.25, "grda": 0.25}}
    assert shares(home) == shares(home, scoring_targets) == pooled


def test_two_newcomers_do_not_outvote_seventeen_experts(sqlite_home):
    experts = [ImportedVote(RECORDING, range(1, 2), f"e{n}", "LPD") for n in range(17)]
    add_imported_votes(sqlite_home, experts)
    closed_round(sqlite_home, 1, {"a": "GRDA", "b": "GRDA"})
    assert shares(sqlite_home) == {1: {"lpd": 0.89, "grda": 0.11}}


def test_a_lone_adjudicator_settles_a_tie_until_they_take_it_back(sqlite_home):
    home = sqlite_home
    vote(home, "a", 1, "LPD")
    vote(home, "b", 1, "GPD")
    ruling = closed_round(home, 1, {"c": "GPD"}, kind="adjudicate")
    vote(home, "d", 1, "LPD")
    assert shares(home) == {1: {"gpd": 1}}
    undo(home, "c", ruling["c"])
    assert shares(home) == {1: {"lpd": 0.67, "gpd": 0.33}}


def test_an_open_round_settles_nothing_and_a_late_answer_counts_as_cast_since(sqlite_home):
    home = sqlite_home
    for index in (1, 2):
        imported(home, "old", index, "Seizure")
    still_open, closed = open_round(home, "ab", [1]), open_round(home, "ab", [2])
    for rater in "ab":
        vote(home, rater, 1, "LPD", round=still_open)
        vote(home, "a", 2, "LPD", round=closed)
    close_round(home, closed)
    vote(home, "b", 2, "LPD", round=closed)
    assert shares(home) == {1: {"seizure": 0.33, "lpd": 0.67}, 2: {"lpd": 1}}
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


def test_a_large_home_is_thinned_without_losing_a_run_or_its_weight(sqlite_home):
    long = "p9_20000101_000000"
    add_recording_row(sqlite_home, long, segments=43_200)
    vote(sqlite_home, "a", 0, "Other", recording=long, length=43_200)
    vote(sqlite_home, "a", 700, "Seizure", recording=long, length=3)
    with sqlite_home.read() as session:
        runs = target_runs(session, EVERYTHING, with_spread=True)
    whole, thinned, hours = runs.by_segment(), runs.for_training(100), runs.for_scoring(20_000)
    assert (runs.length.tolist(), len(whole)) == ([700, 3, 42_497], 43_200)
    assert 95 <= len(thinned) <= 100 and 701 in thinned.index
    mass = whole.weight.astype(float) @ whole.distribution
    assert thinned.weight @ thinned.distribution == pytest.approx(mass, rel=1e-4)
    assert set(np.bincount(hours.index // 1800)) == {0, 1800}
    for sample in (thinned, hours):
        assert (np.diff(sample.index) > 0).all()
        assert (sample.distribution == whole.distribution[sample.index]).all()
    assert (runs.for_scoring().index == whole.index).all()
