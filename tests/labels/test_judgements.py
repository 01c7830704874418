from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from uuid import uuid4

import pytest
from sqlalchemy import select

from smile_backend.access.tables import Round
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels import appending, judgements
from smile_backend.labels.tables import Run
from smile_backend.recordings.tables import Recording
from smile_backend.rounds.lookup import answers_in
from smile_backend.schema import now
from tests.support.homes import client_for
from tests.support.labels import (
    RECORDING,
    close_round,
    current_votes,
    key,
    label_rows,
    open_round,
    undo,
    vote,
)
from tests.support.recordings import add_recording_row


def body(index=1, label="LPD", **more):
    return {"id": str(uuid4()), "segment": key(index), "label": label, **more}


def test_a_retry_votes_once_and_another_body_or_rater_is_a_conflict(home):
    client, colleague = client_for(home, "a"), client_for(home, "b")
    sent = body(length=2, client_time="2024-05-01T12:00:00.123+02:00", gain_uv=150 / 1.5**3)
    with ThreadPoolExecutor(4) as pool:
        replies = list(pool.map(lambda _: client.post("/api/labels", json=sent), range(4)))
    assert [reply.json() for reply in replies] == [{"id": sent["id"], "segments": 2}] * 4
    assert client.post("/api/labels", json={**sent, "label": "lpd"}).status_code == 200

    first, _ = label_rows(home)
    changes = [{"label": "GPD"}, {"segment": key(2)}, {"length": 1}, {"also": [key(9)]}]
    for change in [*changes, {"round": 1}, {"gain_uv": 1}]:
        assert client.post("/api/labels", json={**sent, **change}).status_code == 409, change
    assert colleague.post("/api/labels", json=sent).status_code == 409
    assert len(label_rows(home)) == 2
    assert str(first.id) == sent["id"]
    assert first.client_time == datetime(2024, 5, 1, 10, 0, 0, 123000, UTC)

    with home.write() as session:
        session.get(Recording, RECORDING).deleted_at = now()
    assert client.post("/api/labels", json=sent).status_code == 200
    assert client.post("/api/labels", json=body()).status_code == 404


def test_a_bad_label_is_refused_whole(home):
    client = client_for(home, "a")
    for status, sent in [
        (404, body(1000)),
        (404, body(990, length=11)),
        (404, body(also=[key(0, "p9_20000101_000000")])),
        (404, body(round=7)),
        (422, body(999_999, length=2)),
        (422, body(label="spike")),
        (422, body(segment=key(1) + "\n")),
        (422, body(length=0)),
        (422, body(montage="a\x00")),
        (422, body(client_time="0001-01-01T00:00:00+10:00")),
    ]:
        assert client.post("/api/labels", json=sent).status_code == status, sent
    assert label_rows(home) == []


def test_undo_takes_back_a_whole_judgement_and_brings_back_the_votes_before(home):
    first = vote(home, "a", 1, "LPD")
    stretch = vote(home, "a", 0, "GPD", length=3, also=[key(7), key(1)])
    last = vote(home, "a", 2, "Other")
    undo(home, "a", stretch)
    assert current_votes(home) == {(key(1), "a"): "LPD", (key(2), "a"): "Other"}
    undo(home, "a", last)
    undo(home, "a", first)
    assert current_votes(home) == {}
    assert len(label_rows(home)) == 2 * (1 + 4 + 1)


def test_an_undo_may_be_sent_again_and_only_by_its_rater(home):
    client = client_for(home, "a")
    given, other = str(vote(home, "a", 1, "LPD", length=2)), str(vote(home, "a", 5, "GPD"))
    sent = {"id": str(uuid4()), "judgement": given}

    def status(caller=client, **change):
        return caller.post("/api/labels/undo", json={**sent, **change}).status_code

    assert status(client_for(home, "admin")) == 404
    assert [status(), status(), status(id=str(uuid4()))] == [200, 200, 200]
    assert status(judgement=other) == 409
    assert status(id=other, judgement=other) == 409
    assert status(id=str(uuid4()), judgement=sent["id"]) == 422
    assert len(label_rows(home)) == 5


@pytest.mark.slow
def test_a_round_takes_labels_only_for_the_callers_own_items(home):
    round_id = open_round(home, ["a"], [1])
    client, stranger = client_for(home, "a"), client_for(home, "admin")
    assert stranger.post("/api/labels", json=body(round=round_id)).status_code == 403
    assert client.post("/api/labels", json=body(2, round=round_id)).status_code == 403
    assert client.post("/api/labels", json=body(round=round_id, length=2)).status_code == 403
    assert client.post("/api/labels", json=body(round=round_id)).status_code == 200
    assert [row.round_id for row in label_rows(home)] == [round_id]


def test_a_label_that_arrives_after_the_close_is_a_vote_that_the_round_does_not_count(home):
    round_id = open_round(home, ["a"], [1])
    close_round(home, round_id)
    vote(home, "a", 1, "LPD", round=round_id)
    assert current_votes(home) == {(key(1), "a"): "LPD"}
    with home.read() as session:
        through = session.get(Round, round_id).labels_through
        assert len(answers_in(session, EVERYTHING, round_id, through).votes) == 0


def test_flags_are_idempotent_private_to_clinicians_and_resolvable(home):
    a, b, ml = (client_for(home, name) for name in ("a", "b", "ml"))
    sent = [{"id": str(uuid4()), "segment": key(n), "comment": f"look {n}"} for n in (1, 500, 900)]
    for flag in [*sent, sent[0]]:
        assert a.post("/api/flags", json=flag).status_code == 200
    assert a.post("/api/flags", json={**sent[0], "comment": "no"}).status_code == 409
    assert b.post("/api/flags", json=sent[0]).status_code == 409

    def comments(client, **query):
        return [flag["comment"] for flag in client.get("/api/flags", params=query).json()]

    assert comments(a) == comments(ml) == ["look 900", "look 500", "look 1"]
    assert comments(ml, before=sent[2]["id"], limit=1) == ["look 500"]
    assert comments(b) == []
    assert b.post(f"/api/flags/{sent[2]['id']}/resolve").status_code == 404
    assert ml.post(f"/api/flags/{sent[2]['id']}/resolve").status_code == 204
    open_round(home, ["ml"], [501])
    assert comments(ml) == ["look 1"]
    assert comments(a) == ["look 500", "look 1"]


def test_a_label_from_a_page_opened_before_a_replacement_is_marked(sqlite_home):
    client = client_for(sqlite_home, "a")
    with sqlite_home.write() as session:
        recording = session.get(Recording, RECORDING)
        before, recording.revision = recording.revision, "second"
    for revisions in ({RECORDING: before}, {RECORDING: "second"}, None):
        client.post("/api/labels", json=body(revisions=revisions)).raise_for_status()
    rows = client.get("/api/labels").json()["rows"]
    assert [row["recording_replaced"] for row in rows] == [False, False, True]


def test_a_day_in_one_act_is_one_run_and_still_a_row_a_segment_in_the_history(home):
    day = add_recording_row(home, "p2_20000101_000000", segments=43_200).id
    given = vote(home, "a", 0, "Other", day, length=43_200)
    with home.read() as session:
        (run,) = session.scalars(select(Run))
    assert (run.first_index, run.stop_index) == (0, 43_200)
    client = client_for(home, "a")
    newest = client.get("/api/labels?limit=2").json()
    assert [row["sequence"] for row in newest["rows"]] == [43_200, 43_199]
    oldest = client.get("/api/labels?before=3-1").json()["rows"]
    assert [row["segment"] for row in oldest] == [key(1, day), key(0, day)]
    assert oldest[1]["id"] == str(given) != oldest[0]["id"]


def test_a_delayed_label_overrides_only_what_was_given_before_it(home, monkeypatch):
    client, start = client_for(home, "a"), now()

    def send(at_s, label, **more):
        for module in (appending, judgements):
            monkeypatch.setattr(module, "now", lambda: start + timedelta(seconds=at_s))
        reply = client.post("/api/labels", json=body(label=label, **more))
        return reply.raise_for_status().json().get("overtaken", 0)

    send(0, "Other", length=3)
    send(1000, "GPD")
    assert send(2000, "LRDA", length=3, delayed_ms=1_400_000) == 1
    assert send(2001, "LPD", length=2, delayed_ms=1_501_000) == 2
    assert list(current_votes(home).values()) == ["GPD", "LRDA", "LRDA"]
    assert send(2002, "GRDA", delayed_ms=1000) == send(2003, "Seizure", length=2) == 0
    assert list(current_votes(home).values()) == ["Seizure", "Seizure", "LRDA"]


def test_one_browsers_waiting_labels_keep_their_order_after_a_slow_request(sqlite_home):
    given = now() - timedelta(seconds=5)
    vote(sqlite_home, "a", 1, "LPD", client_time=given)
    vote(sqlite_home, "a", 1, "GPD", client_time=given + timedelta(seconds=1), delayed_ms=4000)
    assert current_votes(sqlite_home) == {(key(1), "a"): "GPD"}
