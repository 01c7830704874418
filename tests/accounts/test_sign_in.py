from datetime import timedelta

import pytest
from sqlalchemy import select, update

from scripts.processes import smile, smile_json
from smile_backend.accounts import throttle
from smile_backend.accounts.credentials import issue_link
from smile_backend.accounts.service import account_named
from smile_backend.accounts.tables import Account, Credential
from smile_backend.schema import now
from smile_core.errors import ThrottledError
from tests.support.homes import client_for

pytestmark = pytest.mark.slow

PASSWORD = "a long password"


@pytest.fixture
def admin(home):
    client = client_for(home, "admin")
    body = {"name": "Reader", "role": "clinician", "password": PASSWORD}
    assert client.post("/api/accounts", json=body).status_code == 201
    return client


def sign_in(client, name="reader", password=PASSWORD):
    return client.post("/api/session", json={"name": name, "password": password})


@pytest.fixture
def reader(home, admin):
    client = client_for(home)
    assert sign_in(client).json()["name"] == "Reader"
    return client


def test_a_sign_in_sets_a_guarded_cookie_and_stores_no_secret(home, admin):
    client = client_for(home)
    cookie = sign_in(client).headers["set-cookie"].lower()
    assert "httponly" in cookie
    assert "samesite=lax" in cookie
    assert "secure" not in cookie
    client.base_url = "https://testserver"
    assert "secure" in sign_in(client).headers["set-cookie"].lower()
    with home.read() as session:
        assert not any("smile_" in h for h in session.scalars(select(Credential.secret_hash)))
        assert account_named(session, "reader").password_hash.startswith("$argon2")


def test_a_wrong_name_and_a_wrong_password_get_the_same_answer(home, admin):
    client = client_for(home)
    tries = [("nobody", PASSWORD), ("reader", "wrong"), ("admin", "")]
    replies = [sign_in(client, *pair) for pair in tries]
    assert {(reply.status_code, reply.text) for reply in replies} == {(401, replies[0].text)}


@pytest.mark.parametrize("change", [{"password": "another password"}, {"disabled": True}])
def test_a_reset_or_a_disabled_account_ends_the_sign_in(admin, reader, change):
    assert admin.patch("/api/accounts/reader", json=change).status_code == 200
    assert reader.get("/api/session").status_code == 401
    assert sign_in(reader).status_code == 401


def test_a_disabled_accounts_credentials_are_worthless_even_if_left_behind(home, admin, reader):
    with home.write() as session:
        link = issue_link(session, account_named(session, "reader"))
        session.execute(update(Account).values(disabled=True))
    assert [client.get("/api/session").status_code for client in (admin, reader)] == [401, 401]
    assert "set-cookie" not in client_for(home).get(link, follow_redirects=False).headers


def test_a_cookie_is_worthless_after_sign_out(reader):
    cookies = dict(reader.cookies)
    reader.delete("/api/session")
    reader.cookies = cookies
    assert reader.get("/api/session").status_code == 401


def test_an_idle_sign_in_expires_and_a_token_does_not(home, admin, reader):
    with home.write() as session:
        session.execute(update(Credential).values(used_at=now() - timedelta(hours=9)))
    assert reader.get("/api/session").status_code == 401
    assert admin.get("/api/session").status_code == 200


def test_changing_a_password_keeps_this_sign_in_and_ends_the_others(home, reader):
    other = client_for(home)
    sign_in(other)
    wrong = reader.put("/api/session/password", json={"current": "no", "new": "new password"})
    assert wrong.status_code == 422
    reader.put("/api/session/password", json={"current": PASSWORD, "new": "new password"})
    assert [c.get("/api/session").status_code for c in (reader, other)] == [200, 401]


def test_a_link_signs_in_once(home, admin):
    with home.write() as session:
        link = issue_link(session, account_named(session, "reader"))
    clients = [client_for(home), client_for(home)]
    for client in clients:
        client.get(link, follow_redirects=False)
    assert [client.get("/api/session").status_code for client in clients] == [200, 401]


@pytest.mark.parametrize("change", [{"role": "ml"}, {"disabled": True}])
def test_the_last_admin_stays(home, admin, change):
    assert admin.patch("/api/accounts/admin", json=change).status_code == 409
    assert admin.get("/api/session").json()["role"] == "admin"
    client_for(home, "second", "admin")
    assert admin.patch("/api/accounts/admin", json=change).status_code == 200


def test_account_changes_and_sign_ins_reach_the_audit_log(home, admin, reader):
    sign_in(client_for(home), "typed my password here")
    entries = [(e["name"], e["action"], e["subject"]) for e in admin.get("/api/audit").json()]
    assert entries[:3] == [
        (None, "sign-in.failed", ""),
        ("Reader", "sign-in", "password"),
        ("admin", "account.add", "Reader as clinician"),
    ]


def test_guessing_is_stopped_for_the_guesser_alone_and_only_for_a_while():
    clock_s = [0.0]
    limiter = throttle.Throttle(lambda: clock_s[0])

    def guess(address):
        with pytest.raises(KeyError), limiter.attempt(address, "reader"):
            raise KeyError

    for _ in range(throttle.TRIES_PER_NAME):
        guess("stranger")
    with pytest.raises(ThrottledError):
        guess("stranger")
    guess("reader's desk")
    clock_s[0] += throttle.WINDOW_S + 1
    guess("stranger")


def test_commands_add_an_account_and_give_and_revoke_its_token(sqlite_home):
    home = sqlite_home
    smile(home, "users", "add", "a", "--role", "ML", "--password-stdin", stdin=f"{PASSWORD}\n")
    assert "exists" in smile_json(home, "users", "add", "A", "--role", "ml", status=1)["error"]
    smile(home, "users", "add", "b", "--role", "chief", status=2)
    (token,) = smile(home, "users", "token", "a").stdout.splitlines()
    client, headers = client_for(home), {"Authorization": f"Bearer {token}"}
    assert client.get("/api/session", headers=headers).json()["role"] == "ml"
    smile(home, "users", "revoke", "a")
    assert client.get("/api/session", headers=headers).status_code == 401
    assert sign_in(client, "a").status_code == 200
    with home.read() as session:
        assert len(session.scalars(select(Account)).all()) == 1
