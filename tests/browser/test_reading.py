"""A whole reading by keyboard across a file's end, through an outage, and beside a colleague's."""

import csv

import numpy as np
import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from smile_backend.models.tables import Scoring
from smile_backend.recordings.tables import Recording
from smile_core.keys import RATE_HZ, parse_key, segment_key
from smile_core.predictions import write_probabilities
from tests.support.browser import assert_accessible
from tests.support.homes import open_home
from tests.support.importing import import_signals
from tests.support.labeling import expect_drawn, expect_sent, press
from tests.support.labels import vote
from tests.support.maps import plant_model
from tests.support.patients import likely, summarise
from tests.support.readings import ApiReader
from tests.support.recordings import noise_uv
from tests.support.recovery import invoke

FIRST, SECOND = "p1_20200101_235900", "p1_20200102_000100"
BY_MODEL = {
    FIRST: [("other", 15), ("gpd", 20), ("other", 17), ("seizure", 8)],
    SECOND: [("seizure", 6), ("other", 54)],
}
OUTAGE = "ERR_INTERNET_DISCONNECTED"


def key(position):
    return segment_key((FIRST, SECOND)[position // 60], position % 60)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home"), workers=1) as home:
        signals = {name: noise_uv(120, seed) for seed, name in enumerate(BY_MODEL)}
        for trace in list(signals[SECOND].values())[::2]:  # A rhythm that the model misses.
            trace[72 * RATE_HZ : 104 * RATE_HZ] += 80 * np.sin(np.arange(32 * RATE_HZ) * 0.06)
        import_signals(home, signals)
        model = plant_model(home)
        with home.write() as session:
            for name, runs in BY_MODEL.items():
                stored = session.get_one(Recording, name).stored
                write_probabilities(home.store, stored, model.stored, 0, likely(runs))
                scored = {"recording_id": name, "revision": stored.revision, "shares": {}}
                session.add(Scoring(model_id=model.id, complete=True, **scored))
        summarise(home)
        ApiReader(home, "colleague").sign()
        vote(home, "ann", 40, "GPD", FIRST)
        ApiReader(home, "ann")
        with serving(home) as server:
            yield server


def go(page, position, *keys):
    press(page, *keys)
    expect_drawn(page, key(position))


def expect_refilled(page):
    expect_sent(page)
    expect(page.locator("[data-filled=true]")).to_be_attached()


def expect_chosen(page, words):
    expect(page.get_by_role("status", name="Chosen episode")).to_have_text(words)


def test_a_patient_is_read_from_end_to_end_by_keyboard(server, visit, tmp_path):
    page = visit(server, "ann", "/queue")
    page.get_by_role("link", name="Start round 2").press("Enter")
    expect(page.get_by_role("heading", name="Window 1 of 4")).to_be_visible()
    assert_accessible(page)
    windows = page.request.get("/api/readings/2/timeline").json()["windows"]
    for recording, index in (parse_key(each["segment"]) for each in windows):
        position = index + 60 * (recording == SECOND)
        go(page, position)
        expect_refilled(page)
        press(page, "2" if 15 <= position < 35 else "1" if 52 <= position < 66 else "6")

    # The seizure comes first. Its onset moves back, and its end on in the next file.
    go(page, 59)
    expect_refilled(page)
    expect_chosen(page, "Seizure 00:00:44–00:01:12, 28 s")
    go(page, 52, "[")
    go(page, 50, "ArrowLeft", "ArrowLeft")
    go(page, 65, "i", "]")
    go(page, 67, "ArrowRight", "ArrowRight")
    press(page, "o")
    expect_chosen(page, "Seizure 00:00:40–00:01:16, 36 s ✓")
    press(page, "z")
    expect(page.get_by_role("status", name="Chosen episode")).not_to_contain_text("36 s")
    press(page, "y")
    expect_chosen(page, "Seizure 00:00:40–00:01:16, 36 s ✓")
    expect_sent(page)

    # The answers have made LPD of the model's GPD. It is accepted in an outage.
    page = visit(server, "ann", "/queue", allow=OUTAGE)
    page.get_by_role("link", name="Continue round 2").press("Enter")
    go(page, 25)
    expect_chosen(page, "LPD 23:59:30–00:00:10, 40 s")
    page.context.set_offline(True)
    press(page, "Enter")
    expect_chosen(page, "LPD 23:59:30–00:00:10, 40 s ✓")
    expect(page.get_by_role("button", name="1 unsent")).to_be_visible()
    page.context.set_offline(False)
    expect(page.get_by_role("button", name="1 unsent")).to_be_hidden()

    go(page, 27, "ArrowRight", "ArrowRight")
    press(page, "s", "4")
    expect_chosen(page, "LRDA 23:59:54–00:00:10, 16 s ✓")
    go(page, 119, "End")
    for start, stop in ((111, 108), (100, 97)):
        go(page, start, "Shift+ArrowLeft")
        go(page, stop, "a", *["ArrowLeft"] * 3)
        press(page, "5")
    press(page, "Escape")
    expect_chosen(page, "GRDA 00:02:14–00:02:22, 8 s ✓")
    go(page, 98, "ArrowRight")
    press(page, "j")
    expect_chosen(page, "GRDA 00:02:14–00:02:44, 30 s ✓")
    onset = page.locator(".reading-handle[data-edge=start]")
    onset.hover(position={"x": 6, "y": 99})  # Which waits for the page to come to rest.
    handle = onset.bounding_box()
    page.mouse.down()
    page.mouse.move(handle["x"] - 110, handle["y"] + 99, steps=2)
    page.mouse.up()
    expect_chosen(page, "GRDA 00:02:12–00:02:44, 32 s ✓")
    assert_accessible(page)

    press(page, "Shift+Enter")
    dialog = page.get_by_role("dialog")
    expect(dialog).to_contain_text("on screen, and accept")
    dialog.get_by_label("Replace all").press("Space")
    assert_accessible(page)
    dialog.get_by_role("button", name="Sign", exact=True).press("Enter")
    expect(page.get_by_role("button", name="Reopen")).to_be_visible()
    out = tmp_path / "episodes.csv"
    invoke(server.home, "export", "episodes", "--source=reading", "--rater=ann", "--out", out)
    with out.open() as file:
        rows = [tuple(row.values())[1:5] for row in csv.DictReader(file) if row["label"] != "Other"]
    assert rows == [
        *((FIRST, "30", "24", "LPD"), (FIRST, "54", "16", "LRDA")),
        *((FIRST, "100", "36", "Seizure"), (SECOND, "72", "32", "GRDA")),
    ]

    page = visit(server, "ml", "/patients/p1")
    page.get_by_role("button", name="Read", exact=True).click()
    expect(page.get_by_role("dialog").get_by_label("colleague")).to_be_visible()
    assert_accessible(page)
    page.get_by_role("link", name="Compare the two signed readings").click()
    expect(page.get_by_role("heading", name="They agree on 67% of 4 min")).to_be_visible()
    expect(page.get_by_role("region", name="Differences")).to_contain_text("1 of 5")
    assert_accessible(page)
    page.get_by_role("button", name="Adjudicate").click()
    page.get_by_role("dialog").get_by_label("ml").check()
    page.get_by_role("button", name="Start the round").click()
    expect(page.get_by_text("adjudicate · 5 items")).to_be_visible()

    page.goto("/rounds/2")
    expect(page.get_by_role("row", name="ann p1")).to_contain_text("4 of 4Signed")
    assert_accessible(page)
    page.get_by_role("link", name="p1").click()
    for name in ("Read", "Start reading"):
        page.get_by_role("button", name=name, exact=True).click()
    expect(page.get_by_role("heading", name="Reading of p1")).to_be_attached()


def test_a_reading_asks_for_descriptors_which_outlast_an_outage(server, visit):
    page = visit(server, "dee", "/patients/p1", allow=OUTAGE, routed=True)
    page.get_by_role("button", name="Read", exact=True).click()
    page.get_by_placeholder("None: the class alone").click()
    page.get_by_role("option", name="Side").click()
    page.keyboard.press("Tab")
    page.get_by_label("Withhold").check()
    page.get_by_role("button", name="Start reading").click()
    expect(page.get_by_role("heading", name="Window 1 of 4")).to_be_visible()
    go(page, 59, "u")
    go(page, 52, "[")
    go(page, 51, "ArrowLeft")
    press(page, "i")
    expect_chosen(page, "Seizure 00:00:42–00:01:12, 30 s ✓")
    press(page, "Enter")
    expect(page.get_by_text("withholds proposals")).to_be_visible()
    press(page, "o")
    expect(page.get_by_text("a class waits for its descriptors")).to_be_visible()
    page.get_by_label("Side", exact=True).select_option("left")
    expect_sent(page)
    page.route("**/api/labels", lambda route: route.abort("internetdisconnected"))
    press(page, "Enter")
    expect(page.get_by_role("button", name="1 unsent")).to_be_visible()
    page.on("dialog", lambda dialog: dialog.accept())
    page.reload()
    expect(page.get_by_role("button", name="1 unsent")).to_be_visible()
    page.unroute("**/api/labels")
    expect(page.get_by_role("button", name="1 unsent")).to_be_hidden()
    newest = page.request.get("/api/labels?rater=dee").json()["rows"][0]
    assert (newest["descriptors"], newest["proposal_shown"]) == ({"side": "left"}, False)

    expect(page.get_by_text("Choose a class, and Smile")).to_be_visible()
    go(page, 119, "End")
    go(page, 51, "Shift+N")
    go(page, 65, "]")
    press(page, "Enter")
    with page.expect_request("**/api/labels") as sent:
        press(page, "Escape")
    fence = {"first": key(66), "last": key(66), "label": "Other"}
    assert sent.value.post_data_json["extents"][1:] == [fence], "The end in sight must stay."
