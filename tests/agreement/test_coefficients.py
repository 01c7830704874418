"""The arithmetic of agreement, against independent libraries and a planted truth."""

import krippendorff
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import cohen_kappa_score
from statsmodels.stats import inter_rater

from smile_backend.agreement.panel import table_panel
from smile_core.agreement.ballots import Ballots, independent
from smile_core.agreement.coefficients import cohen_kappas, fleiss_kappa, krippendorff_alpha
from smile_core.agreement.consensus import NO_CONSENSUS, ConsensusMethod, consensus
from smile_core.agreement.raters import confusions, leanings
from smile_workers.selection.quotas import rank_within
from tests.support.data import real_data


def ballots_of(said, classes=4):
    """`said` is `(segments, raters)`, with -1 for no vote."""
    said = np.asarray(said)
    segment, rater = np.nonzero(said >= 0)
    return Ballots(segment, rater, said[segment, rater], classes)


def noisy(truth, accuracies, rng):
    right = rng.random((len(truth), len(accuracies))) < accuracies
    return np.where(right, truth[:, None], rng.integers(0, 4, right.shape))


@given(seed=st.integers(0, 999))
def test_coefficients_equal_those_of_statsmodels_krippendorff_and_scikit_learn(seed):
    rng = np.random.default_rng(seed)
    said = noisy(rng.integers(0, 4, 60), rng.random(4), rng)
    said[rng.random(said.shape) < 0.25] = -1
    ballots = ballots_of(said)
    triples = ballots.counts[ballots.counts.sum(axis=1) == 3]
    assert fleiss_kappa(ballots.counts, 3) == pytest.approx(inter_rater.fleiss_kappa(triples))
    alpha = krippendorff.alpha(np.where(said < 0, np.nan, said).T, level_of_measurement="nominal")
    assert krippendorff_alpha(ballots.counts) == pytest.approx(alpha)
    pairs = list(cohen_kappas(ballots))
    assert len(pairs) == 6
    for first, second, shared, kappa in pairs:
        both = said[(said[:, [first, second]] >= 0).all(axis=1)]
        expected = cohen_kappa_score(both[:, first], both[:, second])
        assert (shared, kappa) == (len(both), pytest.approx(expected))


@pytest.mark.parametrize("said", [np.zeros((0, 3), int), [[0, -1, -1]], [[1, 1, 1], [1, 1, 1]]])
def test_an_undefined_coefficient_is_none(said):
    counts = ballots_of(said).counts
    assert (fleiss_kappa(counts, 3), krippendorff_alpha(counts)) == (None, None)


@pytest.mark.parametrize("method", ConsensusMethod)
def test_an_even_tie_and_an_unvoted_segment_have_no_consensus(method):
    found = consensus(ballots_of([[0, 1], [-1, -1], [1, 0], [2, 2], [3, -1]]), method)
    assert found.tolist() == [NO_CONSENSUS] * 3 + [2, 3]


def test_dawid_skene_beats_the_majority_when_raters_differ():
    rng = np.random.default_rng(0)
    truth = rng.integers(0, 4, 2000)
    ballots = ballots_of(noisy(truth, [0.9, 0.7, 0.2, 0.2, 0.2], rng))
    guessed_ties = (ballots.counts + rng.random(ballots.counts.shape) / 2).argmax(axis=1)
    weighted = consensus(ballots, ConsensusMethod.DAWID_SKENE)
    assert (weighted == truth).mean() > (guessed_ties == truth).mean() + 0.05


def test_a_rater_who_calls_one_class_for_another_over_and_under_calls_them():
    truth = np.arange(200) % 4
    said = np.tile(truth[:, None], 4)
    said[:100, 3][truth[:100] == 1] = 0
    found = confusions(ballots_of(said))
    assert (found[3, 1, 0], found[3].trace()) == (25, 175)
    assert [leanings(each).tolist() for each in found[2:]] == [[0, 0, 0, 0], [1, -1, 0, 0]]


def test_segments_under_the_same_judgements_are_one_case():
    ballots = ballots_of([[0, -1], [0, 0], [0, 0], [0, 0], [0, 1]])
    judgement = np.array([7, 7, 8, 7, 8, 7, 8, 7, 9])
    assert ballots.segment[independent(ballots, judgement)].tolist() == [0, 1, 1, 4, 4]


@pytest.mark.slow
def test_on_real_votes_dawid_skene_of_three_is_nearer_the_rest_than_their_majority():
    everything = table_panel(real_data("labels/iiic-rater-votes.parquet"))[0].ballots
    ballots = everything.select(everything.counts.sum(axis=1)[everything.segment] >= 13)
    rng = np.random.default_rng(0)
    drawn = rank_within(ballots.segment, rng.random(len(ballots))) < 3
    three, voted = ballots.select(drawn), np.unique(ballots.segment)
    plurality = ballots.select(~drawn).counts.argmax(axis=1)
    majority = (three.counts + rng.random(three.counts.shape) / 2).argmax(axis=1)
    weighted = consensus(three, ConsensusMethod.DAWID_SKENE)
    assert (majority == plurality)[voted].mean() == pytest.approx(0.72, abs=0.012)
    assert (weighted == plurality)[voted].mean() == pytest.approx(0.74, abs=0.012)
