import pytest

from tests.support.homes import client_for


@pytest.fixture
def client(sqlite_home):
    return client_for(sqlite_home, "clinician")


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Origin": "http://elsewhere.example"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://testserver:81"}, 403),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Origin": "http://testserver"}, 204),
        ({}, 204),
    ],
)
def test_a_request_from_another_origin_changes_nothing(client, headers, status):
    reply = client.patch("/api/session/preferences", json={"gain": 1}, headers=headers)
    assert reply.status_code == status
    assert bool(client.get("/api/session").json()["preferences"]) == (status == 204)


def test_a_body_past_the_limit_is_refused(client):
    reply = client.post("/api/session", json={"name": "x" * 3_000_000, "password": ""})
    assert reply.status_code == 413


def test_a_malformed_request_names_the_field_and_not_its_value(client):
    reply = client.post("/api/session", json={"name": 5, "password": "a secret"})
    assert reply.status_code == 422
    assert "name" in reply.json()["detail"]
    assert "a secret" not in reply.text


def test_pages_have_a_policy_and_unknown_routes_are_not_pages(client):
    page = client.get("/rounds/3")
    assert '<div id="root">' in page.text
    assert "default-src 'self'" in page.headers["content-security-policy"]
    assert client.get("/api/nothing").status_code == 404
    assert client.get("/assets/..%2f..%2fcli.py").status_code == 404
