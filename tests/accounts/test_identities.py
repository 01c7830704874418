"""Whose account the provider's word opens, with which rights, and a person's own tokens."""

from datetime import timedelta

import pytest
from sqlalchemy import update

from smile_backend.accounts import credentials, identities
from smile_backend.accounts.raters import rater_named
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import account_named, add_account, change_account, hash_password
from smile_backend.accounts.tables import Credential, CredentialKind
from smile_backend.schema import now
from smile_backend.settings import load_settings
from smile_core.errors import ForbiddenError, InvalidError
from tests.support.homes import client_for

ROLES = "readers=clinician; CN=Leads,OU=EEG=admin"


@pytest.fixture
def home(home):
    """The provider's address is only a name here: nothing is sent to it."""
    home.settings.oidc_issuer, home.settings.oidc_roles = "http://127.0.0.1/first", ROLES
    return home


def sign_on(home, subject, name, groups=("readers",)):
    claims = {"sub": subject, "email": name, "groups": list(groups)}
    client = client_for(home)
    cookie = identities.sign_in(home, identities.person_of(home.settings, claims))
    client.cookies.set("smile_session", cookie)
    return client


def who(client):
    found = client.get("/api/session").json()
    return found.get("name"), found.get("role")


@pytest.mark.slow
def test_an_account_is_found_by_issuer_and_subject_and_never_by_its_name(home):
    assert who(sign_on(home, "1", "a@example.org")) == ("a@example.org", "clinician")
    assert who(sign_on(home, "1", "renamed@example.org"))[0] == "a@example.org"
    with home.write() as session:
        add_account(session, "local@example.org", Role.ADMIN, hash_password("a password"))
        rater_named(session, "imported")
    for name in ("A@example.org", "local@example.org", "imported"):
        with pytest.raises(ForbiddenError, match="Your id at the provider is 2"):
            sign_on(home, "2", name)
    with home.write() as session:
        identities.connect(session, home.settings, account_named(session, "local@example.org"), "2")
    connected = sign_on(home, "2", "any")
    assert who(connected) == ("local@example.org", "clinician")
    old = {"name": "local@example.org", "password": "a password"}
    assert client_for(home).post("/api/session", json=old).status_code == 401
    new = {"current": "", "new": "a way round"}
    assert connected.put("/api/session/password", json=new).status_code == 409
    home.settings.oidc_issuer = "http://127.0.0.1/second"
    with pytest.raises(ForbiddenError, match="already has a rater"):
        sign_on(home, "1", "a@example.org")


def test_groups_set_the_role_at_each_sign_in_and_losing_them_ends_everything(home):
    first = sign_on(home, "1", "a", ["readers", "CN=Leads,OU=EEG"])
    assert who(first) == ("a", "admin")
    assert who(sign_on(home, "1", "a")) == who(first) == ("a", "clinician")
    script = client_for(home, "a")
    with pytest.raises(ForbiddenError, match="None of your groups"):
        sign_on(home, "1", "a", [])
    assert who(first) == who(script) == (None, None)
    with home.write() as session:
        change_account(session, account_named(session, "a"), disabled=True)
    with pytest.raises(ForbiddenError, match="disabled"):
        sign_on(home, "1", "a")


@pytest.mark.slow
def test_groups_set_the_sites_at_each_sign_in(home):
    def sites(*groups, subject="1"):
        client = sign_on(home, subject, f"user-{subject}", ["readers", *groups])
        return client.get("/api/session").json()["sites"]

    assert sites() is None
    home.settings.oidc_sites = "n=North; coast=South, West; leads=all"
    assert sites("n", "coast") == ["North", "South", "West"]
    assert sites("n", "leads") is None
    assert sites() == []
    assert sites("n") == ["North"]
    home.settings.oidc_sites = ""
    assert (sites(), sites(subject="2")) == (["North"], [])


@pytest.mark.slow
def test_with_passwords_off_a_link_from_the_shell_still_signs_in(home):
    with home.write() as session:
        account = add_account(session, "a", Role.ADMIN, hash_password("a password"))
        link = credentials.issue_link(session, account)
    client, body = client_for(home), {"name": "a", "password": "a password"}
    client.post("/api/session", json=body).raise_for_status()
    home.settings.passwords = False
    assert who(client) == (None, None)
    assert client.post("/api/session", json=body).status_code == 403
    client.get(link, follow_redirects=False)
    assert who(client) == ("a", "admin")


def test_a_token_is_its_owners_alone_expires_and_makes_no_successor(home):
    owner, other, tokens = sign_on(home, "1", "a"), sign_on(home, "2", "b"), "/api/session/tokens"
    secret = owner.post(tokens, json={"name": "notebook", "days": 7}).json()["token"]
    bad = [{"name": "Notebook"}, {"name": " "}, {"name": "x", "days": 366}]
    assert [owner.post(tokens, json=body).status_code for body in bad] == [409, 422, 422]
    (token,) = owner.get(tokens).json()
    assert token["last_used_at"] is None
    assert token["expires_at"] > (now() + timedelta(days=6, hours=23)).isoformat()
    assert other.get(tokens).json() == []
    assert other.delete(f"{tokens}/{token['id']}").status_code == 404
    script = client_for(home)
    script.headers["Authorization"] = f"Bearer {secret}"
    assert script.post(tokens, json={"name": "next"}).status_code == 403
    assert owner.get(tokens).json()[0]["last_used_at"] >= token["created_at"]
    with home.write() as session:
        ended = update(Credential).filter_by(kind=CredentialKind.TOKEN).values(expires_at=now())
        session.execute(ended)
    reply = script.get("/api/session")
    assert (reply.status_code, reply.json()["detail"][:17]) == (401, "The token expired")


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("SMILE_OIDC_ISSUER=http://provider.invalid", "https address"),
        ("SMILE_OIDC_ISSUER=https://provider.invalid", "needs SMILE_OIDC_CLIENT_ID"),
        ("SMILE_OIDC_ROLES=readers=chief", "clinician, ml or admin"),
        ("SMILE_OIDC_ROLES=readers=ml,leads=admin", "not a comma"),
    ],
)
def test_a_wrong_setting_is_named(tmp_path, line, words):
    (tmp_path / "settings.env").write_text(line)
    with pytest.raises(InvalidError, match=words):
        load_settings(tmp_path)
