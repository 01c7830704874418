"""Marks are append-only, by rater, and safe to send again."""

import pytest
from sqlalchemy import text
from sqlalchemy.exc import IntegrityError

from tests.support.homes import client_for
from tests.support.labels import RECORDING, key
from tests.support.recordings import add_recording_row
from tests.support.transients import mark, mark_body


def own_marks(client):
    return client.get(f"/api/transients/{key(5)}").json()["marks"]


def rows(home):
    with home.read() as session:
        return session.scalars(text("SELECT act FROM marks ORDER BY sequence")).all()


@pytest.mark.slow
def test_a_mark_counts_once_is_undone_by_a_row_and_cannot_be_changed(home):
    add_recording_row(home)
    reader_1, reader_2 = client_for(home, "reader-1"), client_for(home, "reader-2")
    body = mark_body(RECORDING, "mark", 10.25, "F7-T3")
    assert [reader_1.post("/api/marks", json=body).status_code for _ in range(2)] == [200, 200]
    assert reader_1.post("/api/marks", json=body | {"offset_s": 0.5}).status_code == 409
    assert reader_2.post("/api/marks", json=body).status_code == 409
    assert own_marks(reader_1) == [body | {"derivation": "f7-t3", "cancels": None}]
    assert own_marks(reader_2) == []

    undo = mark_body(RECORDING, "undo", 10, cancels=body["id"])
    assert reader_2.post("/api/marks", json=undo).status_code == 404
    assert [reader_1.post("/api/marks", json=undo).status_code for _ in range(2)] == [200, 200]
    mark(reader_1, RECORDING, "undo", 10, cancels=body["id"])
    assert reader_1.post("/api/marks", json=body).status_code == 200
    redo = mark_body(RECORDING, "undo", 10, cancels=undo["id"])
    assert "cannot be taken back" in reader_1.post("/api/marks", json=redo).json()["detail"]
    assert own_marks(reader_1) == []

    for change in ("UPDATE marks SET sample = 0", "DELETE FROM marks"):
        with pytest.raises(IntegrityError, match="append-only"), home.write() as session:
            session.execute(text(change))
    assert rows(home) == ["mark", "undo"]


def test_a_mark_that_has_no_place_is_refused_with_the_reason(sqlite_home):
    add_recording_row(sqlite_home)
    client = client_for(sqlite_home, "reader-1")
    for reason, body in {
        "Mark one of fp1-f7": mark_body(RECORDING, "mark", 1, "t3-t4"),
        "past the end": mark_body(RECORDING, "mark", 200, "f7-t3"),
        "no recording": mark_body("p9_20000101_000000", "done", 1),
        "needs `offset_s`": mark_body(RECORDING, "accept", 1),
        "needs `cancels`": mark_body(RECORDING, "undo", 1),
        "takes no `offset_s`": mark_body(RECORDING, "done", 1, "f7-t3"),
        "the offset in seconds": mark_body(RECORDING, "mark", 1, "f7-t3", offset_s=2),
    }.items():
        reply = client.post("/api/marks", json=body)
        assert reply.is_client_error
        assert reason in reply.json()["detail"]
    assert rows(sqlite_home) == []
