"""Starting rounds, and a rater's queue."""

from uuid import uuid4

import numpy as np
import pytest

from scripts.processes import smile
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.recordings.lookup import get_recording
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.choosing import survey
from smile_backend.rounds.lists import read_list
from smile_backend.schema import now
from smile_core.errors import InvalidError
from smile_core.keys import parse_key, patient_of, segment_key
from smile_core.stretches import Stretches, read_stretches, write_stretches
from smile_workers.selection import tasks
from tests.support.homes import client_for
from tests.support.maps import STRETCH, clustered
from tests.support.rounds import (
    KINDS_PLANTED,
    RATERS,
    RECORDINGS,
    answer,
    close,
    import_votes,
    items,
    plant_cohort,
    representatives,
    run_job,
    start,
    truth,
    vote,
)
from tests.support.uploads import upload

KEYS = representatives()


@pytest.fixture
def cohort(sqlite_home):
    return plant_cohort(sqlite_home)


@pytest.mark.slow
def test_next_walks_a_raters_items_through_answers_skips_and_undos(home):
    plant_cohort(home)
    request = {
        "kind": "cover",
        "size": 4,
        "votes": 3,
        "raters": ["CLINICIAN-1", "clinician-2", "clinician-3"],
    }
    job = client_for(home, "ml").post("/api/rounds", json=request).json()
    assert (
        run_job(home, job["id"])
        == run_job(home, job["id"])
        == {"round": 1, "items": 4, "notes": []}
    )
    keys, rater = items(home, 1), client_for(home, "clinician-1")
    assert items(home, 1, "clinician-2") == items(home, 1, "clinician-3") == keys

    def following():
        return rater.get("/api/rounds/1/next").json()

    assert following() == {"segment": keys[0], "remaining": 4}
    judgement = vote(home, "clinician-1", keys[0], "LPD", round=1)
    assert rater.post("/api/rounds/1/skip", json={"segment": keys[1]}).status_code == 204
    vote(home, "clinician-2", keys[2], "GPD", round=1)
    assert following() == {"segment": keys[2], "remaining": 2}
    queue = rater.get("/api/rounds/1/queue").json()
    assert queue["blind"] is True
    assert [(i["label"], i["skipped"], i["votes"]) for i in queue["items"][:3]] == [
        ("LPD", False, None),
        (None, True, None),
        (None, False, None),
    ]
    (mine,) = rater.get("/api/rounds/mine").json()
    assert (mine["items"], mine["answered"], mine["skipped"]) == (4, 1, 1)
    rater.post("/api/labels/undo", json={"id": str(uuid4()), "judgement": str(judgement)})
    assert following() == {"segment": keys[0], "remaining": 3}
    answer(home, 1, raters=["clinician-1"])
    assert following() == {"segment": None, "remaining": 0}


@pytest.mark.parametrize(("kind", "votes"), [("cover", 20 + 2 * 2), ("random", 60)])
def test_by_default_cover_deals_one_vote_an_item_and_an_audit_three(cohort, kind, votes):
    start(cohort, kind, 20, votes=None)
    assert sum(len(items(cohort, 1, rater)) for rater in RATERS) == votes


def test_a_check_never_falls_in_a_stretch_that_a_rater_has_judged_in(cohort):
    for key in KEYS[60:]:
        vote(cohort, "clinician-1", segment_key(RECORDINGS[2], parse_key(key)[1] + 2), truth(key))
    start(cohort, "cover", 25, part="test")
    assert set(items(cohort, 1)) < set(KEYS)


def test_a_clinician_reaches_only_their_own_side_of_their_own_rounds(cohort):
    start(cohort, "cover", 3)
    outsider, rater = client_for(cohort, "clinician-4"), client_for(cohort, "clinician-1")
    assert outsider.get("/api/rounds/mine").json() == []
    assert [outsider.get(f"/api/rounds/1/{end}").status_code for end in ("next", "queue")] == [
        404
    ] * 2
    assert {rater.get(f"/api/rounds{end}").status_code for end in ("", "/1", "/1/preview")} == {403}
    assert rater.post("/api/rounds/1/close").status_code == 403


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"kind": "guess"}, "not a kind of round"),
        ({"raters": ["clinician-1", "nobody"]}, "no account named 'nobody'"),
        (
            {"votes": 3, "raters": ["clinician-1", "Clinician-1", "clinician-2"]},
            "need as many raters",
        ),
        ({"size": None}, "needs a size"),
        ({"kind": "list"}, "needs its segments"),
        ({"segments": KEYS[:1]}, "chooses its own items"),
        ({"kind": "list", "segments": [f"{RECORDINGS[0]}_999999"]}, "past the end"),
    ],
)
def test_a_request_that_cannot_be_a_round_is_refused_before_any_job(cohort, fields, words):
    ml = client_for(cohort, "ml")
    reply = ml.post("/api/rounds", json={"kind": "cover", "size": 5, "raters": RATERS, **fields})
    assert 400 <= reply.status_code < 500
    assert words in reply.json()["detail"]
    assert ml.get("/api/jobs").json() == []


@pytest.mark.slow
def test_unusable_judged_deleted_and_waiting_segments_are_not_asked(sqlite_home):
    home = plant_cohort(sqlite_home, model=False)
    with home.write() as session:
        session.get_one(Recording, RECORDINGS[2]).deleted_at = now()
        flat = get_recording(session, RECORDINGS[1]).stored
    whole = read_stretches(home.store, flat)
    unusable = Stretches(whole.first, whole.length, np.zeros(len(whole.first), bool))
    write_stretches(home.store, flat, unusable, clustered(KINDS_PLANTED))
    vote(home, "clinician-2", KEYS[0], "LPD")
    start(home, "list", segments=[KEYS[1]])
    started = start(home, "cover", 100)
    asked = [parse_key(key) for key in items(home, 2)]
    assert {recording for recording, _ in asked} == {RECORDINGS[0]}
    assert min(index for _, index in asked) >= 2 * STRETCH
    assert started["notes"] == ["Only 28 of the 100 items asked for were found."]
    start(home, "list", segments=KEYS[:30])
    with pytest.raises(InvalidError, match="No segment qualifies for a cover round"):
        start(home, "cover", 5)
    start(home, "random", 50)
    assert {patient_of(key) for key in items(home, 4)} == {"p1"}


def test_an_item_past_the_end_of_a_recording_read_again_leaves_the_round(cohort):
    start(cohort, "list", segments=[KEYS[29], KEYS[0]])
    with cohort.write() as session:
        session.get_one(Recording, RECORDINGS[0]).segments = 100
    following = client_for(cohort, "clinician-1").get("/api/rounds/1/next").json()
    assert following == {"segment": KEYS[0], "remaining": 1}
    assert close(cohort, 1)["items"] == 1


@pytest.mark.slow
def test_relabel_needs_labels_and_finds_the_wrong_ones(cohort):
    with pytest.raises(InvalidError, match="needs labels"):
        start(cohort, "relabel", 5)
    wrong = KEYS[::9]
    import_votes(cohort, {key: "other" if key in wrong else truth(key) for key in KEYS})
    start(cohort, "relabel", 4)
    assert set(items(cohort, 1)) < set(wrong)
    assert start(cohort, "relabel", 20)["items"] == 20
    assert set(items(cohort, 1) + items(cohort, 2)) > set(wrong)


@pytest.mark.slow
def test_raters_who_gave_every_label_are_asked_to_look_again(cohort):
    for key in KEYS[:3]:
        vote(cohort, "clinician-1", key, "other")
    assert "look again" in start(cohort, "relabel", 3)["notes"][0]
    assert sorted(items(cohort, 1)) == KEYS[:3]


def test_a_random_audit_draws_any_segment_of_the_part_asked_for(cohort):
    start(cohort, "random", 200, part="test")
    keys = items(cohort, 1)
    assert {patient_of(key) for key in keys} == {"p3"}
    assert len({parse_key(key)[1] % STRETCH for key in keys}) == STRETCH


def test_a_home_larger_than_the_shortlist_still_gives_a_full_balanced_round(cohort, monkeypatch):
    monkeypatch.setattr(tasks, "SHORTLIST", 27)
    monkeypatch.setattr(survey, "_MIN_BATCH_STRETCHES", 30)
    start(cohort, "cover", 100)
    classes = [truth(key) for key in items(cohort, 1)]
    assert len(classes) == 27
    assert min(map(classes.count, ("seizure", "lpd", "gpd"))) >= 8  # And three checks.


@pytest.mark.slow
def test_adjudication_takes_flags_then_ties_then_splits_and_shows_the_votes(home):
    plant_cohort(home)
    agreed, split, tied, flagged = KEYS[:4]
    import_votes(home, {agreed: "LPD", split: "LPD", tied: "LPD"}, "first")
    import_votes(home, {agreed: "LPD", split: "LPD", tied: "GPD"}, "second")
    import_votes(home, {split: "GPD"}, "third")
    rater = client_for(home, "clinician-1")
    rater.post("/api/flags", json={"id": str(uuid4()), "segment": flagged, "comment": "Evolving?"})
    start(home, "adjudicate", 2)
    shown = {item["segment"]: item for item in rater.get("/api/rounds/1/queue").json()["items"]}
    assert shown.keys() == {flagged, tied}
    assert (shown[tied]["votes"], shown[flagged]["flags"]) == ({"LPD": 1, "GPD": 1}, ["Evolving?"])
    answer(home, 1)
    close(home, 1)
    start(home, "adjudicate", 10)
    assert items(home, 2) == [split]
    start(home, "list", segments=[KEYS[5]])
    assert [item["votes"] for item in rater.get("/api/rounds/2/queue").json()["items"]] == [None]


@pytest.mark.parametrize(
    "content",
    [
        "{0}\n{1}\n{0}\n",
        "Candidates\n{0}\n{1}\n",
        "To review\n\nNote;Key\nfirst; {0} \n;{1}\n",
        "{0},seizure?\n{1},\n",
    ],
)
def test_a_list_is_read_as_people_save_it(cohort, content):
    with cohort.read() as session:
        found = read_list(
            session, EVERYTHING, content.format(KEYS[7].upper(), KEYS[2]).encode("utf-16"), "l"
        )
    assert (found.segments, found.refused) == ([KEYS[7], KEYS[2]], [])


def test_an_uploaded_list_names_the_lines_that_cannot_be_used(cohort):
    ml = client_for(cohort, "ml")
    content = f"segment\n{KEYS[0]}\nnonsense\nzz_20000101_000000_000001\n".encode()
    sent = upload(ml, "list.csv", content, purpose="table")
    found = ml.post("/api/rounds/lists", json={"upload": sent}).json()
    assert (found["segments"], [row["line"] for row in found["refused"]]) == (KEYS[:1], [3, 4])


@pytest.mark.slow
def test_the_command_starts_a_list_in_its_order_and_fails_for_the_rows_it_refused(cohort, tmp_path):
    (tmp_path / "list.csv").write_text(f"segment\n{KEYS[9]}\noops\n{KEYS[3]}\n")
    arguments = (
        "--size",
        5,
        "--raters",
        "clinician-1, clinician-2",
        "--list",
        tmp_path / "list.csv",
    )
    done = smile(cohort, "round", "start", "list", *arguments, status=1)
    assert done.stdout == "Round 1 is open, with 2 items.\n"
    assert "line 3: 'oops' is not a segment key" in done.stderr
    assert "Only 2 of the 5" in done.stderr
    assert items(cohort, 1, "clinician-2") == [KEYS[9], KEYS[3]]
