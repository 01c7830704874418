"""The map in the labeling screen, read by its pixels."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect
from sqlalchemy import select

from benchmarks.made_up_map import add_made_up_map
from scripts.map_page import map_canvas, map_colours, point_position
from scripts.processes import serving
from smile_backend.access.tables import RoundItem
from smile_backend.recordings.tables import Recording
from smile_core.keys import segment_key
from smile_core.stretches import Stretches, write_stretches
from tests.support.browser import assert_accessible
from tests.support.homes import open_home
from tests.support.importing import import_signals
from tests.support.labeling import expect_drawn, expect_ticked
from tests.support.labels import vote_rows
from tests.support.maps import clustered, open_round, plant_model, plant_predictions, update
from tests.support.recordings import noise_uv
from tests.support.recovery import invoke
from tests.support.rounds import import_votes
from tests.support.waiting import until

A, B = RECORDINGS = ("a_20000101_000000", "b_20000101_000000")
SEIZURE, LPD, GRDA, BLACK, WHITE = "#d55e00", "#f0c000", "#0072b2", "#000000", "#ffffff"
# Seizure, LPD and GRDA twice over in each recording, a stretch of five segments each.
KINDS = np.array([0, 1, 4, 0, 1, 4])


def key(recording_id, stretch):
    return segment_key(recording_id, 5 * stretch + 2)


def fill(home):
    """Three clusters of four points, which lie apart from each other."""
    import_signals(home, {name: noise_uv(60, seed) for seed, name in enumerate(RECORDINGS)})
    model = plant_model(home)
    for position, recording_id in enumerate(RECORDINGS):
        with home.write() as session:
            recording = session.get_one(Recording, recording_id)
            recording.stretches = len(KINDS)
        features = np.zeros((6, 12), np.float32)
        features[:, 0] = np.tile([-10, 10, 0], 2) + np.repeat([-1, 1], 3)
        features[:, 1] = np.tile([-4, -4, 8], 2) + 2 * position - 1
        stretches = Stretches(5 * np.arange(6), np.full(6, 5), np.ones(6, bool))
        write_stretches(home.store, recording.stored, stretches, features)
        plant_predictions(home, model, recording, KINDS, features, confidence=0.95 - position / 2)
    update(home)


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """For the tests that change nothing."""
    with open_home(tmp_path_factory.mktemp("home")) as home:
        fill(home)
        with serving(home) as server:
            yield server


@pytest.fixture
def server(sqlite_home):
    fill(sqlite_home)
    with serving(sqlite_home) as server:
        yield server


def colour_of(page, segment):
    return map_colours(page, segment).most_common(1)[0][0]


def is_ringed(page, segment):
    return map_colours(page, segment, reach_px=6)[BLACK] > 0


def in_url(page, name):
    return page.evaluate("name => new URLSearchParams(location.search).get(name)", name)


def colour_by(page, title):
    page.get_by_role("button", name="Colour by").click()
    page.get_by_role("menuitem", name=title).click()


def lasso(page, segments):
    xs, ys = zip(*(point_position(page, segment) for segment in segments), strict=True)
    left, right, top, bottom = min(xs) - 8, max(xs) + 8, min(ys) - 8, max(ys) + 8
    page.get_by_role("button", name="Lasso").click()
    page.mouse.move(left, top)
    page.mouse.down()
    for corner in ((right, top), (right, bottom), (left, bottom)):
        page.mouse.move(*corner)
    page.mouse.up()
    return page.get_by_role("dialog")


def test_points_have_their_colours_and_the_legend_and_url_keep_the_view(visit, shared):
    page = visit(shared, "clinician", f"/label?segment={key(A, 0)}", scale=2)
    assert [colour_of(page, key(B, stretch)) for stretch in range(3)] == [SEIZURE, LPD, GRDA]
    assert map_canvas(page).evaluate("c => c.width / c.clientWidth") == 2
    legend = page.get_by_role("group", name="Legend")
    legend.get_by_role("button", name="LPD").click()
    until(lambda: LPD not in map_colours(page))
    assert colour_of(page, key(B, 0)) == SEIZURE
    assert_accessible(page)

    def is_by_recording():
        first, second, other = (colour_of(page, key(*at)) for at in ((A, 1), (A, 2), (B, 1)))
        return first == second not in (other, WHITE)

    colour_by(page, "Uncertainty")
    until(is_by_recording)
    colour_by(page, "Patient")
    second_patient = legend.get_by_role("button", name="b", exact=True)
    expect(second_patient).to_be_visible()
    until(is_by_recording)
    second_patient.click(modifiers=["Shift"])

    x, y = point_position(page, key(B, 1))
    page.mouse.move(x, y)
    page.mouse.wheel(0, -500)
    until(lambda: in_url(page, "map"))
    assert point_position(page, key(B, 1)) == pytest.approx((x, y), abs=1.5)
    page.reload()
    expect(second_patient).to_be_visible()
    until(lambda: point_position(page, key(B, 1)) == pytest.approx((x, y), abs=1.5))
    until(lambda: colour_of(page, key(B, 1)) != WHITE and colour_of(page, key(A, 1)) == WHITE)
    assert (in_url(page, "segment"), in_url(page, "colour")) == (key(A, 0), "patient")


def test_pointer_and_keyboard_reach_a_point_and_the_selected_stretch_is_marked(visit, shared):
    page = visit(shared, "clinician", f"/label?segment={A}_000004")
    until(lambda: map_colours(page, key(A, 0), reach_px=12)[BLACK] > 20)
    page.mouse.move(*point_position(page, key(B, 2)))
    card = page.get_by_role("tooltip")
    expect(card).to_contain_text(re.compile(f"{key(B, 2)}.*GRDA 45%"))
    expect(card.get_by_role("img")).to_have_attribute("aria-busy", "false")
    page.mouse.click(*point_position(page, key(B, 2)))
    until(lambda: in_url(page, "segment") == key(B, 2))
    expect(card).to_have_count(0)
    until(lambda: map_colours(page, key(A, 0), reach_px=12)[BLACK] == 0)
    assert map_colours(page, key(B, 2), reach_px=12)[BLACK] > 20

    page.get_by_role("button", name="Enlarge the map").click()
    assert map_canvas(page).bounding_box()["width"] > 1300
    map_canvas(page).focus()
    start = card.locator("p").first.inner_text()
    page.keyboard.press("ArrowLeft")
    expect(card).not_to_contain_text(start)
    reached = card.locator("p").first.inner_text()
    assert point_position(page, reached)[0] < point_position(page, start)[0]
    page.keyboard.press("Enter")
    until(lambda: in_url(page, "segment") == reached)
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_more_like_this_shows_other_patients_nearest_first(visit, shared):
    page = visit(shared, "clinician", f"/label?segment={key(A, 1)}")
    page.get_by_role("button", name="More like this").click()
    ticks = page.get_by_role("dialog").get_by_role("checkbox")
    expect(ticks).to_have_count(6)
    expect(ticks.nth(0)).to_have_accessible_name(key(B, 1))
    expect(ticks.nth(1)).to_have_accessible_name(key(B, 4))
    expect(page.get_by_role("button", name="as a round")).to_have_count(0)


def test_a_colleague_opens_a_gallery_by_its_address(visit, shared):
    page = visit(shared, "clinician", f"/label?segment={key(A, 1)}")
    caught = [key(name, stretch) for name in RECORDINGS for stretch in (1, 4)]
    expect(lasso(page, caught).get_by_role("checkbox")).to_have_count(4)
    page = visit(shared, "ml", page.url)
    expect(page.get_by_role("dialog").get_by_title("Open in the viewer")).to_have_text(caught)
    page.get_by_role("button", name=caught[3]).click()
    expect(page).to_have_url(re.compile(f"segment={caught[3]}$"))
    expect(page.get_by_role("dialog")).to_have_count(0)


def test_a_lasso_labels_what_is_ticked_as_one_judgement_or_becomes_a_round(visit, server):
    page = visit(server, "ml", f"/label?segment={key(A, 0)}", allow="404", routed=True)
    caught = [key(name, stretch) for name in RECORDINGS for stretch in (1, 4)]
    gallery = lasso(page, caught)
    expect_ticked(gallery, 4)
    gallery.get_by_role("checkbox", name=caught[0]).uncheck()
    expect_ticked(gallery, 3)
    assert_accessible(page)
    page.keyboard.press("ArrowUp")
    expect(gallery).to_contain_text("100 µV from row to row")
    with page.expect_request("**/api/labels") as sent:
        page.keyboard.press("3")
    assert sent.value.post_data_json["gain_uv"] == 100
    assert sent.value.post_data_json["revisions"].keys() == set(RECORDINGS)
    page.keyboard.press("z")
    page.keyboard.press("2")
    rows = until(lambda: (rows := vote_rows(server.home)) and rows[0].class_id == 2 and rows)
    assert [segment_key(row.recording_id, row.segment_index) for row in rows] == caught[1:]
    assert len({row.judgement for row in rows}) == 1
    page.keyboard.press("Escape")
    assert [is_ringed(page, segment) for segment in caught] == [False, True, True, True]
    page.goto(f"/label?segment={key(A, 0)}&colour=consensus")
    until(lambda: colour_of(page, caught[1]) == LPD)
    assert colour_of(page, caught[0]) not in (LPD, WHITE)

    gallery = lasso(page, caught)
    expect_ticked(gallery, 1)
    gallery.get_by_role("button", name="Tick your labeled ones too").click()
    expect_ticked(gallery, 4)
    page.route("**/api/labels", lambda route: route.fulfill(status=404, json={"detail": "Gone."}))
    page.keyboard.press("1")
    expect(page.get_by_text("1 refused")).to_be_attached()
    expect(gallery.get_by_text("Yours: LPD")).to_have_count(3)
    page.keyboard.press("z")
    expect(page.get_by_text("1 refused")).to_have_count(0)
    gallery.get_by_role("checkbox", name=caught[3]).uncheck()
    gallery.get_by_role("button", name="Save 3 as a round").click()
    form = page.get_by_role("dialog").last
    form.get_by_role("checkbox", name="ml", exact=True).check()
    form.get_by_role("button", name="Start").click()
    page.wait_for_url(re.compile("/rounds/"))
    with server.home.read() as session:
        items = session.execute(select(RoundItem.recording_id, RoundItem.segment_index))
        assert sorted(segment_key(*item) for item in items) == caught[:3]


def test_an_open_map_follows_unsent_labels_a_new_model_and_a_blind_round(visit, server):
    home = server.home
    page = visit(
        server, "clinician", f"/label?segment={key(A, 0)}", allow="ERR_FAILED", routed=True
    )
    page.route("**/api/labels", lambda route: route.abort())
    gallery = lasso(page, [key(B, 2)])
    expect_ticked(gallery, 1)
    gallery.get_by_role("button", name="GRDA").click()
    page.keyboard.press("Escape")
    assert is_ringed(page, key(B, 2))
    assert vote_rows(home) == []

    model = plant_model(home, seen_real_eeg=False)
    with home.read() as session:
        recordings = list(session.scalars(select(Recording)))
    for recording in recordings:
        plant_predictions(home, model, recording, np.zeros(6, int), clustered(KINDS))
    update(home)
    until(lambda: colour_of(page, key(A, 1)) == SEIZURE)
    expect(page.get_by_role("region", name="Label box")).to_contain_text("Model")
    expect(page.get_by_text("no real EEG")).to_have_count(1)

    whole = map_colours(page)[SEIZURE]
    open_round(home, "clinician", [key(B, 0)])
    expect(page.locator(".map-view")).to_contain_text("blind round")
    assert 0 < map_colours(page)[SEIZURE] < 0.6 * whole
    assert colour_of(page, key(A, 1)) == SEIZURE


def test_zooming_into_a_large_map_brings_deeper_tiles_whose_points_open_eeg(visit, server):
    add_made_up_map(server.home, 100_000)
    page = visit(server, "clinician", f"/label?segment={key(A, 0)}")
    box = map_canvas(page).bounding_box()
    # Between pixels, as on a scaled screen, a click opens the point that the pointer showed.
    for step in range(4):
        place = (int(box["x"] + box["width"] / 2) + 9 * step + 0.95, int(box["y"]) + 90.95)
        page.mouse.move(*place)
        shown = page.get_by_role("tooltip").locator("p").first.inner_text()
        page.mouse.click(*place)
        expect_drawn(page, shown)
        expect(page.get_by_role("tooltip")).to_have_count(0)
    with page.expect_response(re.compile("/api/map/tiles/3/")):
        for _ in range(4):
            page.get_by_role("button", name="Zoom in").click()
    assert len(map_colours(page)) > 1
    map_canvas(page).focus()
    reached = page.get_by_role("tooltip").locator("p").first.inner_text()
    page.keyboard.press("Enter")
    until(lambda: in_url(page, "segment") == reached)


def test_the_label_box_gives_the_basis_and_the_map_follows_a_change_of_standing(visit, server):
    import_votes(server.home, {key(A, 0): "LPD", key(B, 0): "LPD"})
    page = visit(server, "clinician", f"/label?segment={key(A, 0)}&colour=consensus")
    expect(page.get_by_role("region", name="Label box")).to_contain_text("(1 of 1 vote)")
    until(lambda: colour_of(page, key(B, 0)) == LPD)
    invoke(server.home, "raters", "set", "archive", "--standing", "excluded")
    until(lambda: colour_of(page, key(B, 0)) != LPD)
