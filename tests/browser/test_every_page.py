"""Every page in the frontend's own list, so that a new one is checked without a new test."""

import re

import pytest
from playwright.sync_api import expect

from scripts.frontend import FRONTEND
from scripts.processes import serving
from smile_backend.recordings.tables import Recording
from smile_core.keys import segment_key
from tests.support.browser import assert_accessible
from tests.support.homes import open_home, token_for
from tests.support.importing import import_signals
from tests.support.maps import plant_model, plant_predictions, update
from tests.support.readings import ApiReader
from tests.support.recordings import noise_uv
from tests.support.rounds import RATERS, start, vote

RECORDING = "p1_20000101_000000"
PAGES = (FRONTEND / "src" / "app" / "pages.ts").read_text(encoding="utf-8")
# The first round, model and reading all have the id 1.
PATHS = [
    re.sub(r":\w+\??", "1", path.replace(":patient", "p1").replace(":otherId", "2"))
    for path in re.findall(r'path: "(.+?)"', PAGES)
]
# One asks the server for nothing until it is given a file, and every page has the other's data.
NEEDS_NO_DATA = {"/upload", "/classes"}
DATA = re.compile("/api/(?!session)")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home"), workers=1) as home:
        import_signals(home, {RECORDING: noise_uv(60)})
        with home.read() as session:
            recording = session.get_one(Recording, RECORDING)
        plant_predictions(home, plant_model(home), recording, [0] * recording.stretches)
        update(home)
        for rater, label in zip(RATERS, ("LPD", "LPD", "Seizure"), strict=True):
            token_for(home, rater)
            vote(home, rater, segment_key(RECORDING, 4), label)
        token_for(home, "admin")
        start(
            home,
            "list",
            raters=["admin"],
            votes=1,
            segments=[segment_key(RECORDING, 20)],
            blind=False,
        )
        for name in ("admin", RATERS[0]):
            reader = ApiReader(home, name, blind=False)
            reader.say(4, "LPD")
            reader.sign()
        with serving(home) as server:
            yield server


def go(page, path):
    """As a link does, which is far quicker than loading the application again."""
    script = "(path) => { history.pushState({}, '', path); dispatchEvent(new Event('popstate')) }"
    page.evaluate(script, "/nowhere")
    expect(page.get_by_role("heading", name="No such page")).to_be_visible()
    page.evaluate(script, path)
    expect(page.get_by_role("heading", name="No such page")).to_have_count(0)
    expect(page.get_by_role("heading", level=1)).to_be_attached()


def expect_loaded(page):
    expect(page.locator("[aria-busy=true], .mantine-Loader-root")).to_have_count(0)
    expect(page.get_by_role("button", name="Try again")).to_have_count(0)


def test_the_list_of_pages_is_read_whole():
    assert len(PATHS) == PAGES.count("import(") >= 14


@pytest.mark.parametrize(
    ("name", "tabs", "menu"),
    [
        ("clinician-1", "Label Queue Patients", "Labels Agreement"),
        (
            "admin",
            "Label Queue Patients Rounds Models",
            "Labels Agreement Jobs Upload Accounts Classes Audit",
        ),
    ],
)
def test_the_bar_has_the_daily_pages_and_one_menu_the_rest(visit, server, name, tabs, menu):
    page = visit(server, name, "/queue")
    bar = page.get_by_role("navigation", name="Pages")
    expect(bar.get_by_role("link")).to_have_text(tabs.split())
    bar.get_by_role("button", name="More").click()
    expect(page.get_by_role("menuitem")).to_have_text(menu.split())
    assert_accessible(page)
    page.get_by_role("menuitem", name="Agreement").click()
    expect(page).to_have_url(re.compile("/agreement$"))
    expect(bar.locator("[aria-current=page]")).to_have_text("More")


def test_every_page_is_accessible_and_fits_a_small_desktop(visit, server):
    page = visit(server, "admin", "/nowhere")
    for path in PATHS:
        go(page, path)
        expect_loaded(page)
        assert_accessible(page)
        for name in ("html", "header.shell-header", "main"):
            assert page.locator(name).evaluate("(e) => e.scrollWidth - e.clientWidth") == 0, path
    # One that is longer than the screen, and has nothing to press.
    page.set_viewport_size({"width": 1366, "height": 160})
    go(page, "/audit")
    expect_loaded(page)
    assert_accessible(page)


def test_every_page_says_that_it_is_loading_and_then_why_it_failed(visit, server):
    page, held = visit(server, "admin", "/nowhere", allow="503", routed=True), []
    expect(page.get_by_role("heading", name="No such page")).to_be_visible()

    def refuse(route):
        route.fulfill(status=503, json={"detail": "The database is away."})

    for path in sorted(set(PATHS) - NEEDS_NO_DATA):
        # The newest handler is the one that is asked.
        page.route(DATA, lambda route: held.append(route))
        go(page, path)
        expect(page.get_by_text("Loading…").first).to_be_visible()
        page.route(DATA, refuse)
        while held:
            refuse(held.pop())
        expect(page.get_by_role("alert").first).to_contain_text("The database is away.")


def test_an_empty_home_says_what_to_do_next(visit, sqlite_home):
    with serving(sqlite_home) as server:
        page = visit(server, "admin", "/nowhere")
        for path in (
            "/label",
            "/queue",
            "/recordings",
            "/labels",
            "/agreement",
            "/rounds",
            "/jobs",
        ):
            go(page, path)
            expect_loaded(page)
            expect(page.locator(".empty-state").first).to_be_visible()
        page.close()
