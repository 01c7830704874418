"""A forecast in a home: its record, its risk track and the `onsets` round."""

import numpy as np
import pytest

from smile_backend.models.comparison import enqueue_comparison
from smile_backend.models.lookup import current_model
from smile_core.errors import InvalidError
from smile_core.keys import parse_key, segment_key
from smile_workers.models.forecast.outcomes import Outcomes
from smile_workers.selection.rules.onsets import LEAD_SEGMENTS, voted_onsets
from tests.support.forecasts import (
    RECORDINGS,
    onsets_of,
    plant_seizures,
    signal_of,
    train_forecast,
)
from tests.support.homes import client_for, open_home, token_for
from tests.support.importing import import_signals
from tests.support.models import refresh, run_next
from tests.support.rounds import answer, close, items, start

LATER = "p4_20000101_000000"


@pytest.fixture(scope="module")
def forecast(tmp_path_factory):
    """A home with a forecast, and an unlabeled validation patient who came after it."""
    with open_home(tmp_path_factory.mktemp("home")) as home:
        model = train_forecast(plant_seizures(home), look_back=4)
        import_signals(home, {LATER: signal_of(3, warned=True)})
        refresh(home)
        yield home, model


def risk_of(home, recording, name="reader"):
    reply = client_for(home, name).get(f"/api/viewer/tracks/{recording}/15/0")
    return reply.raise_for_status().json()["risk"]


def asked(home, round_id, rater, recording):
    keys = map(parse_key, items(home, round_id, rater))
    return sorted(index for name, index in keys if name == recording)


@pytest.mark.slow
def test_the_record_holds_each_horizon_and_says_that_a_warning_adds(forecast):
    home, model = forecast
    (table,) = model.scores["tables"]
    rows = {row[0]: dict(zip(table["columns"], row, strict=True)) for row in table["rows"]}
    assert list(rows) == ["0 s", "2 s", "4 s (trained)", "8 s", "16 s", "32 s", "64 s"]
    assert rows["2 s"]["Persistence"] > rows["8 s"]["Persistence"] > rows["16 s"]["Persistence"]
    assert rows["4 s (trained)"]["Model, onsets alone"] > 0.95 > rows["16 s"]["Model, onsets alone"]
    assert table["note"].startswith("This model adds to persistence")
    with home.read() as session:
        assert current_model(session).kind == "cnn-bilstm"


def test_the_comparison_of_models_takes_the_risk_given_ahead_of_each_segment(forecast):
    home, model = forecast
    with home.write() as session:
        enqueue_comparison(session)
    (row,) = (each for each in run_next(home)["rows"] if each["model"] == model.id)
    assert row["seizure_auc"] == pytest.approx(model.scores["tables"][0]["rows"][2][2])


def test_a_later_import_gets_a_track_that_rises_before_each_onset(forecast):
    risk = risk_of(forecast[0], LATER)
    percents, onsets = np.array(risk["percents"]), np.array(onsets_of(3))
    assert (risk["ahead_s"], risk["foresees_onsets"]) == (4, True)
    assert percents[onsets - 1].min() > 50 > percents[onsets - 4].max()


def test_a_blind_round_withholds_the_risk_near_its_items_and_about_them(forecast):
    home, _ = forecast
    token_for(home, "blinded")
    start(home, "list", raters=["blinded"], segments=[segment_key(RECORDINGS[0], 299)])
    withheld = [each is None for each in risk_of(home, RECORDINGS[0], "blinded")["percents"]]
    assert withheld == [index >= 299 - 150 - 2 for index in range(300)]
    assert None not in risk_of(home, RECORDINGS[0])["percents"]


@pytest.mark.slow
def test_an_onsets_round_brackets_voted_and_forecast_onsets_once(forecast):
    home, _ = forecast
    token_for(home, "checker")
    started = start(home, "onsets", 200, raters=["checker"])
    assert started["notes"][0] == "Onsets placed by votes: 24. Found by the forecast: 8."
    for seed, recording in enumerate([*RECORDINGS, LATER]):
        expected = [onset - lead for onset in onsets_of(seed) for lead in (LEAD_SEGMENTS, 0)]
        found = asked(home, started["round"], "checker", recording)
        np.testing.assert_allclose(found, expected, atol=recording == LATER)
    answer(home, started["round"], lambda key: "other", raters=["checker"])
    close(home, started["round"])
    with pytest.raises(InvalidError, match="It needs an onset that no round has checked"):
        start(home, "onsets", 4, raters=["checker"])


@pytest.mark.slow
def test_without_a_warning_it_adds_nothing_and_a_newer_forecast_replaces_its_track(home):
    plant_seizures(home, warned=False)
    token_for(home, "checker")
    assert risk_of(home, RECORDINGS[2]) is None
    started = start(home, "onsets", 3, raters=["checker"], part="test")
    assert len(set(asked(home, started["round"], "checker", RECORDINGS[2])) & {*onsets_of(2)}) == 2

    first = train_forecast(home, look_back=4)
    assert first.scores["tables"][0]["note"].startswith("This model adds nothing to persistence")
    assert first.scores["tables"][0]["title"].startswith("Not shown to foresee onsets")
    assert risk_of(home, RECORDINGS[2])["foresees_onsets"] is False
    second = train_forecast(home, look_back=1, ahead=0)
    assert risk_of(home, RECORDINGS[2])["ahead_s"] == 0
    tokens = [path.split("/")[-2] for path in home.store.sizes("patients") if "/models/" in path]
    assert tokens == [second.token] * len(RECORDINGS)


def test_a_lone_vote_or_a_short_lull_marks_no_onset():
    seizures, others = [10, 30, 31, 32, 35, 36, 60], [33, 34, 59]
    index = np.sort(seizures + others)
    voted = Outcomes(None, index, np.isin(index, seizures), np.ones(len(index)))
    assert voted_onsets(voted).tolist() == [30, 60]
