"""From the list of patients to one's timeline, across their files and on to a label."""

import re

import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from smile_backend.models.tables import Scoring
from smile_backend.recordings.tables import Recording
from smile_core.predictions import write_probabilities
from tests.support.browser import assert_accessible, open_from_bar
from tests.support.homes import open_home, token_for
from tests.support.importing import import_signals
from tests.support.labeling import drag, expect_drawn, place_of, press
from tests.support.labels import current_votes
from tests.support.maps import plant_model
from tests.support.patients import likely, summarise
from tests.support.recordings import noise_uv
from tests.support.rounds import answer
from tests.support.waiting import until

# The second adjoins the first at an odd second, and the third follows a gap.
FIRST, SECOND, THIRD = "p1_20200101_235900", "p1_20200102_000001", "p1_20200102_001000"
OTHER = "p0_20200101_000000"
SEEN = {
    FIRST: [("other", 10), ("lpd", 10), ("other", 6), ("seizure", 5)],
    SECOND: [("seizure", 6), ("other", 25)],
    THIRD: [("other", 10), ("seizure", 21)],
    OTHER: [("other", 31)],
}
INK_IN_THE_RIGHT_THIRD = """(canvas) => {
    const { width, height } = canvas;
    const { data } = canvas.getContext("2d").getImageData(width * 0.6, 0, width * 0.3, height);
    return data.filter((value, at) => at % 4 === 1 && value < 120).length / (data.length / 4);
}"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home"), workers=1) as home:
        import_signals(home, {name: noise_uv(61, seed) for seed, name in enumerate(SEEN)})
        model = plant_model(home)
        with home.write() as session:
            for name, runs in SEEN.items():
                stored = session.get_one(Recording, name).stored
                write_probabilities(home.store, stored, model.stored, 0, likely(runs))
                scored = {"recording_id": name, "revision": stored.revision, "shares": {}}
                session.add(Scoring(model_id=model.id, complete=True, **scored))
        summarise(home)
        with serving(home) as server:
            yield server


def test_a_reader_walks_a_patient_across_files_by_keys(server, visit):
    page = visit(server, "clinician-1", f"/label?segment={OTHER}_000005")
    expect_drawn(page, f"{OTHER}_000005")
    press(page, "6")
    open_from_bar(page, "Patients")
    page.get_by_role("button", name="Seizures").click()
    expect(page.locator("tbody tr").first).to_have_text("p10.050%244%3 files")
    page.get_by_role("link", name="p1", exact=True).click()

    expect_drawn(page, f"{FIRST}_000004")
    expect(page.get_by_role("list", name="Episodes").get_by_role("button")).to_have_text(
        ["LPD1 Jan 23:59:2020 s", "Seizure1 Jan 23:59:5220 s", "Seizure2 Jan 00:10:2040 s"]
    )
    for key, segment in [
        *(("e", f"{FIRST}_000010"), ("n", f"{FIRST}_000026"), ("n", f"{THIRD}_000010")),
        ("Shift+E", f"{FIRST}_000026"),
    ]:
        press(page, key)
        expect_drawn(page, segment)

    press(page, *["ArrowRight"] * 4)
    expect_drawn(page, f"{FIRST}_000030")
    eeg = page.get_by_role("img", name="EEG", exact=True)
    expect(eeg).to_have_attribute("aria-busy", "false")
    assert eeg.evaluate(INK_IN_THE_RIGHT_THIRD) > 0.02, "The next file is on the page."
    press(page, "ArrowRight")
    expect_drawn(page, f"{SECOND}_000000")
    press(page, "1")
    expect(page.get_by_text("0.05 h, 1% read")).to_be_visible()
    assert current_votes(server.home)[f"{SECOND}_000000", "clinician-1"] == "Seizure"
    press(page, "u")
    expect_drawn(page, f"{SECOND}_000001")
    press(page, *["PageDown"] * 4)
    expect_drawn(page, f"{THIRD}_000000")

    span = page.get_by_role("status", name="Span")
    expect(span).to_have_text("Span 12 min 2 s")
    press(page, *"+++++")
    expect(span).to_have_text("Span 1 min")
    press(page, "w")
    timeline = page.get_by_role("img", name="Timeline")
    box = timeline.bounding_box()
    assert box["width"] == page.viewport_size["width"]
    timeline.click(position={"x": 62 + (box["width"] - 70) * 91 / 722, "y": 30})
    expect_drawn(page, f"{SECOND}_000015")
    expect(page).to_have_url(re.compile(f"{SECOND}_000015$"))

    page.get_by_role("button", name="Trends").click()
    with page.expect_response("**/preferences"):
        page.get_by_role("checkbox", name="Asymmetry").check()
    page.reload()
    expect_drawn(page, f"{SECOND}_000015")
    assert timeline.bounding_box()["height"] > box["height"]
    assert_accessible(page)

    # The second undo is of the other patient's label.
    press(page, "z", "z")
    expect_drawn(page, f"{OTHER}_000005")
    expect(page.get_by_role("heading", level=1)).to_have_text("Patient p0")
    page.get_by_role("link", name="1 file").click()
    expect(page.locator("tbody tr")).to_have_text([re.compile(OTHER)])


def test_an_interval_is_carried_across_a_files_end_and_survives_a_look_elsewhere(server, visit):
    def voted():
        votes = current_votes(server.home).items()
        return {key: label for (key, rater), label in votes if rater == "clinician-2"}

    page = visit(server, "clinician-2", f"/label?segment={FIRST}_000020")
    interval = page.get_by_role("group", name="Interval")
    expect_drawn(page, f"{FIRST}_000020")
    press(page, "i", "1")
    expect(page.get_by_text("Not labeled: the interval has no end")).to_be_visible()
    press(page, "PageDown", "PageDown")
    expect_drawn(page, f"{SECOND}_000005")
    press(page, "o", "End")
    expect_drawn(page, f"{SECOND}_000030")
    for words in ("1 Jan 23:59:40", "2 Jan 00:00:13", "33 s, 17 segments in 2 files"):
        expect(interval).to_contain_text(words)
    assert_accessible(page)
    interval.get_by_title("Show the EEG at the start").click()
    expect_drawn(page, f"{FIRST}_000020")
    expect(page.get_by_role("img", name="Spectrogram")).to_have_attribute("aria-busy", "false")
    press(page, "1")
    # The first file's last segment is half empty, and so no valid time.
    keys = [f"{FIRST}_{at:06}" for at in range(20, 30)] + [f"{SECOND}_{at:06}" for at in range(6)]
    until(lambda: voted() == dict.fromkeys(keys, "Seizure"))
    expect(interval).to_be_hidden()
    press(page, "z")
    until(lambda: not voted())

    # By mouse: a click sets the start, a drag then pans, and a button sets the end.
    page.get_by_text("Interval", exact=True).click()
    page.mouse.click(*place_of(page, "EEG", 0.75))
    drag(page, "EEG", 0.875, 0.125)
    expect_drawn(page, f"{FIRST}_000026")
    drag(page, "EEG", 0.875, 0.1875)
    expect_drawn(page, f"{SECOND}_000001")
    interval.get_by_role("button", name="End here").click()
    expect(page.get_by_role("img", name="Spectrogram")).to_have_attribute("aria-busy", "false")
    page.get_by_role("button", name="LPD", exact=True).click()
    until(lambda: voted() == dict.fromkeys(keys[2:12], "LPD"))


def test_the_cohort_is_plotted_and_a_button_starts_an_estimate(server, visit):
    token_for(server.home, "clinician-2")
    page = visit(server, "ml", "/patients")
    plot = page.get_by_role("figure", name="Burden over time")
    expect(plot.locator(".recharts-bar-rectangle path")).to_have_count(2)
    assert_accessible(page)
    page.get_by_text("Readers", exact=True).click()
    expect(plot).to_contain_text("No patient has an hour that is 95% labeled.")
    plot.get_by_role("button", name="Estimate burden").click()
    page.get_by_role("checkbox", name="clinician-2").check()
    page.get_by_label("Items").fill("10")
    page.get_by_role("button", name="Start", exact=True).click()
    table = page.get_by_role("table", name="Estimate")
    expect(table).to_be_visible()
    number = int(page.url.rpartition("/")[2])
    answer(server.home, number, lambda _: "Other", ["clinician-2"])
    page.reload()
    expect(table.get_by_role("row").nth(1)).to_contain_text(re.compile(r"% to .*about \d+"))
    assert_accessible(page)


def test_a_figure_is_saved_as_the_reader_has_the_page_and_the_timeline(server, visit):
    def saved(menu):
        page.get_by_role("button", name=menu).click()
        with page.expect_download() as download:
            page.get_by_role("menuitem", name="SVG").click()
        return download.value.suggested_filename, download.value.path().read_text()

    page = visit(server, "clinician-3", f"/patients/p1?segment={FIRST}_000020")
    expect_drawn(page, f"{FIRST}_000020")
    press(page, "m", "ArrowUp", "ArrowUp")
    page.get_by_role("button", name="T3-Avg").click()
    name, svg = saved("Save figure")
    assert name == "eeg.svg"
    assert [words in svg for words in ("F7-Avg", "50 µV", "T3-Avg")] == [True, True, False]
    name, svg = saved("Figure or report")
    assert name == "timeline.svg"
    assert [words in svg for words in ("aEEG", "Seizure", "Asymmetry")] == [True, True, False]
