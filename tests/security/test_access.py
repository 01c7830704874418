import io
import json
import re
import shutil
import zipfile
from uuid import uuid4

import pytest
from sqlalchemy import func, select

from smile_backend.jobs.service import enqueue
from smile_backend.schema import Base
from smile_backend.server.app import create_app
from tests.security import ward
from tests.security.access_table import LEAST_ROLE, ROLES
from tests.security.ward import SEGMENT, address
from tests.support.homes import open_home
from tests.support.transients import mark
from tests.support.uploads import BYTES, upload


@pytest.fixture(scope="module", params=["sqlite", "postgresql"])
def staff(request, tmp_path_factory):
    """The home, and a client by account. Only the colleague is in round 1."""
    url = request.getfixturevalue("postgres").new_database() if request.param != "sqlite" else None
    with open_home(tmp_path_factory.mktemp("home"), url) as home:
        tokens = ward.fill(home)
        ward.predict(home)
        ward.open_round(home, ["colleague"])
        yield home, ward.clients(home, tokens)


def row_counts(home):
    with home.read() as session:
        count = select(func.count())
        return {t.name: session.scalar(count.select_from(t)) for t in Base.metadata.sorted_tables}


@pytest.mark.slow
def test_the_table_has_every_route():
    paths = create_app(None).openapi()["paths"]
    routes = {(method.upper(), path) for path in paths for method in paths[path]}
    new = "\n".join(sorted(map(" ".join, routes - LEAST_ROLE.keys())))
    assert not new, (
        "Decide the least role that may call each of these routes, and add the line under that "
        "role in tests/security/access_table.py. If a path has a new {parameter}, give it a value "
        f"in PRESENT of tests/security/ward.py.\n{new}"
    )
    assert not LEAST_ROLE.keys() - routes, "Remove these from tests/security/access_table.py."


@pytest.mark.slow
@pytest.mark.parametrize("role", ROLES)
def test_every_route_admits_the_roles_in_the_table_and_no_other(staff, role):
    _, clients = staff
    wrong = []
    for (method, path), least in LEAST_ROLE.items():
        # A change is aimed at nothing, so that it can be admitted without doing harm.
        url = address(path) if method == "GET" else address(path, {})
        status = clients[role].request(method, url).status_code
        if ROLES.index(role) >= ROLES.index(least):
            right = status not in (401, 403, 405) and status < 500
        else:
            right = status == (401 if role == "anybody" else 403)
        wrong += [] if right else [(method, path, status)]
    assert wrong == []


@pytest.mark.slow
def test_no_route_takes_a_made_up_credential_or_a_token_as_a_cookie(staff):
    _, clients = staff
    token = clients["admin"].headers["authorization"].removeprefix("Bearer ")
    for headers in ({"Authorization": f"Bearer {token}x"}, {"Cookie": f"smile_session={token}"}):
        for method, path in (route for route, least in LEAST_ROLE.items() if least != "anybody"):
            reply = clients["anybody"].request(method, address(path), headers=headers)
            assert reply.status_code == 401, (method, path)


@pytest.mark.parametrize(
    "headers",
    [
        {"Origin": "http://elsewhere.example"},
        {"Sec-Fetch-Site": "same-site", "Sec-Fetch-Dest": "image"},
    ],
)
def test_no_route_serves_another_origin(staff, headers):
    home, clients = staff
    before = row_counts(home)
    for method, path in LEAST_ROLE:
        reply = clients["admin"].request(method, address(path), headers=headers)
        follows_a_link = re.search("/link/|/callback", path) and "Origin" in headers
        assert reply.status_code == (303 if follows_a_link else 403), (method, path)
        assert "access-control-allow-origin" not in reply.headers
    assert row_counts(home) == before
    assert clients["admin"].get("/rounds", headers=headers).status_code == 200


@pytest.mark.parametrize("role", ROLES[1:])
def test_nobody_acts_on_a_colleagues_label_round_or_upload(staff, role):
    home, clients = staff
    owner, other = clients["colleague"], clients[role]
    label = {"id": str(uuid4()), "segment": SEGMENT, "label": "LPD", "round": 1}
    owner.post("/api/labels", json=label).raise_for_status()
    table = upload(owner, "votes.csv", f"segment,label\n{SEGMENT},GPD\n".encode())
    before, offset = row_counts(home), {**BYTES, "Upload-Offset": "0"}
    replies = [
        other.post("/api/labels", json=label),
        other.post("/api/labels", json=label | {"id": str(uuid4())}),
        other.post("/api/labels/undo", json={"id": str(uuid4()), "judgement": label["id"]}),
        other.get("/api/rounds/1/next"),
        other.get("/api/rounds/1/queue"),
        other.post("/api/rounds/1/skip", json={"segment": SEGMENT}),
        other.get(f"/api/rounds/1/feedback/{SEGMENT}"),
    ]
    assert [reply.status_code for reply in replies] == [409, 403, 404, 404, 404, 404, 404]
    replies = [
        other.head(f"/api/uploads/{table}"),
        other.patch(f"/api/uploads/{table}", content=b"x", headers=offset),
        other.delete(f"/api/uploads/{table}"),
        other.post("/api/labels/import", json={"upload": table}),
        other.post("/api/rounds/lists", json={"upload": table}),
    ]
    assert {reply.status_code for reply in replies} == {403 if role == "clinician" else 404}
    assert other.post("/api/imports", json={"uploads": [table]}).status_code in (403, 404)
    assert row_counts(home) == before


@pytest.mark.slow
def test_no_reply_to_a_clinician_names_a_colleague_but_beside_their_flag(staff):
    _, clients = staff
    label = {"id": str(uuid4()), "segment": SEGMENT, "label": "GPD"}
    clients["colleague"].post("/api/labels", json=label).raise_for_status()
    urls = [url for url in ward.readings() if "openapi" not in url]
    urls.append("/api/labels?rater=colleague")

    def telling(role):
        pattern = f'"colleague"|{label["id"]}'.encode()
        return [url for url in urls if re.search(pattern, clients[role].get(url).content)]

    assert telling("clinician") == []
    assert "/api/labels" in telling("ml")
    flag = {"id": str(uuid4()), "segment": SEGMENT}
    clients["colleague"].post("/api/flags", json=flag).raise_for_status()
    assert [url.split("/")[3] for url in telling("clinician")] == ["tracks", "opinions"]


def test_ml_staff_cannot_see_or_stop_an_admins_import(staff):
    home, clients = staff
    with home.write() as session:
        job_id = enqueue(session, "import", {}).id
    assert job_id not in [job["id"] for job in clients["ml"].get("/api/jobs").json()]
    assert clients["ml"].get(f"/api/jobs/{job_id}").status_code == 404
    assert clients["ml"].post(f"/api/jobs/{job_id}/cancel").status_code == 404
    assert clients["admin"].post(f"/api/jobs/{job_id}/cancel").status_code == 200


@pytest.mark.slow
def test_no_reply_to_a_blind_rater_depends_on_a_prediction_or_a_colleagues_word(
    tmp_path,
):
    """Two homes differ only in what is withheld. So must no reply, but for the colleague's."""
    with open_home(tmp_path / "original") as home:
        tokens = ward.fill(home)
        ward.open_round(home, ROLES[1:])
        ward.plant_companions(home)
    worlds, suggest = [], f"/api/suggestions/{ward.RECORDING}"
    for kind, label in enumerate(("Seizure", "LPD")):
        with open_home(shutil.copytree(tmp_path / "original", tmp_path / label)) as home:
            ward.predict(home, kind)
            ward.predict_with_companions(home, kind)
            clients = ward.clients(home, tokens)
            word = {"id": "0" * 32, "segment": f"{ward.RECORDING}_000000"}
            votes = word | {"label": label, "length": 30}
            clients["colleague"].post("/api/labels", json=votes).raise_for_status()
            calm = {"id": "1" * 32, "segment": f"{ward.RECORDING}_000029", "label": "Other"}
            clients["colleague"].post("/api/labels", json=calm).raise_for_status()
            clients["colleague"].post("/api/flags", json=word | {"comment": label})
            mark(clients["colleague"], ward.RECORDING, "mark", 20 + kind, "f7-t3")
            ward.spread_to_and_from_the_item(home, label)
            urls = [url for url in ward.readings() if not re.search("audit|metrics|openapi", url)]
            for name in ROLES[1:]:
                own = {"id": str(uuid4()), "segment": SEGMENT, "label": "Seizure"}
                clients[name].post("/api/labels", json=own).raise_for_status()
            replies = {(name, url): clients[name].get(url) for name in tokens for url in urls}
            replies |= {(name, suggest): clients[name].post(suggest) for name in tokens}
            assert {replies[name, suggest].json()["state"] for name in ROLES[1:]} == {"withheld"}
            worlds.append({asked: _gist(reply) for asked, reply in replies.items()})
    differing = {pair for pair in worlds[0] if worlds[0][pair] != worlds[1][pair]}
    assert {pair for pair in differing if pair[0] != "colleague"} == set()
    telling = {f"/api/{route}/{SEGMENT}" for route in ("viewer/opinions", "transients")}
    telling |= {"/api/map/tiles/0/0/0", "/api/exports/map", "/api/exports/transients", suggest}
    assert telling <= {url for _, url in differing}
    tracks = ("colleague", f"/api/viewer/tracks/{ward.RECORDING}/15/0")
    assert [json.loads(world[tracks][1])["risk"]["percents"][0] for world in worlds] == [0, 50]


def _gist(reply):
    """Without times, ids and tokens, which differ between any two homes."""
    content = reply.content
    if zipfile.is_zipfile(io.BytesIO(content)):
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            content = b"".join(map(archive.read, archive.namelist()))
    chance = rb'\d{4}-\d\d-\d\d[T ][\d:.]+|[0-9a-f]{8}-[0-9a-f-]{27}|"stamp": ?"[^"]*"'
    return reply.status_code, re.sub(chance, b"", content)
