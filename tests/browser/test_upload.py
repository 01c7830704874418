from math import inf

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from playwright.sync_api import expect
from sqlalchemy import select

from scripts.processes import serving
from smile_backend.accounts.service import find_account
from smile_backend.recordings.dates import shifts_of
from smile_backend.recordings.lookup import all_recordings
from smile_backend.uploads.service import read_upload
from smile_backend.uploads.tables import Upload
from tests.support import vendors
from tests.support.browser import assert_accessible
from tests.support.files import edf_bytes, stamps, waves_for, write_file
from tests.support.homes import open_home, token_for
from tests.support.labels import current_votes
from tests.support.recordings import noise_uv
from tests.support.relay import relaying
from tests.support.waiting import until

# A retry gets a 409 if the server stores the bytes of the dropped request after saying its offset.
DROPPED = r"net::ERR_|409"


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home"), workers=1) as home, serving(home) as server:
        yield server


def write_recording(path, seconds, **signal):
    path.parent.mkdir(parents=True, exist_ok=True)
    pq.write_table(pa.table(noise_uv(seconds, **signal)), path, use_dictionary=False)
    return path


def row_of(page, name):
    return page.get_by_role("row").filter(has_text=name)


def test_an_upload_resumes_after_a_dropped_connection_and_after_a_reload(server, visit, tmp_path):
    file = write_recording(tmp_path / "long.parquet", 1200)
    size = file.stat().st_size
    with relaying(server) as relay:
        relay.allowance = size // 3
        page = visit(relay.server, "admin", "/upload", allow=DROPPED)
        page.on("dialog", lambda dialog: dialog.accept())
        page.locator("[name=files]").set_input_files(file)
        expect(row_of(page, file.name)).to_contain_text("The connection dropped")

        relay.allowance = 2 * size // 3
        until(lambda: sum(server.home.store.sizes("uploads").values()) > size // 2)
        page.reload()
        expect(row_of(page, file.name)).to_contain_text("Choose this file or its folder again")
        assert_accessible(page)

        relay.allowance, sent = inf, []
        page.on("request", lambda request: request.method == "PATCH" and sent.append(request))
        page.locator("[name=files]").set_input_files(file)
        expect(page.get_by_text("Preview: 1 ready")).to_be_visible()
        assert min(int(request.headers["upload-offset"]) for request in sent) > size // 2
        with server.home.read() as session:
            upload, admin = session.scalars(select(Upload)).one(), find_account(session, "admin")
        assert read_upload(server.home, upload.id, admin)[1] == file.read_bytes()

        page.get_by_role("button", name="Remove all").click()
        expect(page.get_by_role("table")).to_have_count(0)
        until(lambda: server.home.store.sizes("uploads") == {})


def test_a_recording_of_several_files_has_one_row(server, visit, tmp_path):
    signals = waves_for(20, channels=("Fp1", "F7", "T3"))
    vendors.nihon_kohden(tmp_path / "unit" / "bed1", signals, 200)
    vendors.persyst(tmp_path / "unit" / "bed2", signals, 200)
    (tmp_path / "unit" / "bed2" / "rec.dat").unlink()
    page = visit(server, "admin", "/upload")
    page.locator("[name=folder]").set_input_files(tmp_path / "unit")
    expect(page.get_by_text("Preview: 1 ready, 1 refused")).to_be_visible()
    expect(row_of(page, "rec.PNT")).to_contain_text("rec.EEGwith rec.21E, rec.PNT, rec.LOG")
    expect(row_of(page, "rec.lay")).to_contain_text("rec.dat is missing")
    for header in ("bed1/rec.EEG", "bed2/rec.lay"):
        page.get_by_role("button", name=f"Remove unit/{header}").click()
        expect(row_of(page, header)).to_have_count(0)
    until(lambda: server.home.store.sizes("uploads") == {})


def test_a_folder_is_previewed_then_imported_under_pseudonyms(server, visit, tmp_path):
    write_recording(tmp_path / "ward" / "Given Surname" / "night.parquet", 20)
    write_recording(tmp_path / "ward" / "bed4" / "odd.parquet", 20, channels=("fp1", "x9"))
    (tmp_path / "ward" / "README.md").write_text("About these files")
    (tmp_path / "ward" / ".DS_Store").write_text("?")
    token_for(server.home, "admin-2", "admin")
    page = visit(server, "admin-2", "/upload")
    page.locator("[name=folder]").set_input_files(tmp_path / "ward")
    expect(page.get_by_text("Preview: 1 ready, 1 refused, 1 skipped")).to_be_visible()
    expect(page.get_by_role("alert")).to_contain_text("will be in every key, as in given-surname")
    expect(row_of(page, "night.parquet")).to_contain_text("20: fp1 f3")
    assert_accessible(page)
    with server.home.read() as session:
        assert all_recordings(session) == []

    page.get_by_label("Use pseudonyms").check()
    expect(page.get_by_text("the true dates remain")).to_contain_text("Tick “Shift dates”")
    page.get_by_label("Shift dates").check()
    expect(page.get_by_text("the true dates remain")).to_have_count(0)
    page.get_by_role("button", name="Import 1 recording").click()
    expect(page.get_by_text("1 imported, 1 refused, 1 skipped")).to_be_visible()
    with server.home.read() as session:
        (recording,) = all_recordings(session)
    assert "surname" not in recording.id
    with server.home.read() as session:
        assert list(shifts_of(session)) == [recording.patient_id]
    page.reload()
    expect(page.get_by_role("link", name=recording.id)).to_be_visible()
    assert_accessible(page)

    page.get_by_role("button", name="Back to the remaining files").click()
    expect(row_of(page, "odd.parquet")).to_contain_text("map them with “Channel map”.")
    expect(page.get_by_text("Preview: 1 refused")).to_be_visible()
    expect(page.get_by_label("Use pseudonyms")).to_be_checked()
    with page.expect_file_chooser() as chooser:
        page.get_by_label("Channel map", exact=True).click()
    content = "name,electrode\nx9,F7\ndébit,none".encode("cp1252")
    chooser.value.set_files({"name": "map.csv", "mimeType": "text/csv", "buffer": content})
    expect(page.get_by_text("map.csv is not in UTF-8")).to_contain_text("débit")
    expect(row_of(page, "odd.parquet")).to_contain_text("2: fp1 f7")


def test_a_batch_leaves_only_its_pseudonyms_and_a_known_file_gives_labels(server, visit, tmp_path):
    annotations = stamps(range(12))
    annotations[0] += b"+4\x156\x14LPD\x14\0"
    content = edf_bytes(waves_for(12, channels=("fp1", "f7")), 12, annotations=annotations)
    file = write_file(tmp_path / "night.edf", content)
    token_for(server.home, "admin-3", "admin")
    page = visit(server, "admin-3", "/upload")
    patient, unit = page.get_by_label("Patient of every file"), page.get_by_label("Unit")

    def choose(*switches):
        page.locator("[name=files]").set_input_files(file)
        patient.fill("Given Name")
        unit.select_option("uV")
        for switch in switches:
            page.get_by_label(switch).check()

    def expect_a_new_batch():
        expect(patient).to_have_value("")
        expect(unit).to_have_value("")
        expect(page.get_by_label("Replace")).not_to_be_checked()
        expect(page.get_by_label("Use pseudonyms")).to_be_checked()

    with page.expect_response("**/api/session/preferences"):
        choose("Use pseudonyms", "Replace")
    page.get_by_role("button", name="Import 1 recording").click()
    expect(page.get_by_text("1 imported")).to_be_visible()
    page.get_by_role("button", name="Upload more").click()
    expect_a_new_batch()
    choose("Replace")
    expect(page.get_by_text("Will replace")).to_be_visible()
    page.get_by_role("button", name="Remove all").click()
    expect_a_new_batch()
    page.goto("/upload")
    expect_a_new_batch()

    choose()
    expect(page.get_by_text("Preview: 1 already in Smile")).to_be_visible()
    expect(page.get_by_role("button", name="Import", exact=True)).to_be_disabled()
    page.get_by_label("Annotations as labels").check()
    expect(page.get_by_text("Labels from 1 annotation")).to_be_visible()
    page.get_by_role("button", name="Add labels to 1 recording").click()
    expect(page.get_by_text("The annotations added 3 votes.")).to_be_visible()
    assert list(current_votes(server.home).values()) == ["LPD"] * 3


def test_a_dropped_folder_keeps_its_paths(server, visit, tmp_path):
    write_recording(tmp_path / "bed9" / "day1" / "a.parquet", 10)
    page = visit(server, "admin", "/upload")
    expect(page.get_by_text("Drop files or folders here")).to_be_visible()
    browser = page.context.new_cdp_session(page)
    data = {"items": [], "files": [str(tmp_path / "bed9")], "dragOperationsMask": 1}
    for step in ("dragEnter", "dragOver", "drop"):
        browser.send("Input.dispatchDragEvent", {"type": step, "x": 600, "y": 200, "data": data})
    expect(row_of(page, "bed9/day1/a.parquet")).to_contain_text("Ready")


def test_files_stand_under_their_patient_whose_folder_can_be_chosen(server, visit, tmp_path):
    for seed, name in enumerate(("north/day1/a", "north/day1/b", "south/day1/a")):
        write_recording(tmp_path / "unit" / f"{name}.parquet", 10, seed=seed)
    token_for(server.home, "admin-4", "admin")
    page = visit(server, "admin-4", "/upload")
    page.locator("[name=folder]").set_input_files(tmp_path / "unit")
    merged = page.get_by_role("rowgroup").filter(has_text="Patient day1 · 3 files")
    expect(merged.get_by_text("under different parents")).to_contain_text("“Patient’s folder”")

    page.get_by_label("Patient’s folder").select_option(label="Level 1: north, south")
    page.get_by_label("Use pseudonyms").check()
    own = page.get_by_role("rowgroup").filter(has_text="the pseudonym of north · 2 files")
    expect(own).to_contain_text("unit/north/day1/b.parquet")
    expect(page.get_by_text("under different parents")).to_have_count(0)
    assert_accessible(page)
    page.get_by_role("button", name="Import 3 recordings").click()
    expect(page.get_by_text("3 imported")).to_be_visible()
    expect(page.get_by_text("the pseudonym of south · 1 file")).to_be_visible()
