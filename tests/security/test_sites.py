"""Granting sites: dealing, uploads, and rights that an admin cannot widen."""

from uuid import uuid4

import pytest

from smile_backend.accounts.sites import parse_sites
from smile_backend.jobs.service import get_job
from smile_backend.recordings.attributes import set_attributes, sites_of
from smile_core.errors import InvalidError
from smile_core.keys import patient_of
from tests.security.two_sites import add_staff
from tests.support import maps, rounds
from tests.support.files import parquet_bytes
from tests.support.homes import client_for
from tests.support.jobs import run_job
from tests.support.recordings import add_recording_row, noise_uv
from tests.support.uploads import upload

pytestmark = pytest.mark.slow


def place(home, **sites):
    with home.write() as session:
        for patient, site in sites.items():
            set_attributes(session, patient, {"site": site}, None)


def test_a_rater_is_dealt_their_sites_alone_and_loses_one_at_once(home):
    rounds.plant_cohort(home)
    place(home, p1="North", p2="South")
    maps.update(home)
    add_staff(home, {"nora": "clinician"}, ["north"])
    add_staff(home, {"sam": "clinician"}, ["south"])
    started = rounds.start(home, "random", 20, ["nora", "sam"], blind=False)
    queues = [rounds.items(home, started["round"], name) for name in ("nora", "sam")]
    assert [set(map(patient_of, queue)) for queue in queues] == [{"p1"}, {"p2"}]
    assert sum(map(len, queues)) == started["items"] == 20
    assert "20 of the items go to fewer than 2 raters" in started["notes"][-1]
    with pytest.raises(InvalidError, match="No site is granted to all"):
        rounds.start(home, "exam", 5, ["nora", "sam"])
    with pytest.raises(InvalidError, match="sam is not granted the site of p1"):
        rounds.start(home, "read", raters=["sam"], patient="p1")

    nora, chief = client_for(home, "nora"), client_for(home, "admin")
    label = {"id": str(uuid4()), "segment": queues[0][0], "label": "LPD"}
    nora.post("/api/labels", json=label).raise_for_status()
    assert set(map(patient_of, maps.read_tile(nora))) == {"p1"}
    chief.patch("/api/accounts/nora", json={"sites": ["South"]}).raise_for_status()
    assert set(map(patient_of, maps.read_tile(nora))) == {"p2"}
    assert nora.get("/api/rounds/mine").json() == nora.get("/api/labels").json()["rows"] == []
    assert nora.get(f"/api/rounds/{started['round']}/queue").status_code == 404
    undo = {"id": str(uuid4()), "judgement": label["id"]}
    assert nora.post("/api/labels/undo", json=undo).status_code == 404
    place(home, p1="South", p2="")
    assert set(map(patient_of, maps.read_tile(nora))) == {"p1"}
    assert len(nora.get("/api/labels").json()["rows"]) == 1


def test_an_admin_of_one_site_cannot_widen_their_rights(home):
    add_recording_row(home)
    place(home, p1="North")
    add_staff(home, {"admin": "admin"}, ["North"])
    add_staff(home, {"both": "ml"}, ["North", "South"])
    admin, chief = client_for(home, "admin"), client_for(home, "chief", "admin")
    new = {"name": "new", "role": "admin", "password": "long enough"}
    refused = [
        admin.patch("/api/accounts/admin", json={"sites": None}),
        admin.patch("/api/accounts/admin", json={"sites": ["North", "South"]}),
        admin.patch("/api/accounts/chief", json={"password": "long enough"}),
        admin.patch("/api/accounts/both", json={"sites": ["North"]}),
        admin.post("/api/accounts", json=new | {"sites": ["South"]}),
        admin.patch("/api/patients/p1/attributes", json={"attributes": {"site": "South"}}),
        admin.patch("/api/patients/p1/attributes", json={"attributes": {"site": None}}),
    ]
    assert {reply.status_code for reply in refused} == {403}
    assert admin.post("/api/accounts", json=new).json()["sites"] == ["North"]
    assert admin.get("/api/session").json()["sites"] == ["North"]
    assert chief.patch("/api/accounts/chief", json={"sites": ["North"]}).status_code == 409
    assert (parse_sites("ALL"), parse_sites('b, "a, c",B')) == (None, ["a, c", "b"])


def test_an_upload_goes_to_the_admins_site_and_joins_no_other_sites_patient(sqlite_home):
    home, content = sqlite_home, parquet_bytes(noise_uv(20))
    for site in ("North", "South"):
        add_staff(home, {site: "admin"}, [site])

    def send(name, **options):
        client = client_for(home, name)
        options |= {"patient": "p1", "unit": "uV", "map": False, "predict": False}
        body = {"uploads": [upload(client, "a.parquet", content)], "options": options}
        job_id = client.post("/api/imports", json=body).json()["id"]
        (entry,) = run_job(home, job_id)["recordings"]
        return job_id, entry

    job_id, first = send("North")
    assert "you upload only to South" in send("South", site="North")[1]["error"]
    _, second = send("South")
    assert (second["status"], second["warnings"]) == ("imported", first["warnings"])
    assert send("South")[1]["status"] == "duplicate"
    assert client_for(home, "South").get(f"/api/imports/{job_id}").status_code == 404
    with home.read() as session:
        assert sites_of(session) == {"p1": "North", "p1-south": "South"}
    place(home, p1="East")
    with home.read() as session:
        assert get_job(session, job_id).sites is None
