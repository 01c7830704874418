"""The queue, rounds and agreement pages."""

import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from smile_backend.rounds.kinds import ROUND_KINDS
from tests.support.browser import assert_accessible
from tests.support.homes import open_home
from tests.support.rounds import (
    ONE_PATIENTS_SPREAD,
    RATERS,
    answer,
    import_votes,
    items,
    plant_cohort,
    representatives,
    standing_spread,
    start,
)


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home")) as home, serving(plant_cohort(home)) as server:
        yield server


def confirm(page, action):
    page.get_by_role("button", name=action, exact=True).first.click()
    page.get_by_role("dialog").get_by_role("button", name=action, exact=True).click()


def test_ml_staff_start_preview_close_and_undo_a_round(server, visit):
    page = visit(server, "ml", "/rounds")
    expect(page.get_by_text("There is no round yet")).to_be_visible()
    page.get_by_role("button", name="Start a round").click()
    # A teach round reads samples, which the planted cohort does not have.
    expect(page.get_by_label("Kind")).to_have_value("teach")
    page.get_by_label("Kind").select_option("cover")
    for name in RATERS:
        page.get_by_role("checkbox", name=name).check()
    page.get_by_label("Items", exact=True).fill("10")
    expect(page.get_by_label("Votes for each item")).to_have_attribute("placeholder", "1")
    page.get_by_label("Votes for each item").fill("3")
    page.get_by_label("Patients").select_option("test")
    assert_accessible(page)
    page.get_by_role("button", name="Start", exact=True).click()
    expect(page.get_by_role("heading", name="Round 1")).to_be_visible()

    answer(server.home, 1, raters=["clinician-2", "clinician-3"])
    clinician = visit(server, "clinician-1", "/queue")
    expect(clinician.get_by_role("row", name="Round 1")).to_contain_text("0 of 10")
    expect(clinician.get_by_role("link", name="Start round 1")).to_have_attribute(
        "href", "/queue/1"
    )
    assert_accessible(clinician)

    page.reload()
    expect(page.get_by_role("group", name="Labels spread")).to_contain_text(
        str(ONE_PATIENTS_SPREAD)
    )
    assert standing_spread(server.home) == []
    page.get_by_role("button", name="Close the round").click()
    expect(page.get_by_role("dialog")).to_contain_text("10 have not come in")
    page.get_by_label("Fine-tune the model").uncheck()
    page.get_by_role("dialog").get_by_role("button", name="Close the round").click()
    expect(page.get_by_role("heading", name="Report")).to_be_visible()
    expect(page.get_by_role("group", name="Fleiss' κ")).to_contain_text("1.00")
    confirm(page, "Withdraw")
    expect(page.get_by_text("withdrawn", exact=True)).to_be_visible()
    withdrawn = ONE_PATIENTS_SPREAD - len(standing_spread(server.home))
    assert 0 < withdrawn < ONE_PATIENTS_SPREAD
    expect(page.get_by_role("group", name="Labels spread")).to_contain_text(
        f"; {withdrawn} labels withdrawn since"
    )
    assert_accessible(page)

    page.get_by_role("link", name="Rounds", exact=True).click()
    expect(page.get_by_text("Too early to tell.")).to_be_visible()
    expect(page.get_by_role("figure", name="Agreement by round").locator("circle")).to_have_count(1)
    assert_accessible(page)

    page.goto("/agreement")
    expect(page.get_by_role("group", name="Krippendorff's α")).to_contain_text("1.00")
    page.get_by_role("link", name="clinician-3").click()
    expect(page.get_by_role("table", name="With each colleague")).to_contain_text(
        "clinician-2101.00"
    )
    assert_accessible(page)

    page.goto("/rounds/1")
    confirm(page, "Undo the close")
    expect(page.get_by_role("heading", name="If it were closed now")).to_be_visible()
    assert standing_spread(server.home) == []
    expect(page.get_by_text("withdrawn", exact=True)).to_be_visible()
    confirm(page, "Allow again")
    expect(page.get_by_text("withdrawn", exact=True)).to_have_count(0)
    expect(page.get_by_role("button", name="Delete the round")).to_have_count(0)


def test_a_close_that_overrules_a_larger_panel_says_so_first(server, visit):
    key = representatives()[10]
    for rater, label in enumerate(("LPD", "LPD", "GPD")):
        import_votes(server.home, {key: label}, f"expert-{rater}")
    number = start(server.home, "adjudicate", 1, raters=RATERS[:1])["round"]
    answer(server.home, number, lambda _: "GPD", RATERS[:1])
    page = visit(server, "ml", f"/rounds/{number}")
    expect(page.get_by_role("note")).to_contain_text("GPD by 1 vote overrules LPD by a panel of 3")
    page.get_by_role("button", name="Close the round").click()
    expect(page.get_by_role("dialog")).to_contain_text("overrules a larger panel")


def test_every_kind_of_round_is_behind_a_goal_in_words(server, visit):
    page, offered = visit(server, "ml", "/rounds?start"), set()
    kind = page.get_by_label("Kind")
    for goal, first, patients in (
        ("Measure the model", "random", "test"),
        ("Settle disputes", "adjudicate", ""),
        ("Check existing labels", "relabel", ""),
        ("Label new EEG", "teach", ""),
    ):
        page.get_by_label(goal).check()
        expect(kind).to_have_value(first)
        expect(page.get_by_label("Patients")).to_have_value(patients)
    for goal in page.get_by_role("radiogroup", name="Goal").get_by_role("radio").all():
        goal.check()
        offered |= set(kind.get_by_role("option").all_inner_texts())
    assert offered == set(ROUND_KINDS)


def test_a_list_round_starts_from_an_uploaded_table(server, visit, tmp_path):
    def starts():
        return sum(job["kind"] == "round-start" for job in page.request.get("/api/jobs").json())

    keys = representatives()[:2]
    (tmp_path / "list.csv").write_text("\n".join(["Segment", *keys, "nonsense"]))
    page = visit(server, "ml", "/rounds?start")
    page.get_by_label("Kind").select_option("list")
    page.locator("input[type=file]").set_input_files(tmp_path / "list.csv")
    expect(page.get_by_text("Line 4: 'nonsense' is not a segment key")).to_be_visible()
    page.get_by_role("checkbox", name="clinician-1").check()
    before = starts()
    button = page.get_by_role("button", name="Start", exact=True)
    button.evaluate("it => { it.click(); it.click() }")
    page.wait_for_url("**/rounds/*")
    assert starts() == before + 1
    assert items(server.home, int(page.url.rpartition("/")[2])) == keys
    number = page.url.rpartition("/")[2]
    confirm(page, "Delete the round")
    page.wait_for_url("**/rounds")
    expect(page.get_by_role("heading", name="Rounds")).to_be_visible()
    expect(page.get_by_role("link", name=f"Round {number}")).to_have_count(0)
