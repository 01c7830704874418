"""Describing a label: nothing is stored unconfirmed, and no class is lost."""

import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from smile_core.electrodes import ELECTRODES
from smile_workers.simulator.patient import clip
from tests.support.browser import assert_accessible, open_from_bar
from tests.support.homes import open_home
from tests.support.importing import import_signals
from tests.support.labeling import expect_drawn, expect_sent, press
from tests.support.labels import RECORDING, key
from tests.support.rounds import start


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    signals = dict(zip(ELECTRODES, clip("lpd", 60, 3).samples_uv, strict=True))
    with open_home(tmp_path_factory.mktemp("home"), workers=1) as home:
        import_signals(home, {RECORDING: signals})
        with serving(home) as server:
            yield server


def saved(page):
    """Newest first, once the browser has nothing left to send."""
    expect_sent(page)
    rows = page.request.get("/api/labels").json()["rows"]
    return [(r["segment"], r["label"], r["descriptors"], r["proposal_shown"]) for r in rows]


def choose_class(page, name):
    expect(page.get_by_text("Choose a class, and Smile")).to_be_visible()
    press(page, name)
    expect(page.locator("[data-confirmable=true]")).to_be_visible()


def test_one_key_confirms_a_proposal_and_leaving_keeps_the_class_alone(visit, server):
    page = visit(server, "clinician", f"/label?segment={key(10)}")
    expect_drawn(page, key(10))
    press(page, "c")
    expect(page.get_by_text("Choose a class, and Smile")).to_be_visible()
    choose_class(page, "2")
    proposal = page.request.get(f"/api/descriptors/{key(10)}?label=LPD").json()
    expect(page.get_by_role("img", name=f"{len(proposal['ticks_s'])} counted")).to_be_visible()
    assert_accessible(page)
    assert saved(page) == []
    page.get_by_label("Plus").select_option("F")
    page.get_by_label("Frequency").fill("15")
    press(page, "Enter")
    expect(page.get_by_text("Give a frequency from 0.05 to 4 Hz")).to_be_visible()
    page.get_by_label("Frequency").fill("1,5")
    press(page, "Enter")
    said = {name: proposal[name] for name in ("side", "region", "voltage") if proposal[name]}
    assert saved(page) == [(key(10), "LPD", said | {"frequency_hz": 1.5, "plus": "F"}, True)]
    expect(page.get_by_role("region", name="Label box")).to_contain_text("1.5 Hz")

    choose_class(page, "4")
    press(page, "z")
    choose_class(page, "3")
    press(page, "ArrowRight")
    expect(page.get_by_text("Last label: GPD")).to_be_visible()
    assert [row[:3] for row in saved(page)][:-1] == [(key(10), "GPD", None)]

    items = [key(index) for index in (5, 15, 25)]
    start(server.home, "list", raters=["clinician"], segments=items, descriptors=["side"])
    page.goto("/queue/1")
    expect_drawn(page, items[0])
    press(page, "6")
    expect_drawn(page, items[1])
    choose_class(page, "2")
    press(page, "Enter")
    expect_drawn(page, items[2])
    choose_class(page, "2")
    open_from_bar(page, "Labels")
    expect(page.get_by_role("table", name="History")).to_contain_text("proposal shown")
    assert saved(page)[:3] == [
        (items[2], "LPD", None, True),
        (items[1], "LPD", {"side": proposal["side"]}, True),
        (items[0], "Other", None, None),
    ]
