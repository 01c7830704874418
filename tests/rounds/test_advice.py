"""Two models are compared on the same votes, and an audit scores the one in use."""

import numpy as np
import pytest
from scipy.stats import bootstrap
from sklearn.metrics import f1_score

from smile_backend.models import training
from smile_backend.recordings.tables import Patient
from smile_backend.rounds.schemas import RoundReport
from smile_backend.rounds.wording import report_lines
from smile_core.keys import parse_key
from smile_workers.models.metrics import paired_macro_f1
from tests.support.classical import RUN_SEGMENTS, RUNS, plant_patients, recording_of
from tests.support.homes import open_home, token_for
from tests.support.models import train
from tests.support.rounds import answer, close, import_votes, start


def test_the_paired_interval_is_scipys_over_patients():
    rng = np.random.default_rng(0)
    patient, truth = np.repeat(np.arange(12), 60), rng.integers(3, size=720)
    luck = rng.random(720) + rng.uniform(-0.3, 0.3, 12)[patient]  # Hard patients are so for both.
    earlier, later = (np.where(luck < share, truth, (truth + 1) % 3) for share in (0.6, 0.66))
    found = paired_macro_f1(*np.eye(3, dtype=np.float32)[[truth, earlier, later]], patient)

    def macro_f1(predicted, rows):
        confusion = np.bincount(3 * truth[rows] + predicted[rows], minlength=9).reshape(3, 3)
        return np.mean(2 * confusion.diagonal() / (confusion.sum(0) + confusion.sum(1)))

    def gain(patients):
        rows = np.arange(720).reshape(12, 60)[patients].ravel()
        return macro_f1(later, rows) - macro_f1(earlier, rows)

    theirs = bootstrap([np.arange(12)], gain, n_resamples=2000, method="percentile", rng=rng)
    assert found["later_macro_f1"] == pytest.approx(f1_score(truth, later, average="macro"))
    assert found["interval"] == pytest.approx(list(theirs.confidence_interval), abs=0.005)
    assert found["interval"][0] > 0


@pytest.mark.slow
def test_new_test_votes_are_no_gain_and_an_audit_scores_the_model_in_use(tmp_path, monkeypatch):
    with open_home(tmp_path, training_steps=1) as home:
        plant_patients(home)
        with home.write() as session:
            session.get_one(Patient, "p2").part = "test"
        token_for(home, "reader")
        slips = {f"{recording_of('p4')}_{index:06}": "GPD" for index in range(60)}
        import_votes(home, slips, "truth")
        first = train(home, kind="features", use=True)

        def truth(key):
            return RUNS[parse_key(key)[1] // RUN_SEGMENTS]

        def play(kind, trains, **chosen):
            number = start(home, kind, raters=["reader"], **chosen)["round"]
            answer(home, number, truth, ["reader"])
            return close(home, number, train=trains)

        import_votes(home, {key: truth(key) for key in slips}, "truth")
        taught = play("list", True, segments=[f"{recording_of('p1')}_000003"])
        gain = taught["gain"]
        assert (gain["earlier_model"], gain["later_model"]) == (first.id, taught["model"])
        assert taught["macro_f1"] == gain["later_macro_f1"] > first.scores["macro_f1"] + 0.1
        assert taught["before"]["macro_f1"] == gain["earlier_macro_f1"]
        assert gain["earlier_macro_f1"] == pytest.approx(gain["later_macro_f1"], abs=0.02)
        assert gain["interval"][0] <= 0.02 and (gain["patients"], gain["segments"]) == (2, 320)

        in_use = taught["model"] if taught["current"] else first.id
        audited = play("random", False, size=12, part="test")
        audit = audited["audit"]
        assert (audited["model"], audit["model"], audit["segments"]) == (None, in_use, 12)
        assert audited["audited_macro_f1"] == audit["macro_f1"] > 0.7
        low, high = audited["audited_macro_f1_interval"]
        assert low <= audit["macro_f1"] <= high
        lines = report_lines(RoundReport.model_validate(audited))
        assert any(line.startswith(f"Audit of model {in_use},") for line in lines)

        monkeypatch.setattr(training, "is_worse", lambda _: True)
        again = play("random", True, size=12, part="test")
        assert (again["audit"]["model"], again["audit"]["segments"]) == (in_use, 24)
        assert f"Model {again['model']} was rejected" in again["notes"][0]
