from pathlib import Path

import pytest

from smile_backend.server.app import create_app
from smile_backend.server.unknown_fields import LENIENT_ROUTES
from tests.support.homes import client_for

RELEASED = Path(__file__).parents[1] / "released" / "surface-8c7d8ab.txt"


@pytest.fixture
def client(sqlite_home):
    return client_for(sqlite_home, "admin")


def test_a_released_route_accepts_unknown_fields_and_names_them(client):
    body = {"name": "Spindles", "side": "left", 'a"\r\né': 1}
    reply = client.post("/api/classes?colur=red", json=body)
    assert reply.is_success
    named = "colur, side, a%22%0D%0A%C3%A9"
    assert reply.headers["warning"] == f'299 - "Unknown fields were ignored: {named}"'
    assert "limt" in client.get("/api/labels?limt=1").headers["warning"]
    many = client.get("/api/labels", params={f"x{n}": 1 for n in range(25)})
    assert many.headers["warning"].endswith('x19 and 5 more"')


def test_known_and_free_form_fields_get_no_warning(client):
    assert "warning" not in client.get("/api/labels?limit=1").headers
    assert "warning" not in client.patch("/api/session/preferences", json={"any": 1}).headers


def test_a_new_route_refuses_unknown_fields(client):
    added = client.post("/api/classes", json={"name": "Spindles"}).json()
    path = f"/api/classes/{added['id']}"
    for reply in (client.patch(path, json={"nmae": "K"}), client.patch(f"{path}?nmae=K", json={})):
        assert reply.status_code == 422
        assert "nmae" in reply.json()["detail"]


@pytest.mark.slow
def test_just_the_routes_released_before_the_rule_are_lenient():
    released = set(RELEASED.read_text().splitlines())
    assert {
        operation["operationId"]
        for path, operations in create_app(None).openapi()["paths"].items()
        for method, operation in operations.items()
        if f"{method.upper()} {path}" in released
    } == LENIENT_ROUTES
