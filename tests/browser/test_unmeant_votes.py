"""No vote that the reader did not mean: slips of the hand, undo, gaps and a round that ends."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect
from sqlalchemy import select

from scripts.processes import serving
from smile_backend.transients.tables import Mark
from tests.support.browser import assert_accessible, open_from_bar
from tests.support.homes import client_for, open_home, token_for
from tests.support.importing import import_signals
from tests.support.labeling import (
    drag,
    expect_drawn,
    expect_sent,
    expect_ticked,
    press,
    press_on_sight,
)
from tests.support.maps import update
from tests.support.recordings import noise_uv
from tests.support.rounds import start, vote

RECORDING = "p1_20000101_000000"
SHOWN = "[aria-label='Segment key']"
GAP = range(200, 203)
LABELS, NETWORK = "**/api/labels", "Failed to load resource"


def key(index):
    return f"{RECORDING}_{index:06d}"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    signals = noise_uv(800, channels=("fp1", "t3", "o1", "fp2", "t4", "o2"))
    for row in signals.values():
        row[400 * GAP.start : 400 * GAP.stop] = np.nan
    with open_home(tmp_path_factory.mktemp("home"), workers=1) as home:
        import_signals(home, {RECORDING: signals})
        update(home)
        with serving(home) as server:
            yield server


def saved_votes(page):
    """By index, once the browser has nothing left to send."""
    expect_sent(page)
    runs = page.request.get(f"/api/viewer/tracks/{RECORDING}/15/0").json()["own"]
    return {run["first"] + step: run["label"] for run in runs for step in range(run["length"])}


def read(visit, server, name, index, **options):
    page = visit(server, name, f"/label?segment={key(index)}", **options)
    expect_drawn(page, key(index))
    return page


def in_round(visit, server, name, indices, **options):
    token_for(server.home, name)
    listed = [key(index) for index in indices]
    round_id = start(server.home, "list", raters=[name], segments=listed)["round"]
    page = visit(server, name, f"/queue/{round_id}", **options)
    expect_drawn(page, key(indices[0]))
    return page, round_id


def expect_said(page, words):
    expect(page.get_by_role("status").filter(has_text=words)).to_be_visible()


def test_a_repeated_key_or_a_double_click_leaves_the_next_item_unlabeled(visit, server):
    page, _ = in_round(visit, server, "hasty", (10, 40, 70, 100))
    press_on_sight(page, "2", SHOWN, key(40))
    press(page, "2")
    expect_said(page, "Not labeled: too soon")
    expect_drawn(page, key(40))

    page.get_by_role("button", name="GPD", exact=True).hover()
    page.mouse.down()
    page.mouse.up()
    # However slow its second half is.
    expect_drawn(page, key(70))
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    expect_said(page, "Not labeled: too soon")
    assert saved_votes(page) == {10: "LPD", 40: "GPD"}

    # The item to which an undo returns has been read.
    press_on_sight(page, "4", SHOWN, key(40))
    press(page, "z")
    expect_drawn(page, key(70))
    assert saved_votes(page) == {10: "LPD", 40: "LRDA"}


def test_outside_a_round_a_repeat_is_one_label_and_a_jump_must_be_read(visit, server):
    page = read(visit, server, "stutterer", 10)
    page.evaluate("[...'11z'].map((key) => dispatchEvent(new KeyboardEvent('keydown', {key})))")
    expect_said(page, "Took back Seizure")
    assert saved_votes(page) == {}
    expect_drawn(page, key(10))
    press_on_sight(page, "2", SHOWN, key(399))
    press(page, "End")
    expect_said(page, "Not labeled: too soon")
    # A neighbour has been on the page all along.
    expect_drawn(page, key(399))
    press(page, "ArrowLeft", "3")
    assert saved_votes(page) == {398: "GPD"}


def test_keys_typed_into_a_menu_do_not_vote(visit, server):
    page = read(visit, server, "typist", 10)
    notch = page.get_by_role("combobox", name="Notch")
    notch.focus()
    press(page, "5")
    expect(notch).to_have_value("50")
    expect_said(page, "a menu has the keys")
    press(page, "Escape")
    expect(notch).not_to_be_focused()
    for menu in ("Colour by", "More", "typist"):
        page.get_by_role("button", name=re.compile(f"^{menu}(:|$)")).click()
        press(page, "5")
        expect(page.locator("[role=menu]:focus-within")).to_be_visible()
        press(page, "Escape")
        expect(page.get_by_role("menu")).to_have_count(0)
    assert saved_votes(page) == {}
    # One that is worked by the pointer hands the keys back.
    notch.dispatch_event("pointerdown")
    notch.focus()
    notch.select_option("60")
    expect_drawn(page, key(10))
    press(page, "2")
    assert saved_votes(page) == {10: "LPD"}


def test_undo_and_redo_follow_the_order_of_labels_marks_skips_and_flags(visit, server):
    def standing_marks():
        saved_votes(page)
        with server.home.read() as session:
            rows = session.scalars(select(Mark)).all()
        return sum(-1 if row.act == "undo" else 1 for row in rows)

    page = read(visit, server, "marker", 10, allow="readback")
    press(page, "1", "End")
    expect_drawn(page, key(399))
    press(page, "d", "w")
    expect(page.get_by_role("button", name="Window done")).to_have_attribute("aria-pressed", "true")
    press(page, "w", "d", "Home")
    expect(page).to_have_url(re.compile(key(0)))
    page.reload()
    expect_drawn(page, key(0))
    for step, marks in (("z", 1), ("z", 0), ("y", 1), ("y", 0), ("z", 1)):
        press(page, step)
        expect_drawn(page, key(399))
        assert (standing_marks(), saved_votes(page)) == (marks, {10: "Seizure"})
    expect(page.get_by_role("region", name="Marking")).to_be_visible()

    press(page, "z", "z")
    expect_drawn(page, key(10))
    assert (standing_marks(), saved_votes(page)) == (0, {})
    press(page, "Control+Shift+z", "f")
    page.get_by_label("Comment").press("Enter")
    expect(page.get_by_role("dialog")).to_have_count(0)
    press(page, "y")
    expect_said(page, "Nothing to redo")
    press(page, "z")
    expect_said(page, "A flag cannot be taken back")
    assert saved_votes(page) == {10: "Seizure"}


def test_undo_in_a_round_takes_back_a_skip_and_never_reaches_another_screen(visit, server):
    page, round_id = in_round(visit, server, "skipper", (10, 40, 70))
    press(page, "1")
    expect_drawn(page, key(40))
    press(page, "Space")
    expect_drawn(page, key(70))
    press(page, "z")
    expect_drawn(page, key(40))
    expect(page.get_by_text("1 labeled, 0 skipped, 2 left")).to_be_visible()
    assert saved_votes(page) == {10: "Seizure"}
    press(page, "y")
    expect_drawn(page, key(70))
    saved_votes(page)
    assert page.request.get(f"/api/rounds/{round_id}/next").json()["segment"] == key(70)

    page.goto(f"/label?segment={key(300)}")
    expect_drawn(page, key(300))
    press(page, "z")
    expect_said(page, "Nothing to take back here")


def test_undo_drops_a_refused_label_and_leaves_the_one_before(visit, server):
    page = read(visit, server, "refused", 10, allow=NETWORK, routed=True)
    press(page, "1")
    saved_votes(page)
    page.route(LABELS, lambda route: route.fulfill(status=404, json={"detail": "Gone."}))
    press(page, "ArrowRight", "2")
    expect(page.get_by_role("button", name="1 refused")).to_be_visible()
    press(page, "z")
    assert saved_votes(page) == {10: "Seizure"}


def test_a_gap_says_so_and_takes_no_class_alone_or_within_an_interval(visit, server):
    page = read(visit, server, "gapper", 201)
    expect(page.get_by_text("A gap: no signal was recorded here")).to_be_visible()
    press(page, "1")
    expect_said(page, "a gap takes no class")
    page.keyboard.down("Shift")
    drag(page, "EEG", 0.12, 0.88)
    page.keyboard.up("Shift")
    press(page, "2")
    expect_said(page, "LPD, but not on gaps")
    assert saved_votes(page) == dict.fromkeys((198, 199, 203, 204), "LPD")
    press(page, "z")
    assert saved_votes(page) == {}

    # From a page far away, where only the spectrogram shows the gap.
    press(page, "Home")
    expect_drawn(page, key(0))
    page.keyboard.down("Shift")
    drag(page, "Spectrogram", 190.5 / 400, 210.5 / 400)
    page.keyboard.up("Shift")
    expect(page.get_by_text("21 segments")).to_be_visible()
    expect(page.locator("[aria-busy=true]")).to_have_count(0)
    press(page, "3")
    assert set(range(190, 211)) - saved_votes(page).keys() == set(GAP)


def test_signing_out_warns_of_unsent_labels(visit, server):
    page = read(visit, server, "leaver", 10, allow=NETWORK, routed=True)
    page.route(LABELS, lambda route: route.abort())
    press(page, "1")
    page.get_by_role("button", name="leaver").click()
    page.get_by_role("menuitem", name="Sign out").click()
    expect(page.get_by_role("dialog")).to_contain_text("does not have 1 of your labels")
    expect(page.locator("[role=menu]")).to_have_count(0)
    assert_accessible(page)
    page.unroute(LABELS)
    expect(page.get_by_role("dialog")).to_contain_text("Everything has now been sent")
    assert saved_votes(page) == {10: "Seizure"}
    page.get_by_role("dialog").get_by_role("button", name="Sign out").click()
    expect(page.get_by_role("button", name="Sign in")).to_be_visible()


def test_a_reader_is_told_unasked_when_their_round_closes_and_goes_on_if_it_reopens(visit, server):
    page, round_id = in_round(visit, server, "late", (10, 40))
    press(page, "1")
    saved_votes(page)
    staff = client_for(server.home, "ml")
    staff.post(f"/api/rounds/{round_id}/close", json={"train": False}).raise_for_status()
    expect(page.get_by_role("alert")).to_contain_text("This round has been closed")
    press(page, "2")
    assert saved_votes(page) == {10: "Seizure"}
    staff.post(f"/api/rounds/{round_id}/reopen").raise_for_status()
    expect_drawn(page, key(40))


def test_pages_that_failed_in_an_outage_load_by_themselves_once_it_is_over(visit, server):
    page = visit(
        server, "patient", "/queue", allow=f"{NETWORK}|did not send this page", routed=True
    )
    again = page.get_by_role("button", name="Try again")
    expect(page.get_by_text("No round has items")).to_be_visible()
    page.route("**/*", lambda route: route.abort())
    open_from_bar(page, "Label")
    expect(page.get_by_text("The server did not send this page")).to_be_visible()
    page.unroute("**/*")
    expect(page.get_by_role("status", name="Segment key")).to_be_visible()

    for away in ("session", "(classes|map|viewer|eeg)", "(map/tiles|eeg|spectrogram)"):
        routes = re.compile(f"/api/{away}")
        page.route(routes, lambda route: route.fulfill(status=503, json={"detail": "Away."}))
        page.goto(f"/label?segment={key(10)}")
        expect(again.first).to_be_visible()
        page.unroute(routes)
        expect_drawn(page, key(10))
        expect(page.get_by_role("button", name="GPD", exact=True).last).to_be_visible()
        expect(page.get_by_role("application", name="Map")).to_be_visible()
        expect(again).to_have_count(0)


def in_gallery(visit, server, name, indices, **options):
    fragment = ".".join([RECORDING, *map(str, indices)])
    page = visit(server, name, f"/label?segment={key(4)}#gallery={fragment}", **options)
    return page, page.get_by_role("dialog")


def test_the_gallery_keeps_own_votes_and_its_next_page_takes_no_repeated_key(visit, server):
    token_for(server.home, "sorter")
    vote(server.home, "sorter", key(10), "Seizure")
    vote(server.home, "sorter", key(15), "Seizure")
    indices = [10, 15, 201, *range(20, 110, 5)]
    page, gallery = in_gallery(visit, server, "sorter", indices)
    expect_ticked(gallery, 12)
    expect(gallery.get_by_text("Yours: Seizure")).to_have_count(2)
    expect(gallery.get_by_text("A gap, which takes no class")).to_be_visible()
    gallery.get_by_role("checkbox", name=key(15)).check()
    expect_ticked(gallery, 13)
    expect(gallery).to_contain_text("13 ticked on this page, replacing 1 of your votes")
    assert_accessible(page)
    press_on_sight(page, "2", ".map-gallery", "Label the 6 ticked")
    press(page, "2")
    expect_said(page, "Not labeled: too soon")
    labeled = {10: "Seizure"} | dict.fromkeys(range(15, 80, 5), "LPD")
    assert saved_votes(page) == labeled
    press(page, "z")
    expect(gallery.get_by_text("Yours: Seizure")).to_have_count(2)
    assert saved_votes(page) == {10: "Seizure", 15: "Seizure"}
    press(page, "z")
    expect_said(page, "Nothing to take back here")
    press(page, "y")
    assert saved_votes(page) == labeled


def test_the_gallery_fits_a_low_window_and_outlasts_a_look_at_the_viewer(visit, server):
    page, gallery = in_gallery(visit, server, "looker", range(20, 150, 5), size=(1366, 625))
    for size, count in (((625, 625), 4), ((1366, 625), 10)):
        page.set_viewport_size({"width": size[0], "height": size[1]})
        expect_ticked(gallery, count)
        for part in (*gallery.get_by_role("img").all(), *gallery.get_by_role("button").all()):
            expect(part).to_be_in_viewport(ratio=0.99)
    gallery.get_by_role("button", name="next page").click()
    expect(gallery.get_by_role("checkbox", name=key(75))).to_be_checked()
    gallery.get_by_role("checkbox", name=key(75)).uncheck()
    for leave, comes_back in ((80, page.go_back), (85, lambda: press(page, "g"))):
        gallery.get_by_role("button", name=key(leave)).click()
        expect(page.get_by_role("button", name="Back to the gallery")).to_be_visible()
        expect_drawn(page, key(leave))
        press(page, "1")
        comes_back()
        expect(gallery.get_by_role("checkbox", name=key(75))).not_to_be_checked()
    expect_ticked(gallery, 7)
    press(page, "3")
    expected = {80: "Seizure", 85: "Seizure"} | dict.fromkeys((70, *range(90, 120, 5)), "GPD")
    assert saved_votes(page) == expected
    press(page, "Escape")
    expect(gallery).to_have_count(0)
    expect(page.get_by_role("button", name="Back to the gallery")).to_have_count(0)
