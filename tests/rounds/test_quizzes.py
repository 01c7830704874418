"""Practice and exams, on a planted panel whose votes are simulated."""

import json
from collections import Counter
from uuid import uuid4

import pytest
from scipy.stats import binomtest

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.following import label_version
from smile_backend.labels.targets import training_targets
from smile_core.errors import ConflictError, InvalidError
from smile_core.keys import parse_key
from tests.support.homes import client_for
from tests.support.recovery import erase, invoke
from tests.support.rounds import (
    close,
    import_votes,
    items,
    plant_cohort,
    representatives,
    start,
    truth,
    vote,
)

pytestmark = pytest.mark.slow

TRAINING = [key for key in representatives() if not key.startswith("p3")]


def plant_panel(home, dissent=lambda key: False):
    """Three experts on every stretch, of whom one says GRDA where told to."""
    plant_cohort(home, model=False)
    for name in ("first", "second"):
        import_votes(home, {key: truth(key) for key in representatives()}, name)
    import_votes(home, {k: "grda" if dissent(k) else truth(k) for k in representatives()}, "third")
    invoke(home, "users", "add", "fellow", "--role", "clinician", "--standing", "trainee")
    return client_for(home, "fellow")


def begin(home, kind, size, **fields):
    return start(home, kind, size, ["fellow"], **fields)["round"]


def send(client, round_id, key, label, **more):
    body = {"id": str(uuid4()), "segment": key, "label": label, "round": round_id, **more}
    return client.post("/api/labels", json=body)


def undo(client, sent):
    return client.post(
        "/api/labels/undo", json={"id": str(uuid4()), "judgement": sent.json()["id"]}
    )


def labels_of(home):
    with home.read() as session:
        return label_version(session), training_targets(session, EVERYTHING).distribution.tolist()


def test_practice_shows_the_experts_votes_and_comes_back_to_a_miss(home):
    disputed = TRAINING[::5]
    fellow = plant_panel(home, lambda key: key in disputed)
    before, round_id = labels_of(home), begin(home, "practice", 9)
    dealt, own = items(home, round_id, "fellow"), f"/api/rounds/{round_id}"
    assert set(dealt) <= set(TRAINING) - set(disputed)
    assert set(Counter(map(truth, dealt)).values()) == {3}
    assert fellow.get(f"{own}/feedback/{dealt[0]}").status_code == 409
    assert fellow.get(f"/api/viewer/opinions/{dealt[0]}").json()["withheld"]
    asked = []
    while key := fellow.get(f"{own}/next").json()["segment"]:
        asked.append(key)
        is_missed = key == dealt[0] or asked == dealt[:2]
        sent = send(fellow, round_id, key, "GRDA" if is_missed else truth(key)).raise_for_status()
        shown = fellow.get(f"{own}/feedback/{key}").json()
        assert shown["right"] is not is_missed and shown["experts"]["definition"]
        assert {name.lower(): n for name, n in shown["votes"].items()} == {truth(key): 3}
    assert asked == [*dealt[:5], *dealt[:2], *dealt[5:8], dealt[0], dealt[8]]
    assert undo(fellow, sent).status_code == 409
    (result,) = fellow.get(f"{own}/results").json()["raters"]
    assert (result["score"]["right"], result["finished"], result["passed"]) == (7, True, None)
    assert fellow.get("/api/rounds/mine").json()[0]["answered"] == 9
    close(home, round_id, train=True)
    assert labels_of(home) == before and fellow.get("/api/labels").json()["rows"] == []
    assert set(items(home, begin(home, "practice", 6), "fellow")) & set(dealt) == {dealt[0]}


def test_an_exam_shows_nothing_until_its_end_and_then_qualifies(home):
    fellow, admin = plant_panel(home), client_for(home, "admin")
    practice = begin(home, "practice", 12)
    practised = items(home, practice, "fellow")
    voted = next(key for key in TRAINING if key not in practised)
    vote(home, "fellow", voted, "LPD")
    before, round_id = labels_of(home), begin(home, "exam", 100, pass_share=0.9)
    dealt, own = items(home, round_id, "fellow"), f"/api/rounds/{round_id}"
    assert set(dealt) == set(TRAINING) - {voted, *practised}
    for key in dealt[1:]:
        send(fellow, round_id, key, "GRDA" if key == dealt[1] else truth(key)).raise_for_status()
    undo(fellow, send(fellow, round_id, dealt[2], "GRDA")).raise_for_status()
    assert send(fellow, round_id, dealt[3], "GRDA", delayed_ms=10**6).json()["overtaken"] == 1
    assert send(fellow, round_id, voted, "GRDA").status_code == 403
    assert fellow.get(f"{own}/next").json() == {"segment": dealt[0], "remaining": 1}
    assert fellow.get(f"{own}/feedback/{dealt[1]}").status_code == 409
    for client in (fellow, admin):
        assert client.get(f"{own}/results").json()["raters"][0]["score"] is None
    assert admin.post(f"{own}/qualify", json={"rater": "fellow"}).status_code == 409
    assert client_for(home, "clinician-1").get(f"{own}/results").status_code == 404

    fellow.post(f"{own}/hand-in").raise_for_status()
    assert send(fellow, round_id, dealt[0], "LPD").status_code == 409
    results = fellow.get(f"{own}/results").json()
    (result,) = results["raters"]
    assert (result["score"]["right"], result["score"]["items"], result["passed"]) == (45, 47, True)
    for each in result["classes"]:
        wilson = binomtest(each["score"]["right"], each["score"]["items"]).proportion_ci(
            method="wilson"
        )
        assert each["score"]["interval"] == pytest.approx(list(wilson), abs=1e-4)
        assert (
            each["mistaken_for"] == {"GRDA": 1}
            if each["label"].lower() == truth(dealt[1])
            else not each["mistaken_for"]
        )
    assert json.loads(invoke(home, "round", "results", round_id, "--json")) == results
    assert close(home, round_id, train=True) == results
    assert "fellow (trainee): passed" in invoke(home, "round", "close", round_id)
    assert admin.post(f"{own}/reopen").status_code == 409
    assert labels_of(home) == before
    admin.post(f"{own}/qualify", json={"rater": "fellow"}).raise_for_status()
    assert labels_of(home) != before
    assert "45 of 47" in admin.get("/api/audit?search=rater.standing").json()[0]["subject"]


def test_the_expert_who_is_compared_has_no_say_in_the_choice(sqlite_home):
    """Chosen on all three votes, every item here would be unanimous, and the experts perfect."""
    home = sqlite_home
    fellow = plant_panel(home, lambda key: parse_key(key)[1] // 20 % 2)
    round_id = begin(home, "exam", 60)
    dealt = items(home, round_id, "fellow")
    disputed = sum(parse_key(key)[1] // 20 % 2 for key in dealt)
    assert 4 <= disputed <= 16  # Of 30, those where the dissenter was the one set aside.
    experts = close(home, round_id)["raters"][0]["experts"]
    assert (experts["right"], experts["items"]) == (30, 30 + disputed)
    for name in ("first", "second"):
        invoke(home, "raters", "set", name, "--standing", "excluded")
    assert fellow.get(f"/api/rounds/{round_id}/results").json()["raters"][0]["experts"] is None


def test_a_vote_after_the_answer_was_shown_stays_out_of_agreement(sqlite_home):
    home = sqlite_home
    fellow, ml = plant_panel(home), client_for(home, "ml")
    round_id = begin(home, "practice", 3)
    early, late, unanswered = items(home, round_id, "fellow")

    def shared():
        pairs = ml.get("/api/agreement").json()["pairs"]
        return {pair["segments"] for pair in pairs if "fellow" in json.dumps(pair)}

    vote(home, "fellow", early, truth(early))
    for key in (early, late):
        send(fellow, round_id, key, "GRDA").raise_for_status()
    vote(home, "fellow", late, truth(late), length=3)
    vote(home, "fellow", unanswered, truth(unanswered))
    assert shared() == {2}
    invoke(home, "raters", "set", "fellow", "--standing", "qualified")
    assert shared() == {2}
    assert ml.get(f"/api/viewer/opinions/{late}").json()["votes"] == 4
    erase(home, late[:2])
    assert ml.get(f"/api/rounds/{round_id}/results").json()["items"] < 3


def test_a_rounds_kappa_leaves_out_votes_after_the_answer_was_shown(sqlite_home):
    home = sqlite_home
    fellow, practice = plant_panel(home), begin(home, "practice", 6)
    invoke(home, "raters", "set", "fellow", "--standing", "qualified")
    dealt, raters = items(home, practice, "fellow"), ["fellow", "clinician-1"]
    round_id = start(home, "list", raters=raters, segments=dealt, votes=2)["round"]
    for key in dealt:
        vote(home, "clinician-1", key, truth(key), round=round_id)
    vote(home, "fellow", dealt[0], truth(dealt[0]), round=round_id)
    for key in dealt[:3]:
        send(fellow, practice, key, "GRDA").raise_for_status()
    for key in dealt[1:]:
        vote(home, "fellow", key, truth(key), round=round_id)
    report = close(home, round_id)
    assert (report["votes"], report["kappa_items"], report["kappa_votes"]) == (12, 4, 2)
    with pytest.raises(ConflictError, match="has answers"):
        invoke(home, "round", "delete", practice)


def test_what_cannot_be_a_quiz_is_refused(sqlite_home):
    home = sqlite_home
    plant_panel(home)
    for fields, cause in (({"part": "test"}, "training patients"), ({"blind": False}, "hide")):
        with pytest.raises(InvalidError, match=cause):
            begin(home, "exam", 5, **fields)
    with pytest.raises(InvalidError, match="no pass mark"):
        begin(home, "random", 5, pass_share=0.5)
    with pytest.raises(InvalidError, match="For 80%"):
        invoke(home, "round", "start", "exam", "--size", 5, "--raters", "fellow", "--pass", 80)
    for name in ("first", "second"):
        invoke(home, "raters", "set", name, "--standing", "trainee")
    with pytest.raises(InvalidError, match="two or more qualified"):
        begin(home, "practice", 5)
