from uuid import uuid4

import pytest
from playwright.sync_api import expect
from sqlalchemy import update

from scripts.processes import serving
from smile_backend.accounts.callers import UNATTENDED
from smile_backend.jobs.service import enqueue, finish
from smile_backend.jobs.tables import JobState
from smile_backend.recordings.tables import Recording
from tests.security import ward
from tests.support.browser import open_from_bar
from tests.support.homes import open_home
from tests.support.rounds import import_votes

pytestmark = pytest.mark.slow

MARKUP = "<img id=bait src=x>"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home")) as home:
        admin = ward.clients(home, ward.fill(home))["admin"]
        flag = {"id": str(uuid4()), "segment": ward.SEGMENT, "comment": MARKUP}
        admin.post("/api/flags", json=flag).raise_for_status()
        import_votes(home, {ward.SEGMENT: "LPD"}, rater=MARKUP)
        admin.get("/api/exports/labels", params={"rater": MARKUP}).raise_for_status()
        with home.write() as session:
            session.execute(update(Recording).values(source_name=MARKUP))
            finish(enqueue(session, "refresh", {}), JobState.FAILED, MARKUP)
        with serving(home) as server:
            yield server


def test_a_comment_a_rater_a_file_name_and_an_error_stay_text_on_their_pages(server, visit):
    page = visit(server, "admin", f"/label?segment={ward.SEGMENT}")
    for link in (None, "Labels", "Recordings", "Jobs", "Audit"):
        if link == "Recordings":
            page.goto("/recordings")
        elif link:
            open_from_bar(page, link)
        if link:
            expect(page.get_by_role("heading", name=link).first).to_be_visible()
        expect(page.get_by_text(MARKUP).filter(visible=True).first).to_be_visible()
        assert page.locator("#bait").count() == 0


def test_injected_code_and_styles_do_nothing_and_an_idle_page_says_that_it_is(server, visit):
    page = visit(server, "admin", "/jobs", allow="Content Security Policy")
    expect(page.get_by_role("heading", name="Jobs")).to_be_visible()
    effects = page.evaluate(
        """() => {
            const html = "<script>window.ran = 1</script><style>body { opacity: 0.5 }</style>";
            document.body.append(document.createRange().createContextualFragment(html));
            return [window.ran ?? null, getComputedStyle(document.body).opacity];
        }"""
    )
    assert effects == [None, "1"]
    page.clock.set_fixed_time("2100-01-01")
    page.wait_for_event("request", lambda request: UNATTENDED.lower() in request.headers)
    with page.expect_request("**/api/audit*") as attended:
        open_from_bar(page, "Audit")
    assert UNATTENDED.lower() not in attended.value.headers
