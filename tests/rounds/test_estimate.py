"""An estimate round: its draw, its arithmetic, and what it keeps frozen."""

import io

import numpy as np
import pandas as pd
import pytest

from benchmarks.estimate import SCENARIOS, measure
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.models.tables import Scoring
from smile_core import estimation
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import ConflictError, InvalidError
from tests.patients.test_episodes import four_files
from tests.support.homes import client_for, token_for
from tests.support.patients import add_scored_file
from tests.support.rounds import close, items, start, vote

RATER = "clinician-1"


def test_each_segment_is_drawn_with_its_recorded_chance():
    counts, rng = np.zeros(estimation.cell_count(6), int), np.random.default_rng(0)
    counts[[0, 6, 35, 38]] = 3, 2, 40, 5
    for size in (2, 10, 45, 80):
        chance = estimation.chances(counts, size)
        assert 0 < chance[0] <= chance[38] <= chance[6] <= 1
        draws = [np.stack(estimation.draw(counts, chance, rng), 1) for _ in range(500)]
        assert {len(np.unique(each, axis=0)) for each in draws} == {min(size, 50)}
        segments, times = np.unique(np.concatenate(draws), axis=0, return_counts=True)
        assert len(segments) == 50
        assert times / 500 == pytest.approx(chance[segments[:, 0]], abs=0.08)


def test_a_worked_estimate_and_one_with_no_residual():
    chance, cell = np.array([0.1, 0.1, 0.2]), np.arange(3)
    predicted, voted = np.array([[0.5], [0.0], [1.0]]), np.array([[1.0], [0.0], [0.0]])
    found = estimation.powered_shares(np.array([0.3]), predicted, voted, chance, cell)
    assert found.estimate == pytest.approx(0.3 + 0.4 * 0.5 + 0.4 * 0 + 0.2 * -1)
    never = np.zeros((100, 1))
    found = estimation.powered_shares(np.zeros(1), never, never, np.ones(100), np.zeros(100, int))
    assert found.interval.ravel() == pytest.approx([0, 0.0296], abs=1e-4)  # The rule of three.
    assert found.growth_to_halve() == pytest.approx(2)
    # None of the model's rare calls was drawn, so all of them may be false.
    found = estimation.powered_shares(np.array([0.01]), never, never, np.ones(100), np.arange(100))
    assert (found.estimate[0], found.interval[0, 0]) == (0.01, 0)


@pytest.mark.slow
def test_the_interval_covers_and_is_narrower_than_a_random_sample_s():
    found = measure(SCENARIOS["biased model"], rounds=300, votes=100, seed=5)
    assert found.coverage.min() >= 0.93
    assert found.width[found.truth > 0.05].max() <= 0.7


@pytest.mark.slow
def test_a_round_corrects_frozen_predictions_by_its_own_votes(home):
    first, second, *_ = four_files(home)
    other = add_scored_file(home, 0, [("gpd", 100)], "p2")
    token_for(home, RATER)
    client = client_for(home, "ml")
    add_imported_votes(home, [ImportedVote(second, range(80), "a", "GRDA")])
    number = start(home, "estimate", 30, [RATER])["round"]
    path, keys = f"/api/rounds/{number}/estimate", items(home, number)
    assert client.get(path).json()["burden"]["interval"] is None
    client_for(home, RATER).post(f"/api/rounds/{number}/skip", json={"segment": keys[0]})
    for key in keys[1:29]:
        vote(home, RATER, key, "Artifact" if key.startswith(first) else "LPD", round=number)
    vote(home, RATER, keys[1], "Seizure")  # Outside the round.
    with home.write() as session:
        session.get_one(Scoring, (1, other)).complete = False

    found = client.get(path).json()
    assert [found[name] for name in ("valid_min", "patients", "answered", "skipped")] == [
        *(400 / 30, 2, 28, 1)
    ]
    sample = [each for each in found["sample"] if each["votes"]]
    assert [each["chance"] for each in sample] == pytest.approx([30 / 400] * 28)
    for name, count, share in zip(
        MODEL_CLASSES, (6, 197, 100, 0, 0, 97), found["classes"], strict=True
    ):
        mean = 0.02 + 0.88 * count / 400
        residual = np.mean([e["votes"].get(name, 0) - e["probabilities"][name] for e in sample])
        assert share["model_share"] == pytest.approx(mean)
        assert share["estimate"] == pytest.approx(max(mean + residual, 0), abs=1e-6)
        assert share["interval"][0] <= share["estimate"] < share["interval"][1]
    assert {name for each in sample for name in each["votes"]} == {"lpd", "other"}
    right = [each["probabilities"][min(each["votes"])] > 0.5 for each in sample]
    assert found["accuracy"] == pytest.approx(np.mean(right))
    assert client_for(home, RATER, "ml").get(path).status_code == 403
    export = f"/api/exports/estimate?round={number}"
    assert client_for(home, RATER, "ml").get(export).status_code == 403
    table = pd.read_csv(io.StringIO(client.get(export).text), index_col="label")
    for share in (found["burden"], *found["classes"]):
        row = table.loc[share["name"], ["estimate", "lower", "upper"]]
        assert list(row) == pytest.approx([share["estimate"], *share["interval"]])
    meanings = pd.read_csv(io.StringIO(client.get(f"{export}&dictionary=true").text))
    assert list(meanings["column"]) == ["label", *table]
    del found["sample"]
    assert close(home, number)["estimate"] == found

    with pytest.raises(ConflictError, match="1 of the 2 patients"):
        start(home, "estimate", 30, [RATER])
    client_for(home, "admin").delete(f"/api/recordings/{other}").raise_for_status()
    assert client.get(path).json()["valid_min"] == 10
    again = start(home, "estimate", 1000, [RATER], patient="P1")
    assert again["items"] == 300  # Judged or not, and an overlap once.
    for key in items(home, again["round"])[:3]:
        vote(home, RATER, key, "LPD", round=again["round"])
    pooled = client.get(f"/api/rounds/{again['round']}/estimate").json()["pooled"]
    assert pooled["rounds"] == [number, again["round"]]
    with pytest.raises(InvalidError, match="Leave the round blind"):
        start(home, "estimate", 30, [RATER], blind=False)
