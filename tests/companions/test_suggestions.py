"""The next likely seizure and the next doubtful segment, from the caller's own labels."""

import subprocess
import sys
from uuid import uuid4

import numpy as np
import pytest
from sklearn.linear_model import LogisticRegression

from smile_workers.models.features.refitting import doubtful_segments, fit_logistic, likely_seizures
from tests.support.classical import RUN_SEGMENTS, planted_uv, recording_of
from tests.support.homes import client_for, open_home
from tests.support.importing import import_signals
from tests.support.models import run_all
from tests.support.rounds import close, start

SHORT, LONG = recording_of("short"), recording_of("long")
SEIZURES = (2, 7, 12)


def runs(count, seizures):
    return ["seizure" if at in seizures else "other" for at in range(count)]


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    long = planted_uv(runs(92, (2, 91)))
    with open_home(tmp_path_factory.mktemp("home")) as home:
        few = {name: long[name] for name in ("f7", "t3", "t5", "f8", "t4", "t6")}
        import_signals(home, {SHORT: planted_uv(runs(15, SEIZURES)), LONG: few})
        yield home


def label(client, recording, run, name, length=5):
    segment = f"{recording}_{run * RUN_SEGMENTS + 5:06d}"
    body = {"id": str(uuid4()), "segment": segment, "label": name, "length": length}
    assert client.post("/api/labels", json=body).is_success


def ask(client, recording=SHORT):
    reply = client.post(f"/api/suggestions/{recording}")
    assert reply.is_success, reply.text
    return reply.json()


def is_offered(client):
    return client.get(f"/api/suggestions/{SHORT}").json()["offered"]


def seizure_runs(client, recording=SHORT):
    return sorted(each["index"] // RUN_SEGMENTS for each in ask(client, recording)["seizures"])


@pytest.mark.slow
def test_one_labeled_seizure_finds_the_others_and_each_label_takes_one_off_the_list(planted):
    client = client_for(planted, "first")
    label(client, SHORT, 0, "other")
    assert ask(client)["state"] == "needs-seizure"
    assert not is_offered(client)
    label(client, SHORT, 2, "seizure")
    assert is_offered(client)
    assert seizure_runs(client) == [7, 12]
    label(client, SHORT, 7, "seizure", length=1)
    assert seizure_runs(client) == [12]
    assert ask(client_for(planted, "colleague"))["state"] == "needs-seizure"


def test_swapped_labels_find_no_planted_seizure(planted):
    client = client_for(planted, "contrary")
    label(client, SHORT, 0, "seizure")
    label(client, SHORT, 2, "other")
    assert ask(client)["state"] == "ready"
    assert not set(seizure_runs(client)) & set(SEIZURES)


def test_suggestions_are_withheld_while_the_caller_has_a_blind_item_in_the_recording(planted):
    client = client_for(planted, "blind")
    label(client, SHORT, 2, "seizure")
    started = start(planted, "list", raters=["blind"], segments=[f"{SHORT}_000290"], blind=True)
    assert ask(client) == {"state": "withheld", "labels": 0, "seizures": [], "doubtful": []}
    assert not is_offered(client)
    close(planted, started["round"])
    assert seizure_runs(client) == [7, 12]


def test_a_long_recording_is_measured_once_by_a_job(planted):
    client = client_for(planted, "patient")
    label(client, LONG, 2, "seizure")
    assert client.post(f"/api/suggestions/{LONG}/preparation").status_code == 204
    assert ask(client, LONG)["state"] == "measuring"
    assert run_all(planted) == [{"hours": 2}]
    assert seizure_runs(client, LONG) == [91]
    assert run_all(planted) == []


def test_doubtful_segments_are_near_even_odds_and_away_from_labels_and_gaps():
    chances = np.full(100, 0.01, np.float32)
    chances[[10, 12, 40, 60, 80, 90]] = 0.45, 0.5, 0.55, 0.7, 0.99, np.nan
    labeled = np.array([42])
    assert doubtful_segments(chances, labeled).tolist() == [12, 60]
    assert likely_seizures(chances, labeled, np.array([False])).tolist() == [80, 60, 12]
    assert likely_seizures(chances, np.array([68]), np.array([True])).tolist() == [80, 40, 12]


def test_the_quick_logistic_regression_equals_that_of_scikit_learn():
    rng = np.random.default_rng(0)
    inputs, weight = rng.normal(size=(40, 100)).astype("f4"), rng.uniform(0.1, 1, 40)
    positive = inputs[:, 0] > 0.5
    reference = LogisticRegression(tol=1e-8).fit(inputs, positive, weight)
    coefficients, bias = fit_logistic(inputs, positive, weight)
    np.testing.assert_allclose(coefficients, reference.coef_[0], atol=1e-3)
    assert bias == pytest.approx(reference.intercept_[0], abs=1e-3)


@pytest.mark.slow
def test_refitting_and_the_jobs_that_train_load_no_heavy_library_in_the_server(planted):
    label(client_for(planted, "light"), SHORT, 2, "seizure")
    script = f"""
import sys
import smile_backend.models.comparison, smile_backend.models.features, smile_backend.models.training
from tests.support.homes import client_for, open_home
client = client_for(open_home({str(planted.settings.home)!r}), "light")
print(client.post("/api/suggestions/{SHORT}").json()["state"])
print(sorted({{"torch", "sklearn", "lightgbm"}} & set(sys.modules)))
"""
    printed = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert printed.stdout.split() == ["ready", "[]"], printed.stderr
