"""`smile agreement` and its routes."""

import numpy as np
import pytest

from scripts.processes import smile, smile_json
from smile_backend.labels.planning import voter_name
from smile_backend.models.lookup import current_model
from smile_backend.models.tables import Scoring
from smile_backend.recordings.lookup import get_recording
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
