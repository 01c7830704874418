"""What tests/accounts/test_sign_in.py leaves: races, shared addresses and unattended pages."""

from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import pytest
from fastapi.testclient import TestClient
from pwdlib import PasswordHash
from pwdlib.hashers.argon2 import Argon2Hasher
from sqlalchemy import select, update

from smile_backend.accounts import service
from smile_backend.accounts.callers import MEANT_FOR, UNATTENDED
from smile_backend.accounts.credentials import issue_link
from smile_backend.accounts.roles import Role
from smile_backend.accounts.tables import Account, Credential
from smile_backend.accounts.throttle import TRIES_PER_ADDRESS, TRIES_PER_NAME
from smile_backend.schema import now
from smile_backend.server.app import create_app
from tests.support.homes import token_for

PASSWORD = "a long password"
APP = create_app(None)


class CountingHasher(Argon2Hasher):
    """Cheap, since these tests guess hundreds of times."""

    def __init__(self):
        super().__init__(time_cost=1, memory_cost=8, parallelism=1)
        self.uses = 0

    def hash(self, *arguments, **options):
        self.uses += 1
        return super().hash(*arguments, **options)

    def verify(self, *arguments):
        self.uses += 1
        return super().verify(*arguments)


@pytest.fixture(autouse=True)
def hasher(home, monkeypatch):
    hasher = CountingHasher()
    monkeypatch.setattr(service, "_hasher", lambda: PasswordHash([hasher]))
    APP.state.home, APP.state.throttle = home, type(APP.state.throttle)()
    with home.write() as session:
        service.add_account(session, "reader", Role.CLINICIAN, service.hash_password(PASSWORD))
    return hasher


def browser(address="192.0.2.1"):
    """The address is only what the application is told. No socket is opened."""
    return TestClient(APP, client=(address, 1), follow_redirects=False)


def sign_in(client, name="reader", password=PASSWORD):
    return client.post("/api/session", json={"name": name, "password": password}).status_code


def age(home, **span):
    with home.write() as session:
        then = now() - timedelta(**span)
        session.execute(update(Credential).values(used_at=then, created_at=then))


def test_a_stranger_is_stopped_and_locks_out_neither_another_desk_nor_a_known_browser():
    own, stranger = browser(), browser()
    assert sign_in(own) == 200
    own.delete("/api/session")
    stranger.cookies = dict.fromkeys(own.cookies, "0" * 64)
    with ThreadPoolExecutor(4) as pool:
        guesses = list(pool.map(lambda n: sign_in(stranger, password=str(n)), range(14)))
    assert sorted(guesses) == [401] * TRIES_PER_NAME + [429] * 4
    assert sign_in(stranger, "READER") == 429
    assert [sign_in(own), sign_in(browser("192.0.2.2"))] == [200, 200]
    assert sign_in(stranger) == 429


@pytest.mark.slow
def test_trying_many_names_is_stopped_too():
    stranger = browser()
    statuses = [sign_in(stranger, f"name {n}") for n in range(TRIES_PER_ADDRESS + 1)]
    assert statuses == [401] * TRIES_PER_ADDRESS + [429]


def test_an_unknown_name_costs_the_same_work_as_a_known_one(home, hasher):
    token_for(home, "passwordless")
    for name in ("nobody", "reader", "passwordless"):
        hasher.uses = 0
        assert (sign_in(browser(), name, "wrong"), hasher.uses) == (401, 1)


@pytest.mark.parametrize(("headers", "kept_alive"), [({}, True), ({UNATTENDED: "1"}, False)])
def test_a_page_that_polls_at_an_empty_desk_keeps_no_sign_in_alive(home, headers, kept_alive):
    sign_in(client := browser())
    age(home, hours=7)
    assert client.get("/api/map", headers=headers).status_code == 200
    with home.read() as session:
        idle = now() - session.scalars(select(Credential.used_at)).one()
    assert (idle < timedelta(hours=1)) == kept_alive


def test_a_request_that_is_meant_for_another_account_is_refused_and_signs_nobody_out(home):
    sign_in(client := browser())
    own = client.get("/api/session").json()["id"]
    replies = [client.get("/api/map", headers={MEANT_FOR: str(id_)}) for id_ in (own + 1, own)]
    assert [reply.status_code for reply in replies] == [401, 200]


def test_a_link_that_many_follow_at_once_signs_in_one_and_an_old_one_nobody(home):
    def follow(link):
        return "set-cookie" in browser().get(link).headers

    with home.write() as session:
        new, old = (issue_link(session, service.account_named(session, "reader")) for _ in "12")
    with ThreadPoolExecutor(6) as pool:
        assert sum(pool.map(follow, [new] * 6)) == 1
    age(home, hours=25)
    assert not follow(old)
    sign_in(browser())
    with home.read() as session:
        assert session.scalars(select(Credential.kind)).all() == ["cookie"]


def test_two_admins_who_remove_each_other_at_once_leave_one(home):
    def disable(token, name):
        headers = {"Authorization": f"Bearer {token}"}
        return browser().patch(f"/api/accounts/{name}", json={"disabled": True}, headers=headers)

    tokens = [token_for(home, name, "admin") for name in "ab"]
    with ThreadPoolExecutor(2) as pool:
        assert sum(reply.is_success for reply in pool.map(disable, tokens, "ba")) == 1


@pytest.mark.parametrize("change", [{"password_hash": "reset"}, {"disabled": True}])
def test_a_change_of_password_cannot_outrun_an_admins_reset(home, monkeypatch, change):
    def hash_while_an_admin_acts(password):
        with home.write() as session:
            session.execute(update(Account).values(change))
        return password

    sign_in(client := browser())
    monkeypatch.setattr(service, "hash_password", hash_while_an_admin_acts)
    reply = client.put("/api/session/password", json={"current": PASSWORD, "new": "the thief's"})
    assert reply.status_code == 409
    assert "set-cookie" not in reply.headers


def test_preferences_that_could_not_be_sent_back_are_refused():
    sign_in(client := browser())
    headers = {"Content-Type": "application/json"}
    for value, status in (("[" * 300 + "]" * 300, 413), ('"\\ud800"', 422), ("NaN", 422)):
        reply = client.patch(
            "/api/session/preferences", content=f'{{"a":{value}}}', headers=headers
        )
        assert reply.status_code == status
    assert client.get("/api/session").json()["preferences"] == {}
