from collections import Counter

import pytest

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.retracting import retract
from smile_backend.labels.table_import import import_table
from smile_backend.tables import metadata
from smile_core.errors import NotFoundError
from tests.support.homes import client_for
from tests.support.labels import RECORDING, current_votes, key, label_rows, undo, vote
from tests.support.uploads import upload


def event(home, label, **options):
    table = f"recording,onset,duration,label,rater\n{RECORDING},0,4,{label},a"
    return import_table(home, table.encode(), "t.csv", **options)


def counts(home, cells, name="panel.csv"):
    return import_table(home, f"segment,seizure_vote,lpd_vote\n{key(1)},{cells}".encode(), name)


def classes(home):
    return Counter(current_votes(home).values())


@pytest.mark.slow
def test_the_table_as_it_stands_wins_but_not_over_its_raters_own_change(home):
    for turn, label in enumerate(("Seizure", "Other", "Seizure", "Other", "Seizure")):
        report = event(home, label)
        assert (report.votes, report.changed, classes(home)) == (2, 2 * bool(turn), {label: 2})
    vote(home, "a", 0, "GPD")
    again = event(home, "Seizure")
    assert (again.votes, again.kept, again.import_id) == (0, 1, report.import_id)
    assert classes(home) == {"GPD": 1, "Seizure": 1}


def test_retracting_brings_back_earlier_votes_and_spares_later_ones(home):
    first, second = event(home, "Seizure"), event(home, "Other")
    later = vote(home, "a", 0, "GPD")
    assert retract(home, EVERYTHING, second.import_id).votes == 2
    assert classes(home) == {"GPD": 1, "Seizure": 1}
    undo(home, "a", later)
    rows = len(label_rows(home))
    assert retract(home, EVERYTHING, second.import_id).already
    assert (len(label_rows(home)), classes(home)) == (rows, {"Seizure": 2})
    retract(home, EVERYTHING, first.import_id)
    assert classes(home) == {}
    assert event(home, "Seizure").import_id > second.import_id
    assert classes(home) == {"Seizure": 2}
    with pytest.raises(NotFoundError, match="no import 99"):
        retract(home, EVERYTHING, 99)


@pytest.mark.slow
def test_counts_come_back_after_a_correction_and_after_its_retraction(home):
    first, fewer = counts(home, "3,2"), counts(home, "0,2")
    assert (fewer.withdrawn, classes(home)) == (3, {"LPD": 2})
    assert retract(home, EVERYTHING, fewer.import_id).restored == 3
    assert classes(home) == {"Seizure": 3, "LPD": 2}
    retract(home, EVERYTHING, first.import_id)
    assert classes(home) == {}
    for cells, expected in [("3,2", {"Seizure": 3, "LPD": 2}), ("0,2", {"LPD": 2})] * 2:
        counts(home, cells, "renamed.csv")
        assert classes(home) == expected


def test_a_dry_run_changes_no_row_and_foretells_the_import(sqlite_home):
    def everything():
        with sqlite_home.read() as session:
            return [session.execute(table.select()).all() for table in metadata.sorted_tables]

    before, table = everything(), f"segment,lpd_vote,gpd_vote\n{key(1)},2,1\nx,1,1".encode()
    dry = import_table(sqlite_home, table, "p1.csv", dry_run=True)
    assert (everything(), dry.import_id) == (before, None)
    real = import_table(sqlite_home, table, "p1.csv")
    assert (dry.votes, dry.refusals, dry.preview[0].label) == (3, real.refusals, "2 LPD, 1 GPD")
    assert real.votes == 3


def test_ml_staff_preview_list_and_retract(sqlite_home):
    ml = client_for(sqlite_home, "ml")
    content = f"segment,label\n{key(1)},gpd".encode()
    sent = {"upload": upload(ml, "ward.csv", content, purpose="table")}
    assert ml.post("/api/labels/import", json=sent | {"dry_run": True}).json()["import"] is None
    import_id = ml.post("/api/labels/import", json=sent).json()["import"]
    assert ml.post(f"/api/labels/imports/{import_id}/retract").json()["votes"] == 1
    (listed,) = ml.get("/api/labels/imports").json()
    assert (listed["account"], listed["raters"], listed["votes"]) == ("ml", ["ward"], 1)
    assert listed["retracted_at"]
