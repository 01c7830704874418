from playwright.sync_api import expect

from scripts.processes import serving
from smile_backend.recordings.tables import Patient, Recording
from smile_backend.schema import now
from tests.released.home import RECORDINGS
from tests.support.browser import assert_accessible
from tests.support.homes import client_for
from tests.support.uploads import upload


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


def test_a_patient_whose_recordings_were_all_deleted_is_found_and_erased(small_home, visit):
    with small_home.write() as session:
        session.get_one(Patient, "emu303").source_name = "Quillfeather <b>"
        recording = session.get_one(Recording, RECORDINGS[2])
        recording.source_name, recording.deleted_at = "Quillfeather-night1.edf", now()
    upload(client_for(small_home, "admin"), "Quillfeather-night1 (2).edf", b"the start of a file")
    with serving(small_home) as server:
        page = visit(server, "admin", "/patients")
        page.get_by_role("button", name="Erase a patient").click()
        dialog = page.get_by_role("dialog")
        expect(dialog.get_by_role("row").first).to_contain_text("1 recording, deleted")
        assert_accessible(page)
        dialog.get_by_label("Patient's id or name").fill("quill")
        expect(dialog.get_by_role("row")).to_have_count(1)
        dialog.get_by_role("button", name="emu303").click()
        expect(dialog).to_contain_text("The name behind this id is Quillfeather <b>")
        row = dialog.get_by_role("row", name=f"{RECORDINGS[2]} (deleted)")
        expect(row).to_contain_text("Quillfeather-night1.edf")
        expect(dialog).to_contain_text("Quillfeather-night1 (2).edf")
        dialog.get_by_label("Type emu303 to confirm").fill("emu303")
        assert_accessible(page)
        dialog.get_by_role("button", name="Erase for good").click()
        expect(dialog).to_contain_text("The patient is erased")
        assert small_home.store.listing("patients/emu303") == {}
        page.keyboard.press("Escape")
        page.get_by_role("row", name="emu101").get_by_role("button", name="Erase").click()
        dialog.get_by_label("Type emu101 to confirm").fill("emu101")
        dialog.get_by_role("button", name="Erase for good").click()
        expect(dialog).to_contain_text("The patient is erased")
        page.keyboard.press("Escape")
        expect(page.locator("tbody tr")).to_have_count(1)
        page.goto("about:blank")
