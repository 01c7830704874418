"""Labels land on the segment that the reader saw, once, whatever the network does."""

import re

import pytest
from playwright.sync_api import expect
from sqlalchemy import delete, select

from scripts.chromium import sign_in
from scripts.processes import serving
from smile_backend.accounts.service import find_account
from smile_backend.accounts.tables import Credential
from smile_backend.classes.service import add_class
from smile_backend.labels.tables import Flag
from smile_backend.recordings.lookup import get_recording
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.stretches import read_stretches
from tests.support.browser import assert_accessible
from tests.support.homes import client_for, open_home, token_for
from tests.support.importing import import_signals
from tests.support.labeling import drag, expect_drawn, expect_sent, place_of, press
from tests.support.labels import label_rows, vote_rows
from tests.support.maps import open_round
from tests.support.recordings import noise_uv
from tests.support.waiting import until

RECORDING, DOOMED = "p1_20000101_000000", "p2_20000101_000000"
LABELS, NETWORK = "**/api/labels", "Failed to load resource"


def key(index):
    return f"{RECORDING}_{index:06d}"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    cap = ("fp1", "t3", "o1", "fp2", "t4", "o2")
    signals = {RECORDING: noise_uv(3000, channels=cap), DOOMED: noise_uv(20, 1, channels=cap)}
    with open_home(tmp_path_factory.mktemp("home"), workers=1) as home:
        import_signals(home, signals)
        with home.write() as session:
            add_class(session, "BIPD", "lpd", "Independent discharges on both sides.")
        with serving(home) as server:
            yield server


def rows_of(server, name):
    return [row for row in label_rows(server.home) if row.rater == name]


def votes_of(server, name):
    return {row.segment_index: row.label for row in vote_rows(server.home) if row.rater == name}


def read(visit, server, name, index, **options):
    page = visit(server, name, f"/label?segment={key(index)}", **options)
    expect_drawn(page, key(index))
    return page


def test_keys_drags_and_the_wheel_pan_and_the_address_follows(visit, server):
    page = read(visit, server, "clinician-1", 700)
    press(page, "ArrowRight", "Shift+ArrowRight", "Shift+ArrowRight", "ArrowLeft")
    expect(page).to_have_url(re.compile(key(716)))
    expect_drawn(page, key(716))
    drag(page, "EEG", 0.75, 0.25)
    expect_drawn(page, key(720))
    drag(page, "Spectrogram", 0.2, 0.4)
    expect_drawn(page, key(630))
    page.mouse.move(*place_of(page, "EEG", 0.5))
    page.mouse.wheel(0, 310)
    expect(page).to_have_url(re.compile(key(633)))
    press(page, "End")
    expect_drawn(page, key(1499))


def test_a_segment_a_stretch_and_an_interval_are_each_undone_in_one_step(visit, server):
    with server.home.read() as session:
        stretches = read_stretches(server.home.store, get_recording(session, RECORDING).stored)
    first, length = (
        int(column[stretches.containing(900)]) for column in (stretches.first, stretches.length)
    )
    page = read(visit, server, "clinician-2", 10)
    press(page, "ArrowUp", "8")
    page.keyboard.down("Shift")
    drag(page, "EEG", 0.36, 0.74)
    page.keyboard.up("Shift")
    press(page, "1")
    interval = dict.fromkeys((9, 10, 11, 12), "Seizure")
    page.goto(f"/label?segment={key(900)}")
    expect_drawn(page, key(900))
    with page.expect_request(LABELS) as sent:
        press(page, "s", "3")
    stretch = dict.fromkeys(range(first, first + length), "GPD")
    until(lambda: votes_of(server, "clinician-2") == interval | stretch)
    seen = rows_of(server, "clinician-2")[0]
    assert (seen.montage, seen.gain_uv, seen.filter) == ("longitudinal", 100, "0.5-40")
    revision = page.request.get(f"/api/viewer/recordings/{RECORDING}").json()["revision"]
    assert sent.value.post_data_json["revisions"] == {RECORDING: revision}

    press(page, "z", "Control+z")
    expect_drawn(page, key(10))
    until(lambda: votes_of(server, "clinician-2") == {10: "BIPD"})
    expect(page.get_by_role("button", name="BIPD", exact=True)).to_have_attribute(
        "aria-pressed", "true"
    )

    # A flag goes to the segment that an arrow has just led to, though no frame came between.
    page.evaluate(
        "['ArrowLeft', 'f'].map((key) => dispatchEvent(new KeyboardEvent('keydown', {key})))"
    )
    page.get_by_label("Comment").press_sequentially("1 or 2? <b>\n")
    expect(page.get_by_role("region", name="Label box")).to_contain_text(
        "by clinician-2: 1 or 2? <b>"
    )
    with server.home.read() as session:
        assert session.scalars(select(Flag.segment_index)).all() == [9]
    assert votes_of(server, "clinician-2") == {10: "BIPD"}


def test_an_interval_that_is_out_of_sight_takes_no_label(visit, server):
    page = read(visit, server, "clinician-9", 10)
    page.keyboard.down("Shift")
    drag(page, "EEG", 0.36, 0.74)
    page.keyboard.up("Shift")
    press(page, "End")
    expect_drawn(page, key(1499))
    press(page, "1")
    expect(page.get_by_text("Not labeled: no interval in sight")).to_be_visible()
    press(page, "Escape", "2")
    assert until(lambda: votes_of(server, "clinician-9")) == {1499: "LPD"}


def test_a_slow_page_takes_no_label_and_does_not_come_back_over_a_newer_one(visit, server):
    page, held = read(visit, server, "clinician-3", 3, routed=True), []
    page.route(f"**/api/eeg/{RECORDING}_0014*", lambda route: held.append(route))
    with page.expect_request(f"**/api/eeg/{RECORDING}_0014*"):
        press(page, "End", "1")
    expect(page.get_by_text("Not labeled")).to_be_visible()
    press(page, "Home")
    expect_drawn(page, key(0))
    expect(page).to_have_url(re.compile(key(0)))
    eeg = page.get_by_role("img", name="EEG", exact=True)
    before = eeg.screenshot()
    with page.expect_request_finished(lambda request: request == held[0].request):
        held[0].continue_()
    assert eeg.screenshot() == before
    press(page, "2")
    assert until(lambda: votes_of(server, "clinician-3")) == {0: "LPD"}


def test_enter_held_on_a_class_button_presses_it_once(visit, server):
    page = read(visit, server, "clinician-held", 3)
    button = page.locator("button[aria-keyshortcuts='1']")
    button.evaluate("(it) => { window.presses = 0; it.addEventListener('click', () => presses++) }")
    button.focus()
    for _ in range(4):
        page.keyboard.down("Enter")
    page.keyboard.up("Enter")
    assert page.evaluate("presses") == 1
    assert until(lambda: votes_of(server, "clinician-held")) == {3: "Seizure"}


def test_a_first_step_keeps_the_signal_that_has_come(visit, server):
    page = visit(server, "clinician-10", "/queue", routed=True)
    page.route("**/api/eeg/*radius=7*", lambda _: None)
    page.goto(f"/label?segment={key(1200)}")
    expect_drawn(page, key(1200))
    press(page, "ArrowRight", "1", "Shift+ArrowRight", "2")
    expect(page.get_by_text("Not labeled")).to_be_visible()
    assert until(lambda: votes_of(server, "clinician-10")) == {1201: "Seizure"}


def test_a_page_that_lingers_while_the_next_loads_takes_no_label(visit, server):
    page, held = read(visit, server, "clinician-11", 3, routed=True), []
    page.route(f"**/api/eeg/{RECORDING}_0014*", lambda route: held.append(route))
    with page.expect_request(f"**/api/eeg/{RECORDING}_0014*"):
        page.evaluate(
            """(key) => {
                history.pushState({}, "", `?segment=${key}`);
                dispatchEvent(new Event("popstate"));
            }""",
            key(1450),
        )
    page.get_by_text("Loading the EEG…").wait_for()
    press(page, "1")
    expect(page.get_by_text("Not labeled")).to_be_visible()
    expect(page.get_by_role("img", name="EEG", exact=True)).to_have_attribute("aria-busy", "true")
    held[0].continue_()
    expect_drawn(page, key(1450))
    press(page, "2")
    assert until(lambda: votes_of(server, "clinician-11")) == {1450: "LPD"}


def test_unsent_labels_outlast_a_reload_and_a_sign_in_and_arrive_once_in_order(visit, server):
    page = read(visit, server, "clinician-4", 20, allow=NETWORK, routed=True)
    page.evaluate("delete Crypto.prototype.randomUUID")
    # The server takes the first label, and its reply is lost.
    page.context.route(LABELS, lambda route: (route.fetch(), route.abort()))
    with page.expect_event("requestfailed", lambda request: request.method == "POST"):
        press(page, "1", "ArrowRight", "2", "3", "z")
    expect(page.get_by_text("(unsent)")).to_be_visible()
    page.reload()
    other = page.context.new_page()
    other.goto("/recordings")
    for tab in (page, other):
        expect(tab.get_by_role("button", name="4 unsent")).to_be_visible()
    with server.home.write() as session:
        session.execute(
            delete(Credential).filter_by(account_id=find_account(session, "clinician-4").id)
        )
    expect(page.get_by_role("button", name="Sign in")).to_be_visible()
    page.context.unroute_all(behavior="wait")
    assert len(rows_of(server, "clinician-4")) == 1

    sign_in(page, server, "clinician-4")
    for tab in (page, other):
        tab.reload()
    until(lambda: len(rows_of(server, "clinician-4")) == 4)
    expect_sent(page)
    rows = rows_of(server, "clinician-4")
    assert [row.cancels for row in rows] == [None, None, None, str(rows[2].id)]
    assert votes_of(server, "clinician-4") == {20: "Seizure", 21: "LPD"}


def test_a_page_neither_labels_nor_reads_under_a_colleagues_sign_in(visit, server):
    page = read(visit, server, "clinician-5", 30, allow=NETWORK, routed=True)
    page.route(LABELS, lambda route: route.abort())
    press(page, "4")
    expect(page.get_by_role("button", name="1 unsent")).to_be_visible()
    sign_in(page, server, "clinician-6")
    press(page, "ArrowRight")
    expect(page.get_by_text("Unsent labels are kept")).to_be_visible()
    page.unroute(LABELS)
    sign_in(page, server, "clinician-5")
    page.reload()
    assert until(lambda: votes_of(server, "clinician-5")) == {30: "LRDA"}
    assert votes_of(server, "clinician-6") == {}


def test_a_refused_label_stays_in_sight_until_the_reader_discards_it(visit, server):
    page = visit(server, "clinician-7", f"/label?recording={DOOMED}", allow=NETWORK)
    expect_drawn(page, f"{DOOMED}_000004")
    with server.home.write() as session:
        session.get_one(Recording, DOOMED).deleted_at = now()
    press(page, "1")
    expect(page.get_by_role("button", name="1 refused")).to_be_visible()
    page.goto("/queue")
    page.get_by_role("button", name="1 refused").click()
    expect(page.get_by_role("dialog")).to_contain_text(f"Seizure on {DOOMED}_000004")
    assert_accessible(page)
    page.get_by_role("button", name="Discard").click()
    expect(page.get_by_text("Nothing is waiting")).to_be_visible()


def test_a_blind_round_by_keyboard_sends_nothing_of_a_colleagues_vote(visit, server):
    vote = {"id": "0" * 32, "segment": key(1200), "label": "GRDA", "length": 3}
    client_for(server.home, "colleague").post("/api/labels", json=vote).raise_for_status()
    token_for(server.home, "clinician-8")
    round_id = open_round(
        server.home, "clinician-8", [key(index) for index in (1200, 400, 800, 100)]
    )
    page, replies = visit(server, "clinician-8", "about:blank"), []
    page.on("requestfinished", lambda request: replies.append(request))
    with page.expect_request_finished(lambda request: "/api/viewer/tracks/" in request.url):
        page.goto(f"/queue/{round_id}")
    expect_drawn(page, key(1200))
    expect(page.get_by_text("votes are withheld")).to_be_visible()
    assert_accessible(page)
    told = [r.response().text() for r in list(replies) if re.search("/api/(viewer|rounds)/", r.url)]
    assert any('"withheld":[{' in text for text in told)
    assert not any("GRDA" in text for text in told)

    press(page, *["Shift+ArrowRight"] * 3)
    expect(page.get_by_text("The item is off this page")).to_be_visible()
    # Three keys within one frame: only the first can have been meant for what was on the screen.
    page.evaluate("[...'234'].map((key) => dispatchEvent(new KeyboardEvent('keydown', {key})))")
    expect_drawn(page, key(400))
    press(page, "Space")
    expect_drawn(page, key(800))
    page.keyboard.down("6")
    expect_drawn(page, key(100))
    page.keyboard.down("6")
    page.keyboard.up("6")
    press(page, "b")
    expect_drawn(page, key(800))
    press(page, "7")
    expect_drawn(page, key(100))
    press(page, "z")
    expect_drawn(page, key(800))
    expect(page.get_by_text("2 labeled, 1 skipped, 1 left")).to_be_visible()
    press(page, "Space")
    expect_drawn(page, key(100))
    press(page, "1")
    expect(page.get_by_text("3 labeled, 1 skipped. All are saved.")).to_be_visible()
    assert votes_of(server, "clinician-8") == {1200: "LPD", 800: "Other", 100: "Seizure"}
    labels = [row for row in rows_of(server, "clinician-8") if row.class_id]
    assert {(row.round_id, row.prediction_visible) for row in labels} == {(round_id, False)}
