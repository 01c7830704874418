"""Correcting a site, picking a cohort, and granting a site, in the pages."""

from playwright.sync_api import expect

from scripts.processes import serving
from tests.security.test_sites import place
from tests.support import maps
from tests.support.browser import assert_accessible, open_from_bar
from tests.support.homes import token_for
from tests.support.importing import import_signals
from tests.support.recordings import noise_uv


def test_an_admin_sets_a_site_picks_a_cohort_and_grants_it(sqlite_home, visit):
    home = sqlite_home
    import_signals(home, {f"p{n}_20200101_000000": noise_uv(30, n) for n in (1, 2, 3)})
    maps.update(home)
    place(home, p1="North", p2="South")
    for name in ("admin", "nora"):
        token_for(home, name)
    with serving(home) as server:
        page = visit(server, "admin", "/patients")
        page.get_by_role("button", name="Attributes of p3").click()
        dialog = page.get_by_role("dialog")
        dialog.get_by_label("site", exact=True).first.fill("North")
        dialog.get_by_label("Another attribute").fill("DOB")
        dialog.get_by_label("Its value").fill("1950-01-02")
        dialog.get_by_role("button", name="Save").click()
        expect(dialog).to_contain_text("looks like a birth date")
        dialog.get_by_label("Another attribute").fill("Age")
        dialog.get_by_label("Its value").fill("70")
        dialog.get_by_role("button", name="Save").click()
        expect(dialog).to_be_hidden()
        page.get_by_placeholder("Any site or attribute").click()
        page.get_by_role("option", name="site: North").click()
        page.keyboard.press("Escape")
        expect(page.get_by_role("status").filter(has_text="2 patients")).to_be_visible()
        assert_accessible(page)

        page.goto("/label?recording=p1_20200101_000000")
        page.get_by_role("button", name="Choose a cohort").click()
        page.get_by_placeholder("Any site or attribute").click()
        with page.expect_response(lambda reply: "tiles/0/0/0?where" in reply.url) as tile:
            page.get_by_role("option", name="site: South").click()
        assert b'"recordings":["p2_20200101_000000"]' in tile.value.body()

        page.goto("/accounts")
        page.get_by_role("button", name="Sites of nora").click()
        dialog.get_by_label("All sites").uncheck()
        dialog.get_by_label("Sites", exact=True).first.click()
        page.get_by_role("option", name="South").click()
        dialog.get_by_role("button", name="Save").click()
        expect(page.get_by_role("button", name="Sites of nora: South")).to_be_visible()
        open_from_bar(page, "Upload")
        expect(page.get_by_label("Columns to keep")).to_be_disabled()
        page = visit(server, "nora", "/patients")
        expect(page.get_by_role("status").filter(has_text="1 patient,")).to_be_visible()
