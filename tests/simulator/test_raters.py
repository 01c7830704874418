import numpy as np
import pyarrow.parquet as pq
import pytest

from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError
from smile_workers.simulator.raters import SimulatedRater, built_in_raters, fit_raters
from tests.support.data import real_data


def cast(raters, segments):
    rng = np.random.default_rng(0)
    truth = rng.integers(len(MODEL_CLASSES), size=segments)
    return np.array([rater.votes(truth, rng) for rater in raters])


def test_built_in_raters_differ_and_match_the_majority_65_percent_of_the_time():
    votes = cast(built_in_raters(), 10_000)
    majority = np.eye(len(MODEL_CLASSES))[votes].sum(axis=0).argmax(axis=1)
    agreement = (votes == majority).mean(axis=1)
    assert agreement.mean() == pytest.approx(0.65, abs=0.02)
    assert np.ptp(agreement) > 0.05


def test_fitting_recovers_planted_confusions():
    timid = np.eye(6)
    timid[0] = [0.3, 0, 0, 0, 0, 0.7]
    raters = [*built_in_raters(9), SimulatedRater("timid", timid)]
    rows = [
        (f"segment{segment}", rater.name, MODEL_CLASSES[vote].upper())
        for rater, votes in zip(raters, cast(raters, 6000), strict=True)
        for segment, vote in enumerate(votes)
    ]
    for fitted, planted in zip(fit_raters(*zip(*rows, strict=True)), raters, strict=True):
        assert fitted.name == planted.name
        # The consensus of the others is itself sometimes wrong, which blurs each matrix a little.
        np.testing.assert_allclose(fitted.confusion, planted.confusion, atol=0.12)


def test_raters_fitted_to_the_real_votes_are_mostly_right_and_differ():
    table = pq.read_table(real_data("labels/iiic-rater-votes.parquet")).to_pydict()
    raters = fit_raters(table["segment"], table["rater"], table["label"])
    confusions = np.array([rater.confusion for rater in raters])
    right = confusions.diagonal(axis1=1, axis2=2).mean(axis=1)
    assert len(raters) == 124
    np.testing.assert_allclose(confusions.sum(axis=2), 1)
    assert 0.55 < np.median(right) < 0.75
    assert np.ptp(right) > 0.15


@pytest.mark.parametrize(
    ("columns", "cause"),
    [
        (([], [], []), "three votes or more"),
        ((["s", "s"], ["a", "b"], ["LPD", "Artifact"]), "three votes or more"),
        ((["s"], ["a"], ["spike"]), "'spike' is not a class"),
    ],
)
def test_a_table_that_cannot_be_fitted_is_refused(columns, cause):
    with pytest.raises(InvalidError, match=cause):
        fit_raters(*columns)
