from datetime import timedelta

import pytest

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels import appending, history
from smile_backend.labels.filters import LabelFilter
from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from tests.support.homes import client_for
from tests.support.labels import (
    RECORDING,
    close_round,
    key,
    label_rows,
    open_round,
    spread_labels,
    undo,
    vote,
)
from tests.support.recordings import add_recording_row

OTHER = "p2_20000101_000000"


@pytest.fixture
def story(home):
    """Newest first, its rows are on the segments 8, 7, 6, 5, 4, 3, 2, 2, 1."""
    add_recording_row(home, OTHER)
    round_id = open_round(home, ["a"], [1])
    vote(home, "a", 1, "LPD", round=round_id, montage="average")
    undo(home, "b", vote(home, "b", 2, "GPD"))
    close_round(home, round_id, {3: "LPD", 4: "LPD"}, source_index=1)
    add_imported_votes(home, [ImportedVote(OTHER, range(5, 7), "Outside reader", "Seizure")])
    spread_labels(home, {7: "Other"})
    vote(home, "a", 8, "LPD")
    return home


def rows(client, **query):
    reply = client.get("/api/labels", params=query)
    assert reply.status_code == 200, reply.text
    return reply.json()["rows"]


def indices(client, **query):
    return [int(row["segment"][-6:]) for row in rows(client, **query)]


@pytest.mark.slow
def test_the_history_holds_votes_undos_and_spread_labels_and_filters_them(story):
    ml = client_for(story, "ml")
    every = rows(ml)
    *_, spread, undo_row, undone, first = every
    assert (spread["source"], spread["rater"], spread["spread_from"]) == ("spread", None, key(1))
    assert (undo_row["label"], undo_row["cancels"], undone["undone"]) == (None, undone["id"], True)
    assert (first["montage"], first["undone"]) == ("average", False)
    for query, expected in [
        ({}, [8, 7, 6, 5, 4, 3, 2, 2, 1]),
        ({"rater": "outside  READER"}, [6, 5]),
        ({"rater": "nobody"}, []),
        ({"label": "lpd"}, [8, 4, 3, 1]),
        ({"label": "lpd", "rater": "a", "source": "direct", "patient": "p1"}, [8, 1]),
        ({"patient": "P2"}, [6, 5]),
        ({"recording": RECORDING}, [8, 7, 4, 3, 2, 2, 1]),
        ({"round": 1}, [4, 3, 1]),
        ({"source": "spread"}, [7, 4, 3]),
        ({"source": "import"}, [6, 5]),
        ({"since": undo_row["time"], "until": every[1]["time"]}, [6, 5, 4, 3, 2]),
        ({"since": "9999-01-01"}, []),
    ]:
        assert indices(ml, **query) == expected, query
    assert ml.get("/api/labels?label=spike").status_code == 422
    assert indices(client_for(story, "a")) == [8, 1]
    assert indices(client_for(story, "a"), rater="b") == []
    assert indices(client_for(story, "a"), source="spread") == []


@pytest.mark.slow
def test_pages_miss_and_repeat_nothing_while_people_label(story, monkeypatch):
    ml = client_for(story, "ml")
    every, paged, query = [row["id"] for row in rows(ml)], [], {"limit": 2}
    monkeypatch.setattr(history, "_BATCH_ROWS", 2)
    with story.read() as session:
        assert [
            row.id for row in history.iter_history(session, EVERYTHING, LabelFilter())
        ] == every[::-1]
    query["limit"] = 1
    while True:
        page = ml.get("/api/labels", params=query).json()
        paged += [row["id"] for row in page["rows"]]
        vote(story, "a", 99, "LPD")
        spread_labels(story, {98: "LPD"})
        if page["older"] is None:
            break
        query["before"] = page["older"]
    assert paged == every


def test_a_blind_round_hides_colleagues_and_spread_labels_whatever_the_role(home):
    vote(home, "a", 10, "LPD")
    vote(home, "a", 900, "LPD")
    vote(home, "admin", 11, "GPD")
    spread_labels(home, {12: "LPD", 901: "LPD"}, source_index=800)
    spread_labels(home, {902: "LPD"}, source_index=10)
    round_id = open_round(home, ["admin"], [10])
    admin = client_for(home, "admin")
    assert indices(admin) == [901, 11, 900]
    assert len(rows(client_for(home, "ml"))) == 6
    close_round(home, round_id)
    assert len(rows(admin)) == 6


def test_labels_from_before_a_replacement_are_flagged_and_a_deletion_keeps_them(sqlite_home):
    vote(sqlite_home, "a", 1, "LPD")
    with sqlite_home.write() as session:
        session.get(Recording, RECORDING).revision = "second"
    vote(sqlite_home, "a", 2, "LPD")
    with sqlite_home.write() as session:
        session.get(Recording, RECORDING).deleted_at = now()
    found = rows(client_for(sqlite_home, "a"))
    assert [row["recording_replaced"] for row in found] == [False, True]
    assert [row["recording_deleted"] for row in found] == [True, True]


@pytest.mark.slow
@pytest.mark.parametrize("slips", [1, 25])
def test_a_row_keeps_its_true_time_after_one_from_a_clock_a_year_ahead(home, monkeypatch, slips):
    start, year = now(), timedelta(days=365)
    for index in range(3 * slips):
        ahead = year * (index % 3 == 1)
        monkeypatch.setattr(appending, "now", lambda ahead=ahead: now() + ahead)
        vote(home, "a", index, "LPD")
    end, client = now(), client_for(home, "a")
    assert [row.time <= end for row in label_rows(home)] == [True, False, True] * slips

    def found(**times):
        page = client.get("/api/labels", params={"limit": 100, **times}).json()["rows"]
        return sorted(int(row["segment"][-6:]) for row in page)

    assert found(since=start, until=end) == [i for i in range(3 * slips) if i % 3 != 1]
    assert found(since=end) == list(range(1, 3 * slips, 3))
    assert found(until=start) == []


def judgements(client, **query):
    """Every page, as first index, segments, undone and replaced."""
    found, before = [], {}
    while True:
        page = client.get("/api/labels/judgements", params=query | before).json()
        for row in page["rows"]:
            found.append(
                (int(row["segment"][-6:]), row["segments"], row["undone"], row["replaced"])
            )
        if not page["older"]:
            return found
        before = {"before": page["older"]}


@pytest.mark.slow
def test_a_judgement_is_one_row_and_says_how_much_of_it_was_replaced(home):
    add_recording_row(home, OTHER)
    vote(home, "a", 0, "LPD", length=10, also=[key(20), key(1, OTHER)])
    vote(home, "b", 0, "GPD", length=10)
    vote(home, "a", 8, "GPD", length=4)
    undo(home, "a", vote(home, "a", 2, "GRDA", length=3))
    spread_labels(home, {15: "LPD"})
    vote(home, "a", 20, "Other")
    vote(home, "a", 11, "LRDA", length=2, delayed_ms=3_600_000)
    ml = client_for(home, "ml")
    expected = [(11, 2, 0, 1), (20, 1, 0, 0), (15, 1, 0, 0), (2, 3, 0, 0), (2, 3, 3, 0)]
    expected += [(8, 4, 0, 0), (0, 10, 0, 0), (0, 12, 0, 3)]
    for limit in (1, 3, 50):
        assert judgements(ml, limit=limit) == expected
    assert judgements(ml, patient="P2") == [(1, 1, 0, 0)]
    assert judgements(client_for(home, "b")) == [(0, 10, 0, 0)]
    with home.write() as session:
        session.get_one(Recording, RECORDING).deleted_at = now()
    assert judgements(ml) == expected


@pytest.mark.slow
def test_a_blind_raters_newest_page_follows_new_rows_and_tells_nothing_hidden(home):
    add_recording_row(home, OTHER, segments=1000)
    round_id, ml = open_round(home, ["ml"], [0]), client_for(home, "ml")
    with home.write() as session:
        session.get_one(Recording, RECORDING).segments = 1000
    vote(home, "a", 100, "LPD", length=100)
    shown = [(151, 49, 0, 0)]
    for step in range(4):
        vote(home, "a", 100 + step, "GPD")
        assert judgements(ml, limit=2) == shown
        vote(home, "a", step, "GPD", recording=OTHER)
        shown.insert(0, (step, 1, 0, 0))
        assert indices(ml, limit=9)[: step + 2] == [*range(step, -1, -1), 199]
    close_round(home, round_id)
    assert judgements(ml)[-1] == (100, 100, 0, 4)
