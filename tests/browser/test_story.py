"""The whole loop, as its users play it in Chromium against a real server.

The clinicians are scripts that answer from the reference labels. The first-pass table has
mistakes put in on purpose, so that the round has something to correct.
"""

import csv
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import expect

from scripts.map_page import map_colours, point_position
from scripts.processes import serving, smile
from smile_backend.recordings.lookup import all_recordings
from smile_core.classes import MODEL_CLASSES
from smile_core.keys import SEGMENT_S, parse_key
from smile_workers.simulator.cohort import RICH, write_cohort
from tests.support.data import DATA, real_data
from tests.support.homes import client_for, open_home
from tests.support.labeling import expect_drawn
from tests.support.maps import read_tile

CLINICIANS = ("first", "second", "third")
ITEMS = 6
JOB_MS = 600_000
COLOURS = ("#d55e00", "#f0c000", "#cc79a7", "#009e73", "#0072b2", "#8fcdf2")


@dataclass
class Ward:
    folders: list[Path]
    files: int
    events: pd.DataFrame
    counts: list[Path] = field(default_factory=list)

    def truth(self, home, key):
        recording_id, index = parse_key(key)
        with home.read() as session:
            (row,) = [row for row in all_recordings(session) if row.id == recording_id]
        own = self.events[self.events.recording == Path(row.source_name).stem]
        begun = own[own.onset <= index * SEGMENT_S]
        return begun.label.iloc[-1].lower() if len(begun) else "other"


# It is the longest test, so simulated EEG only stands in where the real recordings are absent.
@pytest.fixture(params=["real"] if DATA.is_dir() else ["real", "simulated"])
def ward(request, tmp_path):
    if request.param == "real":
        events = pd.read_csv(real_data("labels/siena-events.csv"))
        folders = [real_data("icu"), real_data("siena")]
        return Ward(folders, 80, events, [real_data("labels/icu-votes.csv")])
    write_cohort(tmp_path / "ward", 8, 0.06, 0, RICH)
    return Ward([tmp_path / "ward"], 8, pd.read_csv(tmp_path / "ward" / "truth.csv"))


def finish_jobs(page):
    """Wait for the jobs that the page follows, and then for any that follow from them."""
    expect(page.get_by_role("status", name="Progress")).to_contain_text("done", timeout=JOB_MS)
    watcher = page.context.new_page()
    watcher.goto("/jobs")
    expect(watcher.get_by_role("row").nth(1)).to_be_visible()
    unfinished = watcher.get_by_text(re.compile("^(queued|running)$"))
    expect(unfinished).to_have_count(0, timeout=JOB_MS)
    expect(watcher.get_by_text("failed")).to_have_count(0)
    watcher.close()


def upload(page, ward):
    for folder in ward.folders:
        with page.expect_file_chooser() as chooser:
            page.get_by_role("button", name=re.compile("folder")).click()
        chooser.value.set_files(folder)
    page.get_by_role("button", name=re.compile(f"^Import {ward.files} ")).click(timeout=JOB_MS)
    finish_jobs(page)


def import_labels(page, table):
    page.goto("/labels")
    page.get_by_role("button", name="Import a table").click()
    page.locator("input[type=file]").set_input_files(table)
    page.get_by_role("button", name="Import", exact=True).click()
    expect(page.get_by_role("alert")).to_contain_text(re.compile("Added [1-9]"))


def press_class(page, label):
    page.keyboard.press(str(MODEL_CLASSES.index(label) + 1))


def drawn_key(page):
    status = page.get_by_role("status", name="Segment key")
    expect(status).to_have_text(re.compile(r"_\d{6}_\d{6}$"))
    expect_drawn(page, status.inner_text())
    return status.inner_text()


def work_through_round(page, name, home, ward):
    page.get_by_role("link", name="Start round 1").click()
    answers = {}
    for item in client_for(home, name).get("/api/rounds/1/queue").json()["items"]:
        expect_drawn(page, item["segment"])
        answers[item["segment"]] = ward.truth(home, item["segment"])
        press_class(page, answers[item["segment"]])
    expect(page.get_by_text("All are saved.")).to_be_visible()
    page.close()
    return answers


def test_recordings_become_labels_a_model_and_a_recoloured_map(ward, tmp_path, visit):
    with open_home(tmp_path / "home", training_steps=60) as home, serving(home) as server:
        api = client_for(home, "ml")
        for name in CLINICIANS:
            client_for(home, name)

        # An admin brings in the recordings.
        admin = visit(server, "admin", "/upload")
        upload(admin, ward)
        admin.close()
        points = read_tile(api)
        assert len({parse_key(key)[0] for key in points}) == ward.files

        # A clinician picks a point on the map and labels it.
        reader = visit(server, "first", "/label")
        opened = drawn_key(reader)
        target = next(key for key in sorted(points, reverse=True) if key != opened)
        reader.mouse.click(*point_position(reader, target))
        expect(reader.get_by_role("status", name="Segment key")).not_to_have_text(opened)
        picked = drawn_key(reader)
        assert picked in points
        with reader.expect_response("**/api/labels"):
            press_class(reader, ward.truth(home, picked))
        reader.close()

        # ML staff import a first pass, train, and start a relabel round.
        first_pass = ward.events.copy()
        wrong = first_pass.index % 5 == 0
        first_pass.loc[wrong, "label"] = np.where(
            first_pass.label[wrong].str.lower() == "seizure", "Other", "Seizure"
        )
        first_pass.to_csv(tmp_path / "first-pass.csv", index=False)
        ml = visit(server, "ml", "/labels")
        for table in (tmp_path / "first-pass.csv", *ward.counts):
            import_labels(ml, table)
        ml.goto("/models")
        ml.get_by_role("button", name="Train a model").click()
        ml.get_by_label("Make it current even if").check()
        ml.get_by_role("button", name="Start training").click()
        finish_jobs(ml)
        trained = api.get("/api/models/current").json()["id"]
        before = read_tile(api)
        ml.goto("/rounds")
        ml.get_by_role("button", name="Start a round").click()
        ml.get_by_label("Check existing labels").check()
        ml.get_by_label("Items", exact=True).fill(str(ITEMS))
        for name in CLINICIANS:
            ml.get_by_role("checkbox", name=name).check()
        ml.get_by_role("button", name="Start", exact=True).click()
        expect(ml.get_by_role("heading", name="Round 1")).to_be_visible(timeout=JOB_MS)

        # Three clinicians work through it, one key an item.
        answers = {}
        for name in CLINICIANS:
            answers[name] = work_through_round(visit(server, name, "/queue"), name, home, ward)
            assert len(answers[name]) == ITEMS

        # Closing it updates the labels, the model and the map.
        ml.reload()
        ml.get_by_role("button", name="Close the round").click()
        ml.get_by_role("dialog").get_by_role("button", name="Close the round").click()
        finish_jobs(ml)
        expect(ml.get_by_role("group", name="Fleiss' κ")).to_contain_text("1.00")
        expect(ml.get_by_role("table", name="F1 on test patients")).to_be_visible()
        expect(ml.get_by_role("link", name=f"model {trained + 1}")).to_be_visible()
        report = next(job for job in api.get("/api/jobs").json() if job["kind"] == "round-close")
        assert report["result"]["changed"] > 0
        if api.get("/api/models/current").json()["id"] == trained:
            # It was worse on the few validation patients, so it takes a person's say.
            smile(home, "models", "use", trained + 1)
        assert api.get("/api/models/current").json()["id"] == trained + 1

        smile(home, "export", "labels", "--format", "history", "--out", tmp_path / "history.csv")
        with (tmp_path / "history.csv").open(encoding="utf-8-sig") as file:
            rows = list(csv.DictReader(file))
        direct = [
            (r["rater"], r["segment"], r["label"].lower()) for r in rows if r["source"] == "direct"
        ]
        given = [(name, *answer) for name in CLINICIANS for answer in answers[name].items()]
        assert sorted(direct) == sorted([("first", picked, ward.truth(home, picked)), *given])
        spread = [row for row in rows if row["source"] == "spread"]
        assert len(spread) == report["result"]["spread"] > 0
        ml.goto("/labels?source=direct")
        expect(ml.get_by_role("table", name="History").locator("tbody tr")).to_have_count(
            len(direct)
        )

        after = read_tile(api)
        smile(home, "export", "predictions", "--out", tmp_path / "predictions.parquet")
        predictions = pd.read_parquet(tmp_path / "predictions.parquet").set_index("segment")
        assert after != before
        for key, point in after.items():
            assert (point["x"], point["y"]) == (before[key]["x"], before[key]["y"])
            row = predictions.loc[key]
            assert row[point["predicted"]] == pytest.approx(row.max(), abs=1e-3)
        ml.goto("/label")
        drawn = map_colours(ml)
        commonest = pd.Series(point["predicted"] for point in after.values()).mode()[0]
        assert drawn[COLOURS[MODEL_CLASSES.index(commonest)]] > 0
        ml.close()
