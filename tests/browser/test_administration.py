import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from smile_backend.jobs.service import cancel, enqueue, finish
from smile_backend.jobs.tables import JobState
from smile_backend.rounds.closing import request_close
from smile_backend.rounds.schemas import CloseRequest
from tests.support.browser import assert_accessible
from tests.support.homes import client_for, open_home, token_for
from tests.support.importing import import_signals
from tests.support.labeling import expect_drawn
from tests.support.recordings import noise_uv
from tests.support.rounds import ONE_PATIENT, plant_cohort, start
from tests.support.waiting import until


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


def test_a_role_changes_and_an_account_is_disabled_only_once_confirmed(server, visit):
    token_for(server.home, "deputy", "admin")
    api = client_for(server.home, "admin")

    def deputy():
        row = next(row for row in api.get("/api/accounts").json() if row["name"] == "deputy")
        return row["role"], row["disabled"]

    page = visit(server, "deputy", "/accounts", allow="401")
    dialog = page.get_by_role("dialog")
    page.get_by_label("Role of deputy").press("c")
    expect(dialog).to_contain_text("Change your own account from admin to clinician?")
    expect(dialog.get_by_role("button", name="Cancel")).to_be_focused()
    assert_accessible(page)
    page.keyboard.press("Enter")
    expect(dialog).to_have_count(0)
    expect(page.get_by_label("Role of deputy")).to_have_value("admin")

    token_for(server.home, "resident")
    page.reload()
    page.get_by_label("Role of resident").select_option("ml")
    dialog.get_by_role("button", name="Change role").click()
    expect(page.get_by_label("Role of resident")).to_have_value("ml")

    page.get_by_role("row", name="deputy").get_by_role("button", name="Disable").click()
    expect(dialog).to_contain_text("You will be signed out at once")
    assert deputy() == ("admin", False)
    dialog.get_by_role("button", name="Disable").click()
    expect(page.get_by_role("button", name="Sign in")).to_be_visible()
    assert deputy() == ("admin", True)


def test_a_label_that_waits_in_a_browser_outlives_its_classs_name_and_use(server, visit):
    recording = "p1_20000101_000000"
    import_signals(server.home, {recording: noise_uv(20, seed=0)})
    api = client_for(server.home, "admin")
    key = api.post("/api/classes", json={"name": "Burst"}).json()["key"]
    reader = visit(
        server, "clinician-1", f"/label?segment={recording}_000003", allow="ERR_FAILED", routed=True
    )
    expect_drawn(reader, f"{recording}_000003")
    reader.route("**/api/labels", lambda route: route.abort())
    reader.keyboard.press(key)
    expect(reader.get_by_text("(unsent)")).to_be_visible()

    page = visit(server, "admin", "/classes")
    row = page.get_by_role("row", name="Burst")
    row.get_by_role("button", name="Edit").click()
    page.get_by_label("Name").fill("Période")
    page.get_by_role("button", name="Save").click()
    expect(row).to_contain_text("Formerly Burst")
    row.get_by_role("button", name="Retire").click()
    page.get_by_role("dialog").get_by_role("button", name="Retire").click()
    expect(row.get_by_role("button", name="Bring back")).to_be_visible()
    assert_accessible(page)

    reader.unroute("**/api/labels")
    reader.reload()
    (sent,) = until(lambda: api.get("/api/labels").json()["rows"])
    assert sent["label"] == "Période"
    expect(reader.get_by_role("region", name="Label box")).to_contain_text("Your vote Période")
    expect(reader.get_by_role("button", name="Période")).to_have_count(0)
    row.get_by_role("button", name="Bring back").click()
    expect(row.get_by_role("button", name="Retire")).to_be_visible()
    reader.reload()
    expect(reader.get_by_role("button", name="Période")).to_be_visible()

    page.goto("/audit")
    page.get_by_label("Search").fill("rename PÉRIODE")
    expect(page.get_by_role("row")).to_have_count(2)
    expect(page.get_by_role("row").last).to_contain_text("Burst to Période")


def test_a_cancelled_close_links_to_its_open_round_which_can_then_be_closed(sqlite_home, visit):
    start(plant_cohort(sqlite_home), **ONE_PATIENT)
    with sqlite_home.write() as session:
        cancel(request_close(session, 1, CloseRequest()))
    with serving(sqlite_home) as server:
        page = visit(server, "ml", "/jobs")
        page.get_by_role("row", name="Close a round").get_by_role("link", name="Round 1").click()
        progress = page.get_by_role("status", name="Progress")
        expect(progress).to_contain_text("cancelled")
        expect(page.get_by_role("button", name="Try again")).to_have_count(0)
        page.get_by_role("button", name="Close the round").click()
        page.get_by_role("dialog").get_by_role("button", name="Close the round").click()
        expect(progress).to_contain_text("done")
        expect(page.get_by_role("heading", name="Report")).to_be_visible()
