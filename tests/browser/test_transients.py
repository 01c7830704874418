"""Marking single discharges in the reading room."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect
from sqlalchemy import select

from scripts.processes import serving
from smile_backend.transients.tables import Mark
from tests.support.browser import assert_accessible
from tests.support.homes import open_home
from tests.support.importing import import_signals
from tests.support.labeling import drag, expect_drawn, place_of
from tests.support.labels import RECORDING, key, label_rows, open_round
from tests.support.transients import spiking, train_detector
from tests.support.waiting import until

TIMES_S = np.r_[np.arange(0.5, 30), np.arange(40.1, 60, 1 / 3)]
# The height of the highest ring in a column of the overlay.
RING_Y = """(canvas, x) => {
    const { left, top } = canvas.getBoundingClientRect();
    const { data } = canvas.getContext("2d").getImageData(x - left, 0, 1, canvas.height);
    const first = data.findIndex((value, at) => at % 4 === 3 && value > 0);
    return first < 0 ? null : top + (first >> 2) + 6;
}"""


@pytest.fixture
def server(tmp_path):
    with open_home(tmp_path, workers=1) as home:
        import_signals(home, {RECORDING: spiking(60, TIMES_S)})
        train_detector(home)
        with serving(home) as server:
            yield server


def marks(server, count):
    def rows():
        with server.home.read() as session:
            found = session.scalars(select(Mark).order_by(Mark.sequence)).all()
        return len(found) == count and found

    return [(row.act, row.derivation, (row.sample or 0) / 200) for row in until(rows)]


def test_a_reader_marks_accepts_and_rejects_discharges_and_none_is_lost(server, visit):
    page = visit(
        server, "reader-1", f"/label?segment={key(7)}", allow="Failed to load|readback", routed=True
    )
    rate, bar = page.get_by_label("Discharge rate"), page.get_by_role("region", name="Marking")
    overlay = page.get_by_role("img", name="Marks")

    def x_of(time_s):
        return place_of(page, "EEG", (time_s - 7) / 16)[0]

    def ring(time_s):
        return x_of(time_s), until(lambda: overlay.evaluate(RING_Y, x_of(time_s)))

    expect(rate).to_have_text("1.0 Hz")
    page.keyboard.press("d")
    page.mouse.click(*ring(11.5))
    page.mouse.click(*ring(12.5), button="right")
    row = page.get_by_text("F8-T4", exact=True).bounding_box()
    by_hand = x_of(14), row["y"] + row["height"] / 2
    page.mouse.dblclick(*by_hand)
    expect(rate).to_have_text("1.1 Hz")
    acts, derivations, times_s = zip(*marks(server, 3), strict=True)
    assert (acts, derivations[2]) == (("accept", "reject", "mark"), "f8-t4")
    assert times_s == pytest.approx((11.5, 12.5, 14), abs=0.08)
    expect_drawn(page, key(7))
    assert_accessible(page)
    assert page.evaluate("document.documentElement.scrollHeight <= innerHeight")

    page.get_by_role("button", name="Undo").click()
    page.keyboard.press("w")
    expect(rate).to_have_text("0.1 Hz")
    assert [act for act, *_ in marks(server, 5)[3:]] == ["undo", "done"]

    page.route("**/api/marks", lambda route: route.abort())
    page.mouse.click(*by_hand)
    expect(page.get_by_role("button", name="1 unsent")).to_be_visible()
    page.reload()
    expect_drawn(page, key(7))
    page.keyboard.press("d")
    expect(bar).to_contain_text("2 marked")
    page.unroute("**/api/marks")
    marks(server, 6)

    page.route("**/api/marks", lambda route: route.fulfill(status=404, json={"detail": "Gone."}))
    page.keyboard.press("w")
    expect(page.get_by_role("button", name="1 refused")).to_be_visible()
    page.unroute("**/api/marks")

    for index in (13, 19, 25):
        drag(page, "EEG", 0.85, 0.1)
        expect_drawn(page, key(index))
    expect(rate).to_have_text(re.compile(r"(2\.[6-9]|3\.[0-2]) Hz"))
    page.keyboard.press("1")
    # No classifier has scored this recording, so the rate is all that was shown of a model.
    assert until(lambda: label_rows(server.home))[0].prediction_visible
    marks(server, 6)
    page.keyboard.press("a")
    expect(bar).to_contain_text(re.compile(r" 0 proposed.* \d\d+ marked"))

    open_round(server.home, ["reader-1"], [20])
    expect(page).to_have_url(re.compile(key(25)))
    page.reload()
    expect_drawn(page, key(25))
    page.keyboard.press("d")
    expect(bar).to_contain_text("Blind round")
    expect(rate).to_have_text("–")
