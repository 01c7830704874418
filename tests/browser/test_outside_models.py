"""Importing a model, at the screen."""

from playwright.sync_api import expect

from scripts.processes import serving
from tests.support.browser import assert_accessible
from tests.support.importing import import_signals
from tests.support.labeling import expect_drawn
from tests.support.recordings import noise_uv

RECORDING = "p1_20000101_000000"


def test_sparcnet_s_scores_become_the_current_model_and_the_rest_is_not_covered(
    sqlite_home, visit, tmp_path
):
    import_signals(sqlite_home, {RECORDING: noise_uv(600, channels=("c3", "p3", "c4", "p4"))})
    scores = tmp_path / f"{RECORDING}_score.csv"
    scores.write_text("0.1,0,0.9,0,0,0\n" * 120 + "2,0,0,0,0,0\n")
    with serving(sqlite_home) as server:
        page = visit(server, "ml", "/models")
        page.get_by_role("button", name="Import a model").click()
        dialog = page.get_by_role("dialog")
        dialog.locator("input[type=file]").set_input_files(scores)
        dialog.get_by_label("Name").first.fill("SPaRCNet")
        dialog.get_by_label("Make it current").check()
        assert_accessible(page)
        dialog.get_by_role("button", name="Import", exact=True).click()
        expect(page.get_by_text("Added 120 segments to SPaRCNet")).to_be_visible()
        expect(page.get_by_role("table", name="Refused rows")).to_contain_text("121")
        expect(page.get_by_role("row", name="table (SPaRCNet)")).to_contain_text("Current")
        expect(page.get_by_role("status", name="Progress").get_by_text("done")).to_have_count(3)
        for index, said in ((121, "LPD 90%"), (122, "Not covered")):
            page.goto(f"/label?segment={RECORDING}_{index:06d}")
            expect_drawn(page, f"{RECORDING}_{index:06d}")
            expect(page.get_by_text(said)).to_be_visible()
        page.goto("about:blank")
