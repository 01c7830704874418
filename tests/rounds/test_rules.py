"""Selection, dealing and spreading, on arrays."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from statsmodels.stats.proportion import proportion_confint

from smile_workers.selection.candidates import NONE, PAPER_RECIPE, Candidates, Recipe
from smile_workers.selection.clustering import from_clusters
from smile_workers.selection.dealing import deal
from smile_workers.selection.rules import cover, random, relabel, uncertain
from smile_workers.selection.spreading import check_clusters, wilson_interval


def candidates(predicted, confidence=0.9, **columns):
    """One blob of features for each predicted class."""
    count, rng = len(predicted), np.random.default_rng(0)
    sure = np.broadcast_to(confidence, count)[:, None]
    zeros = np.zeros(count, np.int64)
    label = np.asarray(columns.get("label", zeros + NONE))
    plain = Candidates(
        recording=zeros,
        index=np.arange(count),
        before=zeros,
        after=zeros,
        patient=zeros,
        part=zeros,
        label=label,
        voted=label != NONE,
        askable=np.ones(count, bool),
        probabilities=np.where(np.eye(6)[predicted], sure, (1 - sure) / 5).astype(np.float32),
        features=(10 * np.eye(6)[predicted] + rng.normal(size=(count, 6))).astype(np.float32),
    )
    return replace(plain, **{name: np.asarray(column) for name, column in columns.items()})


def choose(rule, pool, size, recipe=None):
    return rule.choose(pool, size, recipe or Recipe(), np.random.default_rng(1))


def centres(selection):
    return selection.items[~selection.check]


def test_cover_gives_rare_predicted_classes_as_many_items_as_the_common_one():
    pool = candidates(np.repeat([5, 0, 1], [900, 50, 50]))
    assert (
        np.bincount(pool.predicted[centres(choose(cover, pool, 30))])[[0, 1, 5]].tolist() == [9] * 3
    )
    assert (pool.predicted[choose(cover, pool, 30, PAPER_RECIPE).items] == 5).sum() >= 22


def test_a_long_recording_does_not_crowd_out_other_patients():
    pool = candidates(np.zeros(1000, int), patient=np.repeat(range(5), [800, 50, 50, 50, 50]))
    assert np.bincount(pool.patient[centres(choose(cover, pool, 22))]).max() <= 6


def test_cover_asks_once_for_each_kind_of_signal():
    kinds = np.repeat(range(6), [400, 10, 10, 10, 10, 10])
    pool = replace(
        candidates(np.zeros(450, int)), features=candidates(kinds).features + 90 * np.eye(6)[kinds]
    )
    selection = choose(cover, pool, 6, Recipe(check_share=0))
    assert sorted(kinds[selection.items]) == list(range(6))
    assert (kinds[selection.members] == kinds[selection.items][selection.member_cluster]).all()


def test_cover_asks_the_longer_stretches_of_each_class_while_there_are_enough():
    predicted = np.repeat([0, 5], 100)
    longer = np.arange(200) % 2 == 1
    pool = candidates(predicted, index=100 * np.arange(200), after=1 + 4 * predicted + 2 * longer)
    asked = centres(choose(cover, pool, 40))
    assert (longer[asked].all(), np.bincount(predicted[asked])[0]) == (True, 18)
    assert len(choose(cover, pool, 150).items) == 150


def test_relabel_clusters_share_a_label_and_a_confident_prediction():
    predicted, label = np.repeat([0, 0, 1, 2, 2], 40), np.repeat([1, 2, 1, 0, 1], 40)
    pool = candidates(predicted, np.repeat([0.9, 0.9, 0.9, 0.9, 0.3], 40), label=label)
    selection = choose(relabel, pool, 12)
    block = np.arange(200) // 40
    assert set(block[selection.items]) == set(block[selection.members]) == {0, 1, 3}
    assert (block[selection.members] == block[selection.items][selection.member_cluster]).all()


def test_relabel_with_few_disagreements_takes_them_all_and_then_the_most_doubted():
    label = np.array([1, 1] + [0] * 18)
    pool = candidates(np.zeros(20, int), np.linspace(0.3, 0.99, 20), label=label)
    assert sorted(choose(relabel, pool, 5).items) == [0, 1, 2, 3, 4]


def test_a_small_round_over_many_groups_reaches_every_part():
    rng = np.random.default_rng(0)
    part = rng.permutation(np.repeat(range(3), [500, 100, 200]))
    pool = candidates(rng.integers(0, 6, 800), label=rng.integers(0, 6, 800), part=part)
    assert np.bincount(part[centres(choose(relabel, pool, 9))]).tolist() == [5, 1, 2]


def test_uncertain_asks_among_the_least_sure_without_a_vote():
    label = np.where(np.arange(400) < 20, 0, NONE)
    pool = candidates(np.arange(400) % 4, np.linspace(0.2, 0.99, 400), label=label)
    selection = choose(uncertain, pool, 20)
    assert set(np.r_[selection.items, selection.members]) <= set(range(20, 115))


def test_random_ignores_the_model():
    pool = candidates(np.repeat([5, 0], [1800, 200]))
    selection = choose(random, pool, 500)
    assert (pool.predicted[selection.items] == 0).mean() == pytest.approx(0.1, abs=0.035)
    assert len(selection.members) == 0


def test_a_tenth_of_the_items_check_spreading_and_the_switches_turn_that_off():
    pool = candidates(np.arange(600) % 6)
    assert choose(cover, pool, 40).check.sum() == 4
    plain = choose(cover, pool, 40, PAPER_RECIPE)
    assert (plain.check.sum(), len(plain.members)) == (0, 560)
    alone = choose(cover, pool, 40, Recipe(spread=False))
    assert (len(alone.items), alone.check.sum(), len(alone.members)) == (40, 0, 0)


def test_centres_in_one_stretch_reach_no_segment_twice_and_none_outside_it():
    index = np.array([3, 5, 7])
    pool = candidates(np.zeros(3, int), index=index, before=index, after=9 - index)
    clusters = list(np.arange(3)[:, None])
    selection = from_clusters(pool, clusters, 1, Recipe(), np.random.default_rng(0))
    asked = index[selection.items] + selection.item_step
    reached = index[selection.members] + selection.member_step
    assert (len(asked), sorted([*asked, *reached])) == (4, [1, 3, 5, 6, 7, 8])


@given(
    rule=st.sampled_from([cover, relabel, uncertain, random]),
    count=st.integers(1, 80),
    size=st.integers(1, 60),
    identical=st.booleans(),
    seed=st.integers(0, 99),
)
def test_any_rule_fills_the_round_with_askable_items_and_keeps_parts_apart(
    rule, count, size, identical, seed
):
    rng = np.random.default_rng(seed)
    label = rng.integers(0, 3, count) if rule is relabel else np.full(count, NONE)
    columns = {"part": rng.integers(0, 3, count), "askable": rng.random(count) < 0.8}
    pool = candidates(rng.integers(0, 3, count), label=label, **columns)
    pool = replace(pool, features=pool.features * (not identical))
    selection = choose(rule, pool, size)
    rows = np.r_[selection.items, selection.members]
    assert len(selection.items) == min(size, pool.askable.sum())
    assert pool.askable[selection.items].all()
    assert len(set(rows)) == len(rows)
    cluster = np.r_[selection.cluster, selection.member_cluster]
    clustered = cluster != NONE
    assert (pool.part[rows[clustered]] == pool.part[selection.items[cluster[clustered]]]).all()


def test_three_votes_give_each_of_three_raters_every_item():
    assert deal(17, 3, 3).all()


@pytest.mark.parametrize(("raters", "votes"), [(3, 1), (5, 3), (4, 2)])
def test_fewer_votes_than_raters_share_the_work_evenly_with_a_tenth_in_common(raters, votes):
    dealt = deal(100, raters, votes)
    assert sorted(dealt.sum(axis=1)) == [votes] * 90 + [raters] * 10
    assert np.ptp(dealt.sum(axis=0)) <= 1


def test_a_cluster_spreads_only_if_its_reviewed_members_agree_with_its_centre():
    verdicts = check_clusters(
        cluster=np.array([0, 1, 2, 3, 4, 0, 1, 2, 4, NONE]),
        check=np.array([0, 0, 0, 0, 0, 1, 1, 1, 1, 0], bool),
        consensus=np.array([2, 2, NONE, 2, 2, 2, 3, 2, NONE, 1]),
        member_cluster=np.array([0, 0, 3]),
        member_label=np.array([2, NONE, 4]),
    )
    assert verdicts.spreads.tolist() == [True, False, False, False, True]
    assert (verdicts.passed.sum(), verdicts.checked.sum()) == (1, 2)


@pytest.mark.parametrize(("passed", "checked"), [(0, 1), (7, 10), (50, 50)])
def test_the_interval_of_spreading_is_wilsons(passed, checked):
    expected = proportion_confint(passed, checked, method="wilson")
    assert wilson_interval(passed, checked) == pytest.approx(expected, abs=1e-6)
