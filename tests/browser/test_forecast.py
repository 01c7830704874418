"""A forecast at the screen: its verdict, its risk track and an `onsets` round."""

import re

from playwright.sync_api import expect

from scripts.processes import serving
from smile_core.keys import segment_key
from tests.support.browser import assert_accessible
from tests.support.forecasts import RECORDINGS, SEGMENTS, onsets_of, plant_seizures, train_forecast
from tests.support.homes import token_for
from tests.support.labeling import expect_drawn, place_of
from tests.support.rounds import items
from tests.support.waiting import until


def point_at(page, index):
    page.mouse.move(*place_of(page, "Spectrogram", (index + 0.5) / SEGMENTS))


def test_the_track_warns_of_an_onset_and_a_blind_round_checks_it(sqlite_home, visit):
    model = train_forecast(plant_seizures(sqlite_home), look_back=4)
    token_for(sqlite_home, "clinician-1")
    onset, first = onsets_of(2)[3], segment_key(RECORDINGS[2], 5)
    with serving(sqlite_home) as server:
        reader = visit(server, "clinician-1", f"/label?segment={first}")
        expect_drawn(reader, first)
        until(lambda: point_at(reader, onset - 6) or reader.get_by_text("Risk of a").count())
        expect(reader.get_by_text(re.compile(r"4 s later: [1-3]?\d of 100"))).to_be_visible()
        point_at(reader, onset - 1)
        expect(reader.get_by_text(re.compile(r"4 s later: ([6-9]\d|100) of 100"))).to_be_visible()
        reader.mouse.down()
        reader.mouse.up()
        expect_drawn(reader, segment_key(RECORDINGS[2], onset - 1))
        assert_accessible(reader)

        staff = visit(server, "ml", f"/models/{model.id}")
        expect(staff.get_by_text("This model adds to persistence")).to_be_visible()
        staff.goto("/rounds?start")
        staff.get_by_label("Check existing labels").check()
        staff.get_by_label("Kind").select_option("onsets")
        staff.get_by_role("checkbox", name="clinician-1").check()
        staff.get_by_label("Items", exact=True).fill("2")
        staff.get_by_role("button", name="Start", exact=True).click()
        expect(staff.get_by_role("heading", name="Round 1")).to_be_visible()

        asked = items(sqlite_home, 1, "clinician-1")
        reader.goto("/queue/1")
        expect_drawn(reader, asked[0])
        withheld = reader.get_by_text("Withheld: near an item of a blind round")
        until(lambda: point_at(reader, int(asked[0][-6:])) or withheld.count())
        expect(withheld).not_to_contain_text("Risk")
        with reader.expect_response("**/api/labels") as vote:
            reader.keyboard.press("1")
        assert vote.value.ok
        assert vote.value.request.post_data_json["prediction_visible"] is False
        expect_drawn(reader, asked[1])
