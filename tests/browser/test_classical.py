"""The jobs of the `features` and `functionals` models, at the screen."""

import re

import pytest
from playwright.sync_api import expect

from scripts.processes import serving
from tests.support.browser import assert_accessible
from tests.support.classical import RUN_SEGMENTS, plant_patients, planted_uv, recording_of
from tests.support.homes import open_home, token_for
from tests.support.importing import import_signals
from tests.support.labeling import expect_drawn
from tests.support.models import run_all, train
from tests.support.rounds import answer, close, start

NEW = recording_of("new")
CLEAR, FAINT = 5, 8


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    with open_home(tmp_path_factory.mktemp("home"), training_steps=1, workers=1) as home:
        plant_patients(home)
        runs = ["seizure" if at in (1, CLEAR, FAINT) else "other" for at in range(12)]
        import_signals(home, {NEW: planted_uv(runs, strengths={FAINT: 0.15})})
        train(home, steps=1, start="scratch")
        token_for(home, "clinician")
        start(home, "list", raters=["clinician"], segments=[f"{recording_of('p1')}_000003"])
        answer(home, 1, lambda key: "other", ["clinician"])
        close(home, 1, train=True)
        run_all(home)
        train(home, kind="features")
        with serving(home) as server:
            yield server


def shown_run(page):
    return int(page.get_by_label("Segment key").inner_text()[-6:]) // RUN_SEGMENTS


def test_a_clinician_labels_one_seizure_and_is_sent_to_the_next_and_to_a_doubtful_one(
    server, visit
):
    page = visit(server, "clinician", f"/label?segment={NEW}_000030")
    bar = page.get_by_role("region", name="Suggestions")
    expect_drawn(page, f"{NEW}_000030")
    expect(bar).to_have_count(0)
    page.keyboard.press("n")
    expect(bar).to_contain_text("First label a seizure")
    expect(page.get_by_role("button", name=re.compile("Next|Spikes"))).to_have_count(0)
    page.keyboard.press("1")
    expect(bar.get_by_role("button")).to_have_count(2)
    page.keyboard.press("n")
    expect(bar).to_contain_text(re.compile(r"Likely seizure 1 of \d, from your 1 label"))
    expect(page.get_by_label("Segment key")).not_to_have_text(f"{NEW}_000030")
    assert shown_run(page) == CLEAR
    before = page.get_by_label("Segment key").inner_text()
    bar.get_by_role("button", name="Next doubtful one").click()
    expect(bar).to_contain_text("Doubtful segment 1 of")
    expect(page.get_by_label("Segment key")).not_to_have_text(before)
    assert_accessible(page)


def test_a_round_s_report_says_that_the_simple_model_wins(server, visit):
    page = visit(server, "ml", "/rounds/1")
    expect(page.get_by_role("note")).to_contain_text("The simple model wins")
    table = page.get_by_role("table", name="Beside the simple baseline")
    expect(table.get_by_role("row", name="functionals")).to_contain_text(re.compile(r"0\.9|1\.00"))
    assert_accessible(page)


def test_ml_staff_train_a_companion_with_its_options_and_compare_the_kinds(server, visit):
    page = visit(server, "ml", "/models")
    page.get_by_role("button", name="Train a model").click()
    form = page.get_by_role("dialog")
    own = form.get_by_role("group", name="Options of this companion model")
    expect(form.get_by_label("Seed")).to_be_visible()
    expect(own).to_have_count(0)
    form.get_by_label("Model", exact=True).select_option("features")
    own.get_by_label("Classifier").select_option("gaussian-nb")
    form.get_by_label("theta").check()
    form.get_by_label("Patient").fill("p1")
    form.get_by_label("Periodic embedding").uncheck()
    assert_accessible(page)
    form.get_by_role("button", name="Start training").click()
    expect(page.get_by_role("table", name="Finding seizures")).to_contain_text("Without (this")
    variant = "features (gaussian-nb, theta+alpha+beta+gamma, no embedding, patient p1)"
    expect(page.get_by_role("heading", name=variant)).to_be_visible()
    page.get_by_role("button", name="Compare").click()
    compared = page.get_by_role("table", name="Every kind on the same test patients")
    expect(compared).to_contain_text("features (logistic)")
    expect(compared).to_contain_text("cnn-bilstm (compact)")
    assert_accessible(page)
