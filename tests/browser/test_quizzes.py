"""A trainee practises, sits an exam and is qualified. The experts' votes are simulated."""

import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from tests.support.browser import assert_accessible
from tests.support.homes import token_for
from tests.support.importing import import_signals
from tests.support.labeling import expect_drawn, press
from tests.support.labels import RECORDING, current_votes, key, vote
from tests.support.recordings import noise_uv
from tests.support.rounds import items, start

TRUTH = {key(10): ("LPD", "2"), key(30): ("GPD", "3"), key(50): ("LPD", "2"), key(70): ("GPD", "3")}


@pytest.mark.slow
def test_a_trainee_practises_sits_an_exam_and_is_qualified(sqlite_home, visit):
    home = sqlite_home
    import_signals(home, {RECORDING: noise_uv(180)})
    for name in ("first", "second", "third"):
        for segment, (label, _) in TRUTH.items():
            vote(home, name, int(segment[-6:]), label)
    token_for(home, "fellow")
    votes = current_votes(home)
    with serving(home) as server:
        admin = visit(server, "admin", "/accounts")
        admin.get_by_label("Standing of fellow").select_option("trainee")
        admin.get_by_role("button", name="Change standing").click()
        expect(admin.get_by_label("Standing of fellow")).to_have_value("trainee")
        admin.goto("/rounds?start")
        admin.get_by_role("radio", name="Train or examine raters").check()
        admin.get_by_role("checkbox", name="fellow").check()
        admin.get_by_label("Items", exact=True).fill("2")
        admin.get_by_role("button", name="Start", exact=True).click()
        expect(admin.get_by_role("region", name="Result of fellow")).to_contain_text("0 of 2")

        page, (missed, other) = visit(server, "fellow", "/queue/1"), items(home, 1, "fellow")
        corner = page.get_by_role("region", name="Round")
        expect_drawn(page, missed)
        press(page, "5")
        expect(corner).to_contain_text(f"The experts say {TRUTH[missed][0]}, not GRDA")
        expect(corner).to_contain_text("3 of 3 votes")
        assert_accessible(page)
        for segment in (other, missed):
            press(page, " ")
            expect_drawn(page, segment)
            press(page, TRUTH[segment][1])
            expect(corner).to_contain_text("Right")
        press(page, " ")
        expect(page.get_by_role("row", name="All")).to_contain_text("1 of 2")

        start(home, "exam", 2, ["fellow"])
        page.goto("/queue/2")
        for segment in items(home, 2, "fellow"):
            expect_drawn(page, segment)
            press(page, TRUTH[segment][1])
        page.get_by_role("button", name="Hand in").click()
        page.get_by_role("dialog").get_by_role("button", name="Hand in").click()
        expect(page.get_by_text("passed", exact=True)).to_be_visible()
        admin.goto("/rounds/2")
        expect(admin.get_by_role("row", name="All")).to_contain_text("2 of 2, 100% (34% to 100%)")
        assert_accessible(admin)
        admin.get_by_role("button", name="Qualify fellow").click()
        expect(admin.get_by_role("region", name="Result of fellow")).to_contain_text("qualified ·")
        admin.goto("/labels?rater=first, second&part=training")
        expect(admin.get_by_role("cell", name="second")).to_have_count(4)
        expect(admin.get_by_role("cell", name="third")).to_have_count(0)
        for each in (page, admin):
            each.goto("about:blank")
    assert current_votes(home) == votes
