"""Single sign-on against npm's `oidc-provider` on loopback, and a person's own tokens."""

import subprocess
from pathlib import Path

import pytest
import requests
from playwright.sync_api import expect
from sqlalchemy import delete

from scripts.node import find_node
from scripts.processes import serving
from smile_backend.accounts.service import all_accounts
from smile_backend.accounts.tables import Credential
from tests.support.browser import assert_accessible
from tests.support.homes import open_home
from tests.support.importing import import_signals
from tests.support.labeling import expect_drawn, press
from tests.support.labels import vote_rows
from tests.support.recordings import noise_uv
from tests.support.waiting import until

PROVIDER = Path(__file__).parents[2] / "frontend" / "testing" / "provider.mjs"
RECORDING, NETWORK = "p1_20000101_000000", "Failed to load resource"
PEOPLE = {
    "id-1": {"preferred_username": "clinician-1", "groups": ["readers"]},
    "id-2": {"preferred_username": "clinician-2", "groups": ["readers", "leads"]},
    "id-3": {"preferred_username": "visitor", "groups": ["canteen"]},
}


@pytest.fixture(scope="module")
def issuer():
    command = [find_node().program, PROVIDER]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()


def control(issuer, **changes):
    requests.post(f"{issuer}/control", json=changes, timeout=60).raise_for_status()


@pytest.fixture(scope="module")
def server(tmp_path_factory, issuer):
    settings = {
        "passwords": False,
        "oidc_issuer": issuer,
        "oidc_client_id": "smile",
        "oidc_client_secret": "secret",
        "oidc_roles": "readers=clinician;leads=admin",
    }
    with open_home(tmp_path_factory.mktemp("home"), workers=1, **settings) as home:
        import_signals(home, {RECORDING: noise_uv(60, channels=("fp1", "t3", "o1"))})
        with serving(home) as server:
            callback = f"{server.url}/api/session/provider/callback"
            control(issuer, people=PEOPLE, callback=callback, kid="first")
            yield server


def sign_on(page, user=None):
    """With no `user`, the provider must remember who it is."""
    page.get_by_role("button", name="Use single sign-on").click()
    if user:
        page.get_by_label("User").fill(user)
        page.get_by_role("button", name="Continue").click()


def end_sign_ins(server):
    with server.home.write() as session:
        session.execute(delete(Credential))


def test_unsent_labels_outlast_a_provider_that_is_down_a_colleague_and_a_new_key(
    visit, server, issuer
):
    key = f"{RECORDING}_000010"
    page = visit(server, None, f"/label?segment={key}", allow=NETWORK, routed=True)
    expect(page.get_by_role("button")).to_have_text(["Use single sign-on"])
    assert_accessible(page)
    with page.expect_request(f"{issuer}/auth?*") as asked:
        sign_on(page, "id-1")
    for part in ("code_challenge_method=S256", "state=", "nonce=", "response_type=code"):
        assert part in asked.value.url
    expect_drawn(page, key)

    page.route("**/api/labels", lambda route: route.abort())
    press(page, "2")
    expect(page.get_by_role("button", name="1 unsent")).to_be_visible()
    end_sign_ins(server)
    page.unroute("**/api/labels")
    control(issuer, down=True)
    sign_on(page)
    expect(page.get_by_text("The sign-in provider is not answering")).to_be_visible()

    control(issuer, down=False, kid="second")
    page.context.clear_cookies()
    sign_on(page, "id-2")
    page.get_by_role("button", name="clinician-2").click()
    expect(page.get_by_text("Role: admin")).to_be_visible()
    expect(page.get_by_role("menuitem")).to_have_text(["Tokens for scripts", "Sign out"])
    with page.expect_event("load"):  # A poll may bring up the form first, on the page that goes.
        page.get_by_role("menuitem", name="Sign out").click()
    assert vote_rows(server.home) == []

    sign_on(page, "id-1")  # The provider asks again, though it remembers the colleague.
    votes = until(lambda: vote_rows(server.home))
    assert [(v.rater, v.segment_index, v.label) for v in votes] == [("clinician-1", 10, "LPD")]


def test_an_answer_that_is_wrong_or_replayed_signs_nobody_in(visit, server, issuer):
    page = visit(server, None, "/queue", allow=NETWORK)

    def expect_refusal(words):
        expect(page.get_by_role("alert").filter(has_text=words)).to_be_visible()
        assert page.request.get("/api/session").status == 401

    faults = {
        "meant for another application": {"forged": {"aud": "another", "azp": "smile"}},
        "belongs to another sign-in": {"forged": {"nonce": "another"}},
        "names another issuer": {"forged": {"iss": f"{issuer}/another"}},
        "out of date": {"forged": {"exp": 1000}},
        "not signed with a key that it publishes": {"forged": None, "unpublished": True},
    }
    for words, fault in faults.items():
        control(issuer, **fault)
        sign_on(page, "id-1")
        expect_refusal(words)
    control(issuer, unpublished=False)
    sign_on(page, "id-3")
    expect_refusal("None of your groups has a role")

    sign_on(page)
    page.get_by_label("User").fill("id-1")
    attempt = [each for each in page.context.cookies() if "smile_attempt" in each["name"]]
    with page.expect_request("**/callback?*") as answer:
        page.get_by_role("button", name="Continue").click()
    expect(page.get_by_role("button", name="clinician-1")).to_be_visible()
    page.context.clear_cookies()
    page.goto(answer.value.url)
    expect_refusal("already used")
    page.context.add_cookies(attempt)
    page.goto(answer.value.url)
    expect_refusal("would not take this sign-in's code")
    with server.home.read() as session:
        assert "visitor" not in [account.name for account in all_accounts(session)]


def test_a_person_makes_names_and_revokes_a_token(visit, server):
    page = visit(server, "clinician-9", "/queue")

    def open_tokens():
        page.get_by_role("button", name="clinician-9").click()
        page.get_by_role("menuitem", name="Tokens for scripts").click()

    open_tokens()
    page.get_by_label("Name").fill("notebook")
    page.get_by_role("button", name="Make token").click()
    secret = page.get_by_role("alert").locator("code").inner_text()
    row = page.get_by_role("row", name="notebook")
    expect(row).to_contain_text("No use noted")
    assert_accessible(page)

    def status():
        bearer = {"Authorization": f"Bearer {secret}"}
        return requests.get(f"{server.url}/api/session", headers=bearer, timeout=60).status_code

    assert status() == 200
    page.reload()
    open_tokens()
    expect(row).to_be_visible()
    expect(row).not_to_contain_text("No use noted")
    expect(page.get_by_text(secret)).to_have_count(0)
    row.get_by_role("button", name="Revoke").click()
    row.get_by_role("button", name="Revoke for good").click()
    expect(row).to_have_count(0)
    assert status() == 401
