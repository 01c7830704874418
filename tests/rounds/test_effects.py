"""What a round reports is what it does to the decisions, and what is taken back stays so."""

import csv
import io
import json
from uuid import uuid4

import pytest
import sqlalchemy as sa
from alembic import command

from smile_backend.database import Database
from smile_backend.migrate import alembic_config
from smile_core.keys import segment_key
from tests.labels.test_upgrade_to_runs import SETTING
from tests.rounds.test_closing import targets
from tests.support.homes import client_for
from tests.support.labels import undo
from tests.support.recovery import invoke
from tests.support.rounds import (
    ONE_PATIENT,
    RATERS,
    answer,
    close,
    import_votes,
    items,
    plant_cohort,
    plant_features,
    representatives,
    standing_spread,
    start,
    truth,
    vote,
)

pytestmark = pytest.mark.slow

KEYS = representatives()


@pytest.fixture
def cohort(sqlite_home):
    return plant_cohort(sqlite_home)


@pytest.fixture
def ml(cohort):
    return client_for(cohort, "ml")


def exported(ml):
    text = ml.get("/api/exports/labels", params={"format": "consensus"}).text
    return {r["segment"]: (r["label"], r["basis"]) for r in csv.DictReader(io.StringIO(text))}


def preview(ml, number):
    return ml.get(f"/api/rounds/{number}/preview").raise_for_status().json()


def spread_keys(home, **wanted):
    rows = (r for r in standing_spread(home) if all(getattr(r, n) == v for n, v in wanted.items()))
    return {segment_key(row.recording_id, row.segment_index) for row in rows}


def test_two_newcomers_change_nothing_that_seventeen_experts_decided(cohort, ml):
    disputed = KEYS[0]  # The model says Seizure.
    for expert in range(17):
        import_votes(cohort, {disputed: "LPD"}, f"expert-{expert}")
    start(cohort, "relabel", 1, raters=RATERS[:2])
    answer(cohort, 1, lambda _: "GRDA", RATERS[:2])
    report = close(cohort, 1)
    assert (report["changed"], report["outvoted"], report["overruled"]) == (0, 1, 0)
    assert (exported(ml), targets(cohort)) == ({disputed: ("LPD", "votes")}, {disputed: "lpd"})


def test_a_lone_adjudicator_breaks_a_tie_and_is_warned_of_a_larger_panel(cohort, ml):
    tied, panel = KEYS[:2]
    for rater, labels in enumerate([("LPD", "LPD"), ("GPD", "LPD")]):
        import_votes(cohort, dict(zip((tied, panel), labels, strict=True)), f"expert-{rater}")
    import_votes(cohort, {panel: "GPD"})
    start(cohort, "adjudicate", 2, raters=RATERS[:1])
    answer(cohort, 1, lambda _: "GPD", RATERS[:1])
    foreseen = preview(ml, 1)
    assert foreseen["overruled"] == [
        {"segment": panel, "label": "GPD", "votes": 1, "panel_label": "LPD", "panel_votes": 3}
    ]
    text = invoke(cohort, "round", "preview", 1)
    assert "Warning: On 1 item, this round overrules a larger panel." in text
    assert f"{panel}: GPD by 1 vote overrules LPD by a panel of 3" in text
    report = close(cohort, 1)
    assert [report[name] for name in ("decided", "new", "changed", "overruled")] == [2, 1, 1, 1]
    assert exported(ml) == dict.fromkeys((tied, panel), ("GPD", "ruling"))
    assert targets(cohort) == dict.fromkeys((tied, panel), "gpd")


def test_one_relabeler_changes_and_spreads_only_where_they_are_not_outnumbered(cohort, ml):
    wrong = [key for key in KEYS if truth(key) == "lpd"]
    import_votes(cohort, dict.fromkeys(wrong, "Other"))
    start(cohort, "relabel", 8, raters=RATERS[:1])
    alone, *others = items(cohort, 1)
    for rater in ("second", "third"):
        import_votes(cohort, dict.fromkeys(others, "Other"), rater)
    before = exported(ml)
    answer(cohort, 1, raters=RATERS[:1])
    report, after = close(cohort, 1), exported(ml)
    assert (report["decided"], report["changed"], report["outvoted"]) == (8, 1, 7)
    assert {key for key in after if after[key] != before[key]} == {alone, *spread_keys(cohort)}
    assert report["spread"] == len(spread_keys(cohort))
    sources = {
        segment_key(r.from_recording_id, r.from_segment_index) for r in standing_spread(cohort)
    }
    assert sources <= {alone}


def test_members_whose_own_votes_stand_are_not_counted_as_spread_to(cohort, ml):
    for rater in ("first", "second"):
        import_votes(cohort, {key: "Other" for key in KEYS if truth(key) == "lpd"}, rater)
    start(cohort, "relabel", 6)
    answer(cohort, 1)
    assert {(row["state"], row["spread"]) for row in preview(ml, 1)["clusters"]} == {("voted", 0)}
    report = close(cohort, 1)
    assert (report["changed"], report["spread"], standing_spread(cohort)) == (6, 0, [])


@pytest.mark.parametrize("kind", ["cover", "teach"])
def test_a_withdrawn_cluster_stays_so_until_it_is_allowed_again(home, monkeypatch, kind):
    plant_features(monkeypatch)
    ml = client_for(plant_cohort(home), "ml")
    start(home, kind, 6, part="test")
    answer(home, 1)
    first = close(home, 1)["spread"]
    row = preview(ml, 1)["clusters"][0]
    body, barred = {"cluster": row["cluster"]}, spread_keys(home, cluster=row["cluster"])
    assert ml.post("/api/rounds/1/withdraw", json=body).json() == {"withdrawn": len(barred)}
    assert preview(ml, 1)["figures"]["withdrawn"] == len(barred) == row["spread"]

    ml.post("/api/rounds/1/reopen").raise_for_status()
    withdrawn = row | {"state": "withdrawn", "barred": True, "spread": 0, "spread_changed": 0}
    assert preview(ml, 1)["clusters"][0] == withdrawn
    assert close(home, 1)["spread"] == first - len(barred)
    start(home, kind, 6, part="test")
    answer(home, 2)
    assert "withdrawn in round 1." in close(home, 2)["warnings"][-1]
    assert not barred & spread_keys(home)

    assert ml.post("/api/rounds/1/allow", json=body).json() == {"allowed": len(barred)}
    assert ml.post("/api/rounds/1/allow", json=body).status_code == 404
    ml.post("/api/rounds/2/reopen").raise_for_status()
    close(home, 2)
    assert barred & spread_keys(home)


def test_a_clusters_row_and_its_withdrawal_count_what_later_rounds_left(cohort, ml):
    start(cohort, **ONE_PATIENT)
    answer(cohort, 1)
    first = close(cohort, 1)["spread"]
    start(cohort, "cover", 1, part="test")
    answer(cohort, 2)
    close(cohort, 2)
    left = spread_keys(cohort, round_id=1) - spread_keys(cohort, round_id=2) - {*items(cohort, 2)}
    shown = preview(ml, 1)
    assert sum(row["spread"] for row in shown["clusters"]) == shown["figures"]["spread"]
    assert (shown["figures"]["spread"], shown["figures"]["withdrawn"]) == (len(left), 0)
    assert len(left) < first
    assert "withdrawn" not in {row["state"] for row in shown["clusters"]}
    assert ml.post("/api/rounds/1/withdraw", json={}).json() == {"withdrawn": len(left)}


def test_an_upgrade_bars_only_what_a_person_withdrew(tmp_path, database_url, request):
    empty = database_url and request.getfixturevalue("postgres").new_database()
    database = Database(empty or f"sqlite:///{tmp_path / 'old.db'}")
    day = "'2020-01-0{} 00:00:00.000000'".format
    rounds = (
        "INSERT INTO rounds (id, kind, state, blind, settings, created_at, closed_at) "
        f"VALUES ({number}, 'teach', 'closed', true, '{{}}', {day(1)}, {day(closed)})"
        for number, closed in ((1, 3), (2, 5))
    )
    fates = [(3, "NULL"), (3, day(4)), (3, day(5)), (1, day(2))]  # The last, by a reopening.
    labels = (
        "INSERT INTO spread_labels (recording_id, segment_index, class_id, round_id, cluster, "
        "from_recording_id, from_segment_index, time, withdrawn_at) VALUES "
        f"('p1_20000101_000000', {at}, 1, 1, 0, 'p1_20000101_000000', 9, {day(time)}, {withdrawn})"
        for at, (time, withdrawn) in enumerate(fates)
    )
    with database.write() as session:
        command.upgrade(alembic_config(session.connection()), "0007")
        for statement in (*SETTING, *rounds, *labels):
            session.execute(sa.text(statement))
    with database.write() as session:
        command.upgrade(alembic_config(session.connection()), "head")
        barred = session.scalars(sa.text("SELECT segment_index FROM spread_labels WHERE barred"))
        assert list(barred) == [1]
    database.close()


def test_a_round_is_deleted_only_without_votes_and_loses_no_answer_on_its_way(home):
    ml, rater = client_for(plant_cohort(home), "ml"), client_for(home, RATERS[0])
    start(home, "cover", 3)
    key = items(home, 1)[0]
    given = vote(home, RATERS[0], key, "LPD", round=1)
    assert "has votes" in ml.delete("/api/rounds/1").json()["detail"]
    undo(home, RATERS[0], given)
    assert ml.delete("/api/rounds/1").status_code == 204
    assert ml.get("/api/rounds").json() == rater.get("/api/rounds/mine").json() == []
    assert "was deleted" in ml.post("/api/rounds/1/close").json()["detail"]
    late = {"id": str(uuid4()), "segment": key, "label": "GPD", "round": 1}
    rater.post("/api/labels", json=late).raise_for_status()
    opinions = rater.get(f"/api/viewer/opinions/{key}").json()
    assert (opinions["withheld"], opinions["consensus"]) == (False, "GPD")

    assert start(home, "cover", 3)["round"] == 2
    close(home, 2)
    assert json.loads(invoke(home, "round", "delete", 2, "--json")) == {"deleted": 2}
    assert ml.get("/api/rounds/2").status_code == 404
