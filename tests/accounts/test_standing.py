"""Whose votes count, and exports of some raters or of one part."""

import csv
import io
import json
import zipfile

import pytest

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.following import kept_labels
from smile_backend.labels.table_import import import_table
from smile_backend.labels.targets import training_targets
from smile_backend.recordings.tables import Patient
from smile_core.errors import NotFoundError
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.labels import RECORDING, close_round, key, open_round, vote
from tests.support.recordings import add_recording_row, noise_uv
from tests.support.recovery import invoke
from tests.support.transients import mark

pytestmark = pytest.mark.slow

HELD_OUT = "p2_20000101_000000"


def rows(client, subject="labels", **query):
    reply = client.get(f"/api/exports/{subject}", params=query).raise_for_status()
    return list(csv.DictReader(io.StringIO(reply.text)))


def standings(home):
    listed = json.loads(invoke(home, "raters", "list", "--json"))["raters"]
    return {each["name"]: (each["kind"], each["standing"]) for each in listed}


def import_counts(home, lpd, index=5):
    table = f"segment,lpd_vote,gpd_vote\n{key(index)},{lpd},0\n"
    import_table(home, table.encode(), "counts.csv", "experts")


def test_a_change_of_standing_applies_to_past_votes_and_is_audited(home):
    add_recording_row(home)
    admin = client_for(home, "admin")
    invoke(home, "users", "add", "fellow", "--role", "clinician", "--standing", "trainee")
    vote(home, "fellow", 5, "GRDA")

    def counted():
        with home.read() as session, kept_labels(home, session) as kept:
            return (
                kept.voted_segments([(RECORDING, 100)])[0],
                len(training_targets(session, EVERYTHING)),
                len(rows(admin, format="consensus")),
                admin.get(f"/api/viewer/opinions/{key(5)}").json()["votes"],
            )

    assert counted() == (0, 0, 0, 0)
    fellow = next(each for each in admin.get("/api/raters").json() if each["name"] == "fellow")
    assert fellow["judgements"] == 1
    address = f"/api/raters/{fellow['id']}"
    assert admin.patch(address, json={"standing": "qualified", "more": 1}).status_code == 422
    admin.patch(address, json={"standing": "qualified"}).raise_for_status()
    assert counted() == (1, 1, 1, 1)
    invoke(home, "raters", "set", "FELLOW", "--standing", "excluded")
    assert counted() == (0, 0, 0, 0)
    assert len(rows(admin)) == 1
    log = admin.get("/api/audit", params={"search": "rater.standing"}).json()
    assert [(each["name"], each["subject"]) for each in log[:2]] == [
        (None, "fellow from qualified to excluded"),
        ("admin", "fellow from trainee to qualified"),
    ]
    with pytest.raises(NotFoundError, match="no rater 'felow'"):
        invoke(home, "raters", "set", "felow", "--standing", "trainee")


def test_excluding_a_rater_names_the_rounds_that_spread_their_votes(sqlite_home):
    home = sqlite_home
    add_recording_row(home)
    for name, spread in (("a", {20: "LPD"}), ("b", {30: "LPD"}), ("a", None)):
        round_id = open_round(home, [name], [5])
        vote(home, name, 5, "LPD", round=round_id)
        close_round(home, round_id, spread)
    assert "these rounds: 1." in invoke(home, "raters", "set", "a", "--standing", "excluded")
    assert "rounds" not in invoke(home, "raters", "set", "a", "--standing", "qualified")


def test_a_panel_has_one_standing_and_an_account_keeps_that_of_its_imported_votes(home):
    add_recording_row(home)
    ml = client_for(home, "ml")
    import_counts(home, 3)
    import_table(home, f"segment,rater,label\n{key(9)},old,GPD\n".encode(), "t.csv", None)
    for name in ("experts", "old"):
        invoke(home, "raters", "set", name, "--standing", "excluded")
    import_counts(home, 7, index=6)
    assert rows(ml, format="consensus") == []
    assert [row["lpd_vote"] for row in rows(ml, format="consensus", rater="experts")] == ["3", "7"]
    invoke(home, "users", "add", "old", "--role", "clinician")
    assert standings(home) == {
        "experts": ("panel", "excluded"),
        "ml": ("account", "qualified"),
        "old": ("account", "excluded"),
    }
    invoke(home, "raters", "set", "experts (anonymous 2)", "--standing", "qualified")
    assert [row["lpd_vote"] for row in rows(ml, format="consensus")] == ["3", "7"]


def test_every_export_keeps_to_the_raters_and_the_part_asked_for(sqlite_home, tmp_path):
    home = sqlite_home
    import_signals(home, {RECORDING: noise_uv(20), HELD_OUT: noise_uv(20, 1)})
    with home.write() as session:
        session.get_one(Patient, "p1").part, session.get_one(Patient, "p2").part = (
            "training",
            "test",
        )
    for recording in (RECORDING, HELD_OUT):
        for index, name in enumerate("abc"):
            vote(home, name, 2 * index, "Seizure", recording)
    ml = client_for(home, "ml")
    for name in ("history", "consensus"):
        for raters in (["a", "C"], "a, c"):
            found = rows(ml, format=name, part="test", rater=raters)
            assert [row["segment"] for row in found] == [key(0, HELD_OUT), key(4, HELD_OUT)]
    for name in ("hms", "bids", "szcore", "mne", "edf"):
        reply = ml.get("/api/exports/labels", params={"format": name, "part": "test"})
        files = zipfile.ZipFile(io.BytesIO(reply.content)).namelist()
        assert {"p1_" in file for file in files} == {False} and any("p2_" in f for f in files)
    out = tmp_path / "some.csv"
    invoke(home, "export", "labels", "--part", "training", "--rater", "a,b", "--out", out)
    assert [row["segment"] for row in csv.DictReader(out.open())] == [key(0), key(2)]
    for query in ("labels?rater=a,nobody", f"eeg?recording={RECORDING}&part=test"):
        assert ml.get(f"/api/exports/{query}").status_code == 404
    assert ml.get("/api/exports/labels?part=tests").status_code == 422


def test_marks_are_exported_as_each_rater_last_left_them(home, tmp_path):
    add_recording_row(home)
    first, second, ml = (client_for(home, name) for name in ("a", "b", "ml"))
    assert "No mark" in ml.get("/api/exports/marks/check").json()["warnings"][0]
    mark(first, RECORDING, "accept", 10.5, "f7-t3")
    mark(first, RECORDING, "reject", 10.5, "f7-t3")
    mark(second, RECORDING, "mark", 3.25, "t3-t5")
    mark(second, RECORDING, "undo", 7, cancels=mark(second, RECORDING, "mark", 7, "t3-t5"))
    mark(second, RECORDING, "done", 4)
    invoke(home, "export", "marks", "--out", tmp_path / "marks.csv")
    assert (tmp_path / "marks.csv").read_text().splitlines() == [
        "recording,time,derivation,rater,verdict",
        f"{RECORDING},3.25,t3-t5,b,mark",
        f"{RECORDING},10.5,f7-t3,a,reject",
    ]
    found = rows(ml, "marks", rater="b", windows=True)
    assert [(row["time"], row["verdict"]) for row in found] == [("3.25", "mark"), ("5.0", "done")]
    assert rows(ml, "marks", part="test") == []
