"""`smile agreement` and its routes."""

import json

import numpy as np
import pytest
from sqlalchemy import update

from scripts.processes import smile, smile_json
from smile_backend.access.scope import Scope
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.accounts.service import account_named
from smile_backend.accounts.tables import Rater, Standing
from smile_backend.agreement.cases import home_panel
from smile_backend.agreement.panel import keyed_panel
from smile_backend.agreement.summary import summarise
from smile_backend.labels.appending import note_change
from smile_backend.labels.planning import voter_name
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Scoring
from smile_backend.recordings.lookup import get_recording
from smile_core.keys import segment_key
from smile_core.predictions import write_probabilities
from tests.support.data import real_data
from tests.support.homes import client_for
from tests.support.rounds import (
    RATERS,
    RECORDINGS,
    import_votes,
    plant_cohort,
    representatives,
    start,
    truth,
    vote,
)

pytestmark = pytest.mark.slow

KEYS = representatives()


def test_the_real_votes_give_the_reference_values(sqlite_home):
    found = smile_json(sqlite_home, "agreement", real_data("labels/iiic-rater-votes.parquet"))
    assert found["fleiss_kappa"] == pytest.approx(0.76165, abs=1e-5)
    assert found["krippendorff_alpha"] == pytest.approx(0.54613, abs=1e-5)
    assert (found["kappa_segments"], found["alpha_segments"]) == (22_671, 42_826)
    assert len(found["raters"]) == 124


def test_a_table_is_read_in_any_case_and_a_raters_last_row_is_their_vote(sqlite_home, tmp_path):
    rows = "s1;Ra;GPD\ns1;ra;LPD\ns1;Rb;lpd\ns2;Ra;GPD\ns2;RB;gpd.\ns3;Ra;\ns4;Ra;LDP\n"
    (tmp_path / "votes.csv").write_text(f"Votes\nSegment;Rater;Label\n{rows}")
    arguments = ("agreement", tmp_path / "votes.csv", "--votes", 2, "--by-segment")
    found = smile_json(sqlite_home, *arguments, status=1)
    assert (found["fleiss_kappa"], found["by_segment"]["majority"]) == (1.0, ["LPD", "GPD", "LDP"])
    assert [rater["name"] for rater in found["raters"]] == ["Ra", "Rb"]
    done = smile(sqlite_home, *arguments, status=1)
    assert "classes of their own: 'LDP'" in done.stderr
    assert "line 8: The label is empty" in done.stderr
    assert "Fleiss' kappa: 1.000, over 2 segments" in done.stdout


def test_an_empty_home_has_no_figures(sqlite_home):
    found = smile_json(sqlite_home, "agreement")
    assert (found["fleiss_kappa"], found["krippendorff_alpha"], found["raters"]) == (None, None, [])


def test_anonymous_voters_count_but_have_no_row_and_a_clinician_sees_only_their_own(home):
    plant_cohort(home)
    for number in (1, 2):
        import_votes(home, {key: truth(key) for key in KEYS[:4]}, voter_name("study", number))
    for key, shown_ms in zip(KEYS, (1000, 2000, 4000, 60_000), strict=False):
        vote(home, "clinician-1", key, "seizure", shown_ms=shown_ms)
    vote(home, "clinician-2", KEYS[0], "seizure")
    found = client_for(home, "ml").get("/api/agreement").json()
    first, second = found["raters"]
    assert (found["votes"], found["kappa_segments"], len(found["pairs"])) == (13, 3, 1)
    assert (first["agreement"], first["pace_s"], second["pace_s"]) == (0.5, 3.0, None)
    assert first["classes"][0] == {
        "name": "Seizure",
        "called": 4,
        "due": 2,
        "precision": 0.5,
        "recall": 1,
    }
    own = client_for(home, "clinician-2").get("/api/agreement").json()
    assert (own["raters"], own["pairs"]) == ([second], [])


def test_a_stretch_labeled_in_one_act_is_one_opinion(home):
    plant_cohort(home)
    for rater in RATERS:
        vote(home, rater, KEYS[0], "LPD", length=200)
    found = client_for(home, "ml").get("/api/agreement").json()
    assert (found["votes"], found["segments"], found["raters"][0]["votes"]) == (3, 1, 1)


def test_figures_leave_out_the_votes_that_the_caller_is_blind_to(home):
    plant_cohort(home)
    start(home, "list", segments=KEYS[:1])
    for rater in RATERS:
        vote(home, rater, KEYS[0], "LPD", round=1)
    assert client_for(home, "clinician-1").get("/api/agreement").json()["votes"] == 0
    assert client_for(home, "ml").get("/api/agreement").json()["votes"] == 3


def test_the_model_is_compared_with_each_expert_on_the_same_test_segments(home):
    plant_cohort(home)
    with home.write() as session:
        model, recording = current_model(session), get_recording(session, RECORDINGS[2])
        session.get_one(Scoring, (model.id, recording.id)).complete = True
    always_other = np.tile(np.eye(6, dtype=np.float32)[5], (recording.segments, 1))
    write_probabilities(home.store, recording.stored, model.stored, 0, always_other)
    for key, label in zip(KEYS[59:64], ("LPD", "Artifact", "LPD", "LPD", "GPD"), strict=True):
        for rater in RATERS:
            vote(home, rater, key, "LPD" if rater == "clinician-3" else label)
    experts = client_for(home, "ml").get("/api/agreement/model").json()["experts"]
    assert experts[2] == {"name": "clinician-3", "segments": 4, "expert": 0.5, "model": 0.25}


def test_a_vote_in_sight_of_others_gives_way_to_the_raters_earlier_one(home):
    plant_cohort(home)
    for rater, label in zip(RATERS, ("LPD", "GPD"), strict=False):
        vote(home, rater, KEYS[0], label)
    ml = client_for(home, "ml")
    before = ml.get("/api/agreement").json()
    start(home, "list", segments=KEYS[:2], blind=False)
    for rater in RATERS:
        vote(home, rater, KEYS[0], "LPD", round=1)
    assert ml.get("/api/agreement").json() == before
    # The first to answer has seen nobody's vote, even when they change their mind.
    for rater, label in ((RATERS[2], "GPD"), (RATERS[2], "LPD"), (RATERS[0], "LPD")):
        vote(home, rater, KEYS[1], label, round=1)
    assert [rater["votes"] for rater in ml.get("/api/agreement").json()["raters"]] == [1, 1, 1]


def test_a_trainee_has_a_row_and_moves_no_other_figure(home):
    plant_cohort(home)
    for rater in RATERS[:2]:
        vote(home, rater, segment_key(RECORDINGS[0], 0), "LPD", length=100)
        vote(home, rater, segment_key(RECORDINGS[0], 100), "GPD")
    ml = client_for(home, "ml")
    before = ml.get("/api/agreement?votes=2").json()
    for index, label in ((3, "GRDA"), (9, "LPD"), (150, "GRDA")):
        vote(home, RATERS[2], segment_key(RECORDINGS[0], index), label)
    assert ml.get("/api/agreement?votes=2").json()["krippendorff_alpha"] < 1
    with home.write() as session:
        session.execute(update(Rater).filter_by(name=RATERS[2]).values(standing=Standing.TRAINEE))
        note_change(session, RECORDINGS[:1])
    found = ml.get("/api/agreement?votes=2").json()
    row = found["raters"].pop()
    assert [row[k] for k in ("standing", "votes", "compared", "agreement")] == [
        "trainee",
        3,
        2,
        0.5,
    ]
    assert [pair["segments"] for pair in found["pairs"]] == [2, 2, 2]
    assert found | {"pairs": found["pairs"][:1]} == before


def test_kept_cases_give_the_figures_of_the_votes_read_afresh(sqlite_home):
    home, rng = sqlite_home, np.random.default_rng(0)
    plant_cohort(home)
    start(home, "list", segments=KEYS[:1])
    for step in range(90):
        here, there = (segment_key(rng.choice(RECORDINGS[:2]), rng.integers(250)) for _ in "ab")
        spans = {"length": int(rng.integers(1, 40)), "also": [there]}
        vote(home, rng.choice(RATERS), here, rng.choice(["LPD", "LPD", "GPD", "Other"]), **spans)
        if step % 15 == 14:
            with home.read() as session:
                for scope in (EVERYTHING, Scope(account_named(session, RATERS[0]))):
                    kept, fresh = home_panel(home, session, scope), keyed_panel(session, scope)
                    kept, fresh = (summarise(each, 2).model_dump_json() for each in (kept, fresh))
                    assert rounded(kept) == rounded(fresh)


def rounded(text):
    return json.loads(text, parse_float=lambda number: round(float(number), 9))
