import numpy as np
import pytest
from scipy.stats import entropy
from sklearn import metrics

from smile_workers.models.metrics import measure

CLASSES = ("a", "b", "c")
SURE = np.eye(3, dtype=np.float32)


def test_figures_equal_those_of_scikit_learn_and_scipy():
    rng = np.random.default_rng(0)
    votes = rng.dirichlet([1, 1, 2], 500).astype(np.float32)
    probabilities = (votes + rng.dirichlet([1, 1, 1], 500)).astype(np.float32) / 2
    truth, predicted = votes.argmax(1), probabilities.argmax(1)
    figures = measure(CLASSES, votes, probabilities, rng.integers(12, size=500))
    for average in ("macro", "micro"):
        expected = metrics.f1_score(truth, predicted, average=average)
        low, high = figures[f"{average}_f1_interval"]
        assert figures[f"{average}_f1"] == pytest.approx(expected)
        assert low < expected < high
    precision, recall, _, _ = metrics.precision_recall_fscore_support(truth, predicted)
    assert [each["precision"] for each in figures["classes"]] == pytest.approx(precision)
    assert [each["recall"] for each in figures["classes"]] == pytest.approx(recall)
    assert figures["confusion"] == metrics.confusion_matrix(truth, predicted).tolist()
    divergence = entropy(votes, probabilities, axis=1).mean()
    assert figures["kl_divergence"] == pytest.approx(divergence, rel=1e-4)


def test_intervals_resample_patients_and_not_segments():
    patient = np.repeat([0, 1], 1000)
    figures = measure(CLASSES, SURE[np.zeros(2000, int)], SURE[patient], patient)
    assert (figures["micro_f1"], figures["micro_f1_interval"]) == (0.5, [0, 1])


def test_what_cannot_be_computed_is_none():
    figures = measure(CLASSES, SURE[[0, 0]], SURE[[0, 1]], np.zeros(2, int))
    assert figures["macro_f1"] == pytest.approx(2 / 3)
    assert figures["macro_f1_interval"] is None
    assert [(each["precision"], each["recall"]) for each in figures["classes"]] == [
        (1, 0.5),
        (0, None),
        (None, None),
    ]
    assert measure(CLASSES, SURE[:0], SURE[:0], np.zeros(0, int)) is None
    assert measure(CLASSES, SURE[:1], SURE[:1] * np.nan, np.zeros(1, int)) is None


def test_a_tie_counts_in_the_divergence_alone():
    tie, guess = np.array([[0.5, 0.5, 0]]), np.array([[0.25, 0.25, 0.5]])
    figures = measure(CLASSES, tie, guess, np.zeros(1, int))
    assert (figures["macro_f1"], figures["micro_f1"], figures["calibration_error"]) == (None,) * 3
    assert figures["kl_divergence"] == pytest.approx(np.log(2))


def test_calibration_sets_confidence_against_accuracy():
    probabilities = np.tile(np.float32([0.85, 0.1, 0.05]), (4, 1))
    figures = measure(CLASSES, SURE[[0, 0, 0, 1]], probabilities, np.arange(4))
    assert figures["calibration"] == [
        {"confidence": pytest.approx(0.85), "accuracy": 0.75, "segments": 4}
    ]
    assert figures["calibration_error"] == pytest.approx(0.1)
