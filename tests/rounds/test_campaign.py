"""The campaign benchmark, at a size that shows only that it runs and counts."""

from xml.etree import ElementTree

import numpy as np
import pytest

from benchmarks.campaign import compare
from benchmarks.campaigns import running
from benchmarks.campaigns.drawing import draw
from benchmarks.campaigns.hospital import Hospital
from benchmarks.campaigns.protocol import REPORTING, SETTINGS, Protocol
from benchmarks.campaigns.summary import Course

TINY = Protocol(1, (1,), 2, 0.2, 1, 0.02, budget_votes=20, baseline_votes=40, relabel_items=4)


@pytest.mark.slow
def test_every_arm_keeps_to_its_votes_and_a_second_run_plays_nothing(tmp_path, monkeypatch):
    hospital = Hospital(tmp_path, TINY, SETTINGS[0])
    comparison = compare(hospital, steps=1, relabeling_steps=1)
    votes = {result.arm: [point[0] for point in result.curve] for result in comparison.results}
    assert votes == {
        "random": [8, 20, 40],
        "spreading": [8, 20, 40],
        "paper": [6, 18],
        "default": [8, 20],
        "relabeling": [0, 12, 24],
    }
    spread = {result.arm: result.spread for result in comparison.results}
    assert spread["random"] == 0 < min(spread["spreading"], spread["default"])
    assert "Random with spreading needs" in "\n".join(comparison.cnn_alone().lines())
    assert len(ElementTree.fromstring(draw([comparison])).findall(".//{*}polyline")) == 2 * 4

    monkeypatch.setattr(running, "begin", None)
    assert compare(hospital, steps=1, relabeling_steps=1) == comparison


@pytest.mark.parametrize("setting", SETTINGS, ids=lambda setting: setting.name)
def test_the_reported_cohort_is_mostly_other_with_no_class_under_three_percent(setting, tmp_path):
    truth = list(Hospital(tmp_path, REPORTING, setting).truth.values())
    for patients in (truth[: REPORTING.patients], truth[REPORTING.patients :]):
        shares = np.bincount(np.concatenate(patients)) / sum(map(len, patients))
        assert (shares[-1], shares.min() > 0.03) == (pytest.approx(0.7, abs=0.02), True)


def test_the_votes_for_a_score_lie_between_checkpoints_and_are_never_extrapolated():
    course = Course(np.array([200.0, 500, 2000]), np.array([[0.2, 0.3, 0.5], [0.2, 0.5, 0.7]]))
    assert [course.votes_to_reach(score) for score in (0.1, 0.5, 0.61)] == pytest.approx(
        [200, 1000, None]
    )
