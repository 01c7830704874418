"""A reading that asks for descriptors, and the findings that rest on them."""

import pytest

from smile_core.keys import patient_of
from tests.support.homes import client_for, token_for
from tests.support.labels import vote
from tests.support.patients import add_scored_file
from tests.support.readings import ApiReader, exported, plant_patient
from tests.support.recovery import invoke
from tests.support.rounds import start

pytestmark = pytest.mark.slow


def test_a_reading_asks_for_descriptors_and_withholds_proposals_on_all_its_patient(home):
    plant_patient(home)
    token_for(home, "ann")
    words = ("--patient=p1", "--raters=ann", "--descriptors=frequency_hz,plus", "--no-proposals")
    invoke(home, "round", "start", "read", *words, "--no-wait")
    reader = ApiReader(home, "ann")
    assert reader.get("timeline")["reading"]["descriptors"] == ["frequency_hz", "plus"]
    with_no_window = add_scored_file(home, 5000, [("lpd", 20)])
    path = f"/api/descriptors/{with_no_window}_000005?label=LPD"
    assert reader.client.get(path).json()["withheld"]

    bob = client_for(home, "bob")
    for wrong, cause in (
        ({"descriptors": ["sides"]}, "sides"),
        ({"blind": False, "proposals": False}, "Only a blind reading"),
    ):
        assert cause in bob.post("/api/readings", json={"patient": "p1", **wrong}).json()["detail"]


def test_accepted_episodes_take_the_descriptors_that_were_signed(home):
    first, second = plant_patient(home)
    reader, ml = ApiReader(home, "ann"), client_for(home, "ml")
    reader.say(76, "LPD", 8, episode=(60, 100))
    reader.say(316, "LPD", 8, episode=(300, 340))
    fast, slow = {"frequency_hz": 1.5}, {"frequency_hz": 0.3}
    vote(home, "ann", 76, "LPD", first, length=8, round=reader.round, descriptors=fast)
    vote(home, "ann", 116, "LPD", second, length=8, round=reader.round, descriptors=slow)
    reader.sign()

    def findings(**asked):
        (row,), rows = exported(ml, "burden", **asked), exported(ml, "episodes", **asked)
        columns = ("frequency_hz", "duration", "reviewed", "rater")
        episodes = [tuple(map(each.get, columns)) for each in rows if each["label"] == "LPD"]
        assert sum(int(each["reviewed"]) for each in rows) == round(60 * float(row["reviewed_min"]))
        return round(60 * float(row["iic_min"])), episodes

    signed = (80, [("1.5", "80", "16", "ann"), ("0.3", "80", "16", "ann")])
    assert findings(origin="reading", rater="ann") == signed
    assert findings(origin="labels")[0] == 80
    vote(home, "ann", 76, "LPD", first, length=8, descriptors=slow)
    assert findings(origin="reading", rater="ann") == signed
    assert findings(origin="labels")[0] == 0


def test_a_blind_reader_on_the_staff_gets_no_findings_of_their_patient(sqlite_home):
    home = sqlite_home
    plant_patient(home)
    ApiReader(home, "ann").sign()
    ml = ApiReader(home, "ml", hide_model=True).client
    for asked in ({"origin": "model"}, {"origin": "labels"}, {"origin": "reading", "rater": "ann"}):
        assert exported(ml, "episodes", **asked) == []
        (row,) = exported(ml, "burden", **asked)
        assert (row["withheld"].lower(), row["seizures"], row["burden_share"]) == ("true", "", "")
        query = {"source": asked["origin"], **({"rater": "ann"} if "rater" in asked else {})}
        assert ml.get("/api/patients/p1/report", params=query).status_code == 409
    for source in ("model", "labels"):
        (row,) = ml.get("/api/patients", params={"source": source}).json()["patients"]
        assert (row["withheld"], row["seizures"], row["burden"]) == (True, None, None)
        assert ml.get("/api/patients/burden", params={"source": source}).json()["hours"] == []


def test_a_cohort_narrows_episodes_burden_and_an_estimate(sqlite_home):
    home = sqlite_home
    for patient in ("p1", "p2"):
        add_scored_file(home, 0, [("lpd", 30), ("other", 30)], patient)
    admin, where = client_for(home, "admin"), ["arm=a"]
    admin.patch("/api/patients/p2/attributes", json={"attributes": {"arm": "a"}}).raise_for_status()
    for subject in ("episodes", "burden"):
        rows = exported(admin, subject, origin="model", where=where)
        assert {row["patient"] for row in rows} == {"p2"}
    number = start(home, "estimate", 20, ["admin"], where=where)["round"]
    items = admin.get(f"/api/rounds/{number}/queue").json()["items"]
    assert {patient_of(each["segment"]) for each in items} == {"p2"}
