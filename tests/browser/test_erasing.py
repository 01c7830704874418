from playwright.sync_api import expect

from scripts.processes import serving
from tests.released.home import RECORDINGS
from tests.support.browser import assert_accessible


def test_an_admin_erases_a_patient_only_by_typing_the_id(small_home, visit):
    with serving(small_home) as server:
        page = visit(server, "admin", f"/recordings?open={RECORDINGS[0]}")
        page.get_by_role("button", name="Erase the patient").click()
        dialog = page.get_by_role("dialog", name="Erase patient emu101")
        expect(dialog).to_contain_text("1 recording (5 min 30 s)")
        erase = dialog.get_by_role("button", name="Erase for good")
        dialog.get_by_label("Type emu101 to confirm").fill("emu10")
        expect(erase).to_be_disabled()
        dialog.get_by_label("Type emu101 to confirm").fill("emu101")
        assert_accessible(page)
        erase.click()
        expect(dialog).to_contain_text("The audit log now calls them erased-")
        expect(page.locator("tbody tr")).to_have_count(2)
        page.goto("/models")
        expect(page.get_by_role("row", name="Model 2")).to_contain_text("an erased patient")
        expect(page.get_by_text("The current model learned from a patient")).to_be_visible()
        assert_accessible(page)
        page.goto("about:blank")
