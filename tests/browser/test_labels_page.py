import re
from pathlib import Path
from uuid import uuid4

import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from tests.support.browser import assert_accessible
from tests.support.homes import client_for, open_home
from tests.support.labels import key, spread_labels, undo, vote
from tests.support.recordings import add_recording_row


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home")) as home:
        add_recording_row(home, segments=200)
        vote(home, "clinician-1", 0, "GRDA", length=115)
        for index in range(1, 110):
            vote(home, "clinician-1", index, "LPD")
        spread_labels(home, {150: "LPD"})
        undo(
            home,
            "clinician-2",
            vote(home, "clinician-2", 120, "GPD", montage="average", shown_ms=2400),
        )
        with serving(home) as server:
            yield server


def rows_of(page, table="History"):
    return page.get_by_role("table", name=table).locator("tbody tr")


def test_the_history_pages_and_filters_by_its_address(server, visit):
    page = visit(server, "ml", "/labels?source=direct")
    rows = rows_of(page)
    expect(rows.nth(0)).to_contain_text("Undo")
    expect(rows.nth(1)).to_contain_text("taken back")
    assert_accessible(page)
    page.get_by_role("button", name="Older").click()
    expect(rows.first).to_contain_text(key(61))
    page.get_by_role("button", name="Older").click()
    expect(rows).to_have_count(12)
    expect(rows.last).to_contain_text(re.compile("3 min.*GRDA.*3 min.* replaced"))
    page.reload()
    page.get_by_role("button", name="Newer").click()
    expect(rows.first).to_contain_text(key(61))

    page.get_by_label("Rater").fill("CLINICIAN-2")
    expect(rows).to_have_count(2)
    expect(page).to_have_url(re.compile(r"/labels\?source=direct&rater=CLINICIAN-2$"))
    expect(rows.first.get_by_role("link")).to_have_attribute("href", f"/label?segment={key(120)}")
    page.get_by_role("button", name="Export").click()
    with page.expect_download() as download:
        page.get_by_role("menuitem", name="History, CSV").click()
    assert len(Path(download.value.path()).read_text().splitlines()) == 3

    page.get_by_label("Source").select_option("spread")
    expect(page.get_by_text("No label matches")).to_be_visible()
    page.get_by_role("button", name="Clear filters").click()
    expect(page.get_by_label("Rater")).to_have_value("")
    expect(rows.filter(has_text="Spread")).to_contain_text(f"from {key(0)}")


def test_an_imported_table_shows_its_votes_and_its_refused_rows(server, visit):
    page = visit(server, "ml", "/labels?source=import")
    page.get_by_role("button", name="Import a table").click()
    table = f"segment;label\n{key(190)};seizure\n{key(191)};<b>spike</b>\n".encode()
    file = {"name": "ward.csv", "mimeType": "text/csv", "buffer": table}
    page.locator("input[type=file]").set_input_files(file)
    expect(page.get_by_role("status", name="Preview")).to_contain_text("Would add 1 vote")
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_role("alert")).to_contain_text("Added 1 vote from 1 row. Refused 1 row")
    expect(rows_of(page, "Refused rows")).to_contain_text("3'<b>spike</b>' is not a class")
    assert_accessible(page)
    page.keyboard.press("Escape")
    expect(rows_of(page)).to_contain_text(f"{key(190)}2 sSeizureward")

    page.get_by_role("button", name="Import a table").click()
    table = f"file,Start time,End time,label\n{key(0)[:-7]},20,30,pled\n".encode()
    page.locator("input[type=file]").set_input_files(file | {"buffer": table})
    expect(rows_of(page, "Where the rows go")).to_contain_text("20 s00:00:2010 sLPDward")
    page.get_by_label("Votes that only an earlier table has").select_option("replace")
    expect(rows_of(page, "to be withdrawn")).to_contain_text("380 s00:06:202 sSeizureward")
    page.get_by_label("Times", exact=True).select_option("Times of day")
    expect(rows_of(page, "Refused rows")).to_contain_text("leave out Times “Times of day”")
    page.get_by_role("button", name="Retract…").click()
    assert_accessible(page)
    page.get_by_role("button", name="Take its votes back").click()
    expect(rows_of(page, "Earlier imports")).to_contain_text("ward1Retracted")


def test_a_clinician_sees_their_own_labels_and_resolves_their_flag(server, visit):
    flag = {"id": str(uuid4()), "segment": key(5), "comment": "<i>evolving?</i>"}
    client_for(server.home, "clinician-2").post("/api/flags", json=flag).raise_for_status()
    page = visit(server, "clinician-2", "/labels")
    expect(rows_of(page)).to_have_count(2)
    expect(page.get_by_role("button", name=re.compile("Import|Export"))).to_have_count(0)
    page.get_by_role("tab", name="Open flags").click()
    expect(rows_of(page, "Open flags")).to_contain_text("<i>evolving?</i>")
    assert_accessible(page)
    page.get_by_role("button", name="Resolve").click()
    expect(page.get_by_text("No flag is open")).to_be_visible()
