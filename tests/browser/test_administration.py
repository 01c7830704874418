import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from smile_backend.jobs.service import enqueue, finish
from smile_backend.jobs.tables import JobState
from tests.support.browser import assert_accessible
from tests.support.homes import open_home


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home")) as home, serving(home) as server:
        yield server


def test_an_added_clinician_signs_in_at_the_address_that_they_were_sent(server, visit):
    admin = visit(server, "admin", "/accounts")
    admin.get_by_role("button", name="Add account").click()
    admin.get_by_label("Name").fill("reader")
    admin.get_by_label("Password", exact=True).fill("a long password")
    assert_accessible(admin)
    admin.get_by_role("button", name="Add", exact=True).click()
    expect(admin.get_by_label("Role of reader")).to_have_value("clinician")

    page = visit(server, None, "/accounts", allow="401")
    page.get_by_label("Name").fill("reader")
    page.get_by_label("Password", exact=True).fill("a wrong password")
    page.keyboard.press("Enter")
    expect(page.get_by_role("alert")).to_contain_text("The name or the password is wrong")
    assert_accessible(page)
    page.get_by_label("Password", exact=True).fill("a long password")
    page.keyboard.press("Enter")
    expect(page.get_by_text("This page needs the role admin")).to_be_visible()

    page.get_by_role("button", name="reader").click()
    page.get_by_role("menuitem", name="Sign out").click()
    expect(page.get_by_role("button", name="Sign in")).to_be_visible()


def test_a_definition_stays_text(server, visit):
    page = visit(server, "admin", "/classes")
    page.get_by_role("button", name="Add class").click()
    page.get_by_label("Name").fill("BIPD")
    page.get_by_label("Definition").fill("<b>independent</b>")
    page.get_by_role("button", name="Add", exact=True).click()
    expect(page.get_by_role("row", name="BIPD")).to_contain_text("<b>independent</b>")


def test_a_failed_job_shows_its_error_and_can_be_retried(server, visit):
    with server.home.write() as session:
        job = enqueue(session, "refresh", {"predict": False})
        finish(job, JobState.FAILED, "The store is full.")
    row = visit(server, "ml", "/jobs").get_by_role("row", name="Update the map")
    expect(row).to_contain_text("The store is full.")
    row.get_by_role("button", name="Retry").click()
    expect(row).to_contain_text("done")
