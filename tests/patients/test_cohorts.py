"""Attributes from a table of patients, and the one filter that they serve."""

import csv
import io
import json

import pytest
from typer.testing import CliRunner

from smile_backend.cli import app
from smile_backend.ingest.option_tables import read_patients
from smile_backend.models import comparison
from smile_backend.recordings.attributes import attributes_of, set_attributes
from smile_core.errors import InvalidError
from smile_core.keys import patient_of
from tests.support import maps, rounds
from tests.support.homes import client_for
from tests.support.importing import import_signals
from tests.support.jobs import run_queued
from tests.support.recordings import noise_uv
from tests.support.recovery import copy_of, erase, traces

DESCRIBED = {
    "p1": {"site": "North", "sex": "F"},
    "p2": {"site": "north", "sex": "M"},
    "p3": {"site": "South", "sex": "F"},
}


@pytest.fixture
def cohort(home):
    rounds.plant_cohort(home)
    with home.write() as session:
        for patient, attributes in DESCRIBED.items():
            set_attributes(session, patient, attributes, None)
    rounds.import_votes(home, {key: rounds.truth(key) for key in rounds.representatives()[::7]})
    return home


def kept(home):
    with home.read() as session:
        return dict(attributes_of(session))


def test_the_site_and_the_named_columns_are_kept_and_the_rest_is_told():
    table = (
        b"File,Patient,Site,Age (y),Ward,DOB,Who\n"
        b"a,p1,North,67.0,3,1950-02-03,Ann Lee\nb,p1,,67,3,,\nc,p2,South,n/a,4,1960-01-01,Bo Chu\n"
    )
    warnings = []
    rows = read_patients(table, "t.csv", warn=warnings.append, attributes=["age (y)"])
    assert {row.patient: row.attributes for row in rows if row.attributes} == {
        "p1": {"site": "North", "age_y": "67"},
        "p2": {"site": "South"},
    }
    assert len(warnings) == 1
    assert "left out: ward, dob, who." in warnings[0]
    read_patients(table, "t.csv", warn=warnings.append, attributes=["dob", "who", "ward"])
    assert "dob looks like a birth date" in warnings[2]
    assert "who looks like a name" in warnings[3]
    assert len(warnings) == 4
    with pytest.raises(InvalidError, match="no column named sex"):
        read_patients(table, "t.csv", attributes=["sex"])
    with pytest.raises(InvalidError, match=r"line 3: An earlier row gives this patient another"):
        read_patients(b"file,patient,site\na,p1,North\nb,p1,South\n", "t.csv")


@pytest.mark.slow
def test_a_name_alone_does_not_join_the_files_of_two_sites(sqlite_home):
    home, first = sqlite_home, {"p1_20000101_000000": noise_uv(20)}
    rows = read_patients(b"patient,site,age\np1,North,67\n", "t.csv", attributes=["age"])
    import_signals(home, first, patients=rows)
    assert kept(home) == {"p1": {"site": "North", "age": "67"}}
    with pytest.raises(AssertionError, match="is of the site North, and this file is of South"):
        import_signals(home, {"p1_20000102_000000": noise_uv(20, 1)}, site="South")
    (entry,) = import_signals(home, first, site="South", dry_run=True)
    assert kept(home)["p1"]["site"] == "North"
    import_signals(home, first, site="South")
    assert kept(home) == {"p1": {"site": "South", "age": "67"}}
    assert entry["warnings"] == ["This import changes the patient's site from North to South."]


@pytest.mark.slow
def test_one_filter_picks_the_same_patients_everywhere(cohort):
    maps.update(cohort)
    client = client_for(cohort, "admin")

    def everywhere(*where):
        asked = {"where": where}
        listed = client.get("/api/patients", params=asked).json()["patients"]
        found = [{patient["id"] for patient in listed}]
        tile = client.get("/api/map/tiles/0/0/0", params=asked).content
        found.append({name for name in DESCRIBED if f'"{name}_'.encode() in tile})
        for label_format in ("history", "consensus"):
            text = client.get("/api/exports/labels", params=asked | {"format": label_format}).text
            found.append({patient_of(row["segment"]) for row in csv.DictReader(io.StringIO(text))})
        started = rounds.start(cohort, "random", 12, where=list(where))
        found.append(set(map(patient_of, rounds.items(cohort, started["round"]))))
        assert client.get("/api/map", params=asked).json()["points"] == 30 * len(found[0])
        assert found == found[:1] * 5
        return found[0]

    assert everywhere("site=NORTH") == {"p1", "p2"}
    assert everywhere("site=north", "site=south", "Sex=f") == {"p1", "p3"}
    change = {"attributes": {"site": "South", "sex": None}}
    client.patch("/api/patients/p2/attributes", json=change).raise_for_status()
    assert everywhere("site=NORTH") == {"p1"}
    assert everywhere("sex=") == {"p2"}
    for where, cause in {"sight=a": "site, sex", "site=a": "North, South", "site": "Write"}.items():
        assert cause in client.get("/api/exports/burden", params={"where": where}).json()["detail"]


def test_scores_and_agreement_show_the_weak_site(cohort, monkeypatch):
    def right_in_the_north(_, __, votes):
        is_south = [each.patient == "p3" for each in votes.recordings]
        wrong = votes.distribution.copy()
        for row, recording in enumerate(votes.recording):
            wrong[row] = wrong[row, ::-1] if is_south[recording] else wrong[row]
        return wrong, wrong

    monkeypatch.setattr(comparison, "predict_votes", right_in_the_north)
    monkeypatch.setattr(comparison, "day_zero_model", lambda _: None)
    with cohort.write() as session:
        session.get_one(rounds.Patient, "p2").part = "test"
    client = client_for(cohort, "ml")
    client.post("/api/models/comparison", json={"by": "Site"}).raise_for_status()
    run_queued(cohort)
    (row,) = client.get("/api/models/comparison").json()["rows"]
    assert [(g["value"].lower(), g["figures"]["micro_f1"]) for g in row["groups"]] == [
        ("north", 1),
        ("south", 0),
    ]
    keys = rounds.representatives()[::7]
    second = {key: "other" if key.startswith("p3") else rounds.truth(key) for key in keys}
    rounds.import_votes(cohort, second, "second")
    north, south = (g["agreement"] for g in client.get("/api/agreement/groups?by=site").json())
    assert north["krippendorff_alpha"] == 1 > south["krippendorff_alpha"]
    assert south == client.get("/api/agreement?where=site=south").json()


def test_commands_correct_attributes(sqlite_home, tmp_path):
    rounds.plant_cohort(sqlite_home, model=False)
    (table := tmp_path / "t.csv").write_text("patient;site;age\np1;North;67\np9;South;1\n")

    def smile(*words):
        home = ("--home", str(sqlite_home.settings.home), "--json")
        return json.loads(CliRunner().invoke(app, ["patients", *words, *home]).stdout)

    report = smile("update", str(table), "--attributes", "age")
    assert (report["changed"], report["unknown"]) == (1, ["p9"])
    assert "a name" in smile("set", "p1", "age=", "surname=Lee")["warnings"][0]
    (listed,) = smile("list", "--where", "site=north")["patients"]
    assert listed["attributes"] == {"site": "North", "surname": "Lee"}


@pytest.mark.slow
def test_attributes_follow_backup_and_erasure(sqlite_home, tmp_path):
    rows = read_patients(b"patient,site,ward\np1,North,zq9ward\n", "t.csv", attributes=["ward"])
    import_signals(sqlite_home, {"p1_20000101_000000": noise_uv(10)}, patients=rows)
    with copy_of(sqlite_home, tmp_path / "copy") as copy:
        assert kept(copy) == {"p1": {"site": "North", "ward": "zq9ward"}}
        erase(copy, "p1")
        assert traces(copy, "zq9ward") == []
