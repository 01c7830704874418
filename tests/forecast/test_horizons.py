"""The figures at a horizon, on risks whose worth is known."""

import numpy as np
import pytest
from sklearn.metrics import roc_auc_score

from smile_workers.models.forecast.metrics import Forecasts, at_horizon, auc, verdict
from smile_workers.models.forecast.outcomes import Outcomes, segments_ahead

INDEX = np.arange(400)
SEIZURE = INDEX % 50 >= 40


def forecasts(risk, seizure=SEIZURE, labeled=slice(None)):
    outcomes = Outcomes(None, INDEX[labeled], seizure[labeled], np.ones(400)[labeled])
    return Forecasts(outcomes, INDEX, np.asarray(risk, np.float32))


def test_a_horizon_lands_in_the_segment_that_holds_it():
    assert [segments_ahead(seconds) for seconds in range(6)] == [0, 1, 1, 2, 2, 3]


def test_auc_equals_scikit_learns_with_ties():
    rng = np.random.default_rng(0)
    scores = (SEIZURE + rng.integers(0, 4, 400)).astype(float)
    assert auc(scores, SEIZURE) == pytest.approx(roc_auc_score(SEIZURE, scores))


def test_a_perfect_detector_only_ties_with_persistence():
    own = at_horizon([forecasts(SEIZURE)], 4)
    assert own.auc == own.persistence_auc == pytest.approx(roc_auc_score(SEIZURE[2:], SEIZURE[:-2]))
    assert (own.onsets, own.onset_auc, own.foresees_onsets) == (8, 0.5, False)
    assert verdict(own).startswith("This model adds nothing to persistence")


def test_knowing_the_future_adds_to_persistence():
    own = at_horizon([forecasts(np.roll(SEIZURE, -2))], 4)
    assert (own.auc, own.onset_auc) == (1, 1)
    assert verdict(own).startswith("This model adds to persistence")


def test_knowing_who_has_seizures_is_not_foreseeing_them():
    both = [forecasts(np.ones(400)), forecasts(np.zeros(400), np.zeros(400, bool))]
    assert at_horizon(both, 4).onset_auc == 0.5


def test_few_onsets_support_no_claim():
    own = at_horizon([forecasts(np.roll(SEIZURE, -2), labeled=slice(200))], 4)
    assert (own.onsets, own.onset_auc, own.foresees_onsets) == (4, 1, False)
    assert verdict(own).startswith("It is not known whether")


def test_votes_on_lone_segments_give_no_baseline_and_no_onset():
    own = at_horizon([forecasts(SEIZURE, labeled=slice(None, None, 7))], 4)
    assert (own.persistence_auc, own.onsets, own.onset_auc) == (None, 0, None)
    assert "may come from seizures that have already begun" in verdict(own)


def test_without_test_votes_there_is_no_figure():
    own = at_horizon([], 4)
    assert (own.moments, own.auc) == (0, None)
    assert verdict(own).startswith("Untested")
