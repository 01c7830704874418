import re

import pandas as pd
import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from smile_backend.models.tables import Scoring
from smile_backend.recordings.tables import Recording
from tests.support.browser import assert_accessible
from tests.support.exports import CALM, ICU, fill
from tests.support.homes import open_home
from tests.support.maps import plant_model
from tests.support.recordings import add_recording_row


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home"), workers=1) as home:
        fill(home)
        for number in range(55):
            add_recording_row(home, f"z{number:02d}_20000101_000000")
        model = plant_model(home)
        with home.write() as session:
            recording = session.get(Recording, CALM)
            recording.source_name, recording.warnings = "Surname.edf", ["Surname.edf is cut off."]
            scored = {"recording_id": CALM, "revision": recording.revision, "complete": True}
            session.add(Scoring(model_id=model.id, shares={"seizure": 0.4, "other": 0.6}, **scored))
        with serving(home) as server:
            yield server


def test_a_clinician_pages_sorts_and_searches_by_the_address(server, visit):
    page = visit(server, "clinician-1", "/recordings")
    rows = page.locator("tbody tr")
    expect(rows).to_have_count(50)
    expect(rows.first).to_contain_text(re.compile(f"{ICU}2017-05-17 08:082 min 40 s8%"))
    assert_accessible(page)
    page.get_by_role("button", name="2", exact=True).click()
    expect(rows.first).to_contain_text("z47")
    page.get_by_label("Sort by predicted class").select_option("seizure")
    expect(rows.first).to_contain_text("Seizure 40%")
    page.get_by_label("Search").fill("p2")
    expect(rows).to_have_count(1)
    page.get_by_role("button", name=f"Details of {CALM}").click()
    page.reload()
    expect(page.get_by_role("dialog")).to_contain_text("is cut off")
    expect(page.get_by_label("Search")).to_have_value("p2")
    expect(page.get_by_text(re.compile("Surname|Delete|Export"))).to_have_count(0)
    viewer = page.get_by_role("link", name="Open in the viewer")
    expect(viewer).to_have_attribute("href", f"/label?recording={CALM}")


def test_an_admin_exports_a_recording_and_deletes_another(server, visit):
    page = visit(server, "admin", f"/recordings?open={ICU}", allow="409")
    details = page.get_by_role("dialog")
    details.get_by_role("button", name="Export").click()
    assert_accessible(page)
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="Consensus, CSV").click()
    assert download.value.suggested_filename == "consensus.csv"
    assert set(pd.read_csv(download.value.path()).segment.str[:-7]) == {ICU}
    details.get_by_role("button", name="Export").click()
    page.get_by_role("menuitem", name="Predictions").click()
    expect(page.get_by_text("has not scored every segment")).to_be_visible()

    page.goto("/recordings?search=z54&open=z54_20000101_000000")
    page.get_by_role("button", name="Delete…").click()
    page.get_by_role("button", name="Delete recording").click()
    expect(page.get_by_text("No recording matches")).to_be_visible()
