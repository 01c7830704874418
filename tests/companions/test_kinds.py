"""Training any kind through the command and the routes, and setting the kinds side by side."""

import json

import pytest
from typer.testing import CliRunner

from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.models import commands
from smile_backend.models.baseline import compared
from smile_backend.models.schemas import Metrics
from smile_workers.models import declaring, metrics
from smile_workers.models.declaring import ModelKind, Option
from smile_workers.models.kinds import KINDS
from tests.support.classical import plant_patients, recording_of
from tests.support.homes import client_for, open_home, token_for
from tests.support.jobs import run_job
from tests.support.models import run_all, train
from tests.support.rounds import answer, close, start

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home"), training_steps=1) as home:
        yield plant_patients(home)


@pytest.fixture(scope="module")
def ml(planted):
    return client_for(planted, "ml")


@pytest.fixture
def counter(monkeypatch):
    """A kind that classifies no segments."""
    ahead = Option("ahead", "Ahead", "", 4, minimum=1, maximum=60)
    monkeypatch.setitem(
        KINDS, "counter", ModelKind("features.kind", "", (ahead,), classifies=False)
    )


def listed(ml, model_id):
    return next(each for each in ml.get("/api/models").json() if each["id"] == model_id)


def test_the_command_passes_a_kind_its_flags(planted, ml):
    flags = "train --model features --classifier KNN --no-embedding --bands beta,alpha --no-wait"
    outcome = CliRunner().invoke(commands.app, [*flags.split(), "--home", planted.settings.home])
    assert outcome.exit_code == 0, outcome.output
    result, *_ = run_all(planted)
    model = listed(ml, result["model"])
    assert model["variant"] == "features (knn, alpha+beta, no embedding)"
    assert model["current"]
    assert model["scores"]["test"]["uar"] > 0.9
    (table,) = model["scores"]["tables"]
    assert [row[:2] for row in table["rows"]] == [["With", 1], ["Without (this model)", 1]]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"kind": "features", "options": {"classifier": "lstm"}}, "Give one of logistic, mlp"),
        ({"kind": "features", "options": {"bands": []}}, "one or more of delta"),
        ({"kind": "features", "options": {"embedding": "maybe"}}, "true or false"),
        ({"kind": "features", "options": {"patient": "nobody"}}, "no patient 'nobody'"),
        ({"kind": "features", "options": {"units": "64"}}, "LSTM” is not an option of"),
        ({"kind": "features", "end_to_end": True}, "Only cnn-bilstm"),
        ({"options": {"classifier": "svm"}}, "not an option of cnn-bilstm"),
        ({"kind": "counter", "options": {"ahead": "nan"}}, "whole number from 1 to 60"),
        ({"kind": "counter", "options": {"ahead": 2.5}}, "whole number from 1 to 60"),
        ({"kind": "counter", "use": True}, "cannot become current"),
    ],
)
def test_a_bad_option_is_refused_before_a_job_starts(planted, ml, counter, body, words):
    reply = ml.post("/api/models", json=body)
    assert reply.is_client_error
    assert words in reply.json()["detail"]
    assert run_all(planted) == []


def test_without_the_extra_only_what_needs_it_is_refused_by_its_name(planted, ml, monkeypatch):
    for module in (declaring, metrics):
        monkeypatch.setattr(module, "find_spec", lambda name: None)
    reply = ml.post("/api/models", json={"kind": "features", "options": {"classifier": "lightgbm"}})
    assert "smile-eeg[detectors]" in reply.json()["detail"]
    (table,) = train(planted, kind="features").scores["tables"]
    assert table["rows"][0][1:3] == [None, None]
    assert "smile-eeg[detectors]" in table["note"]


def test_a_model_of_one_patient_is_scored_on_their_later_labels_and_stays_aside(planted):
    train(planted, kind="functionals", use=True, options={"context": 10})
    model = train(planted, kind="features", options={"patient": "p4"})
    assert model.made_current_at is None
    assert model.settings["trained_on"] == "100 segments of p4"
    assert model.scores["test"] is None, "the only test patient is the one it learned from"
    (table,) = model.scores["tables"]
    assert "later labels" in table["title"]
    assert table["rows"][0][-1] > 0.9


def test_a_current_model_of_one_patient_is_never_judged_on_that_patient(planted, ml):
    add_imported_votes(planted, [ImportedVote(recording_of("p4"), range(1), "second", "other")])
    train(planted, kind="features", use=True, options={"patient": "P4", "embedding": False})
    assert ml.get("/api/agreement/model").json()["experts"] == []
    train(planted, kind="features", use=True, options={"patient": "p3", "embedding": False})
    assert ml.get("/api/agreement/model").json()["experts"] != []
    general = train(planted, kind="functionals", options={"context": 10})
    assert general.scores["rival_macro_f1"] is None, "p3 is the only validation patient"
    assert general.made_current_at is not None


def test_the_comparison_scores_the_newest_of_each_kind_on_the_same_votes(planted, ml):
    train(planted, kind="functionals")
    newest = [train(planted, kind=kind).id for kind in ("features", "functionals")]
    forecast = train(planted, kind="forecast", options={"look_back": 2, "ahead": 0})
    assert "cannot become current" in ml.post(f"/api/models/{forecast.id}/use").json()["detail"]
    run_job(planted, ml.post("/api/models/comparison").json()["id"])
    comparison = ml.get("/api/models/comparison").json()
    rows = {row["variant"]: row for row in comparison["rows"]}
    unclassified = rows.pop(forecast.variant)
    assert unclassified["figures"] is None
    assert unclassified["seizure_auc"] > 0.7
    assert [rows[name]["model"] for name in ("features (logistic)", "functionals (svm)")] == newest
    assert {row["figures"]["segments"] for row in rows.values()} == {160}
    assert rows["features (logistic)"]["seizure_auc"] > 0.99
    assert "cnn-bilstm (compact)" in rows
    assert "patient" not in json.dumps(list(rows))
    assert not comparison["outdated"]
    train(planted, kind="features")
    assert ml.get("/api/models/comparison").json()["outdated"]


def test_a_round_s_report_says_that_the_simple_model_beats_an_untrained_network(planted):
    train(planted, steps=1, start="scratch", use=True)
    token_for(planted, "reader-1")
    round_id = start(
        planted, "list", raters=["reader-1"], segments=[f"{recording_of('p1')}_000003"]
    )
    answer(planted, round_id["round"], lambda key: "other", ["reader-1"])
    report = close(planted, round_id["round"], train=True)
    baseline = report["baseline"]
    assert baseline["macro_f1"] > 0.9 > report["macro_f1"]
    assert baseline["wins"]
    assert baseline["verdict"].startswith("The simple model wins")


@pytest.mark.parametrize(
    ("own", "simple", "words", "doubted"),
    [
        (0.9, 0.5, "The CNN+BiLSTM beats the simple model", False),
        (0.55, 0.5, "The CNN+BiLSTM beats the simple model", True),
        (0.5, 0.5, "no better than the simple model", False),
        (0.5, 0.9, "The simple model wins", False),
    ],
)
def test_the_verdict_follows_the_scores_and_doubts_a_narrow_gap(own, simple, words, doubted):
    def figures(f1):
        interval = [f1 - 0.1, f1 + 0.1]
        return Metrics.model_construct(
            macro_f1=f1, micro_f1=f1, macro_f1_interval=interval, classes=[]
        )

    baseline = compared("cnn-bilstm", figures(own), figures(simple))
    assert words in baseline.verdict
    assert ("may be chance" in baseline.verdict, baseline.wins) == (doubted, simple > own)
