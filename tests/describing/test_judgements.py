import csv
from uuid import uuid4

import krippendorff
import numpy as np
import pytest

from smile_backend.access.unscoped import EVERYTHING
from smile_backend.labels.descriptors import described_ranges, pooled, weighed_within
from smile_backend.labels.table_import import import_table
from tests.support.homes import client_for
from tests.support.labels import RECORDING, key, scope_of, undo, vote
from tests.support.recordings import add_recording_row
from tests.support.rounds import start

LEFT = {"side": "left", "frequency_hz": 1.5, "plus": "F", "triphasic": False}


@pytest.fixture
def home(home):
    add_recording_row(home, segments=1000)
    return home


def ranges(home, rater=None):
    with home.read() as session:
        rater_id = rater and scope_of(session, rater).rater_id
        return described_ranges(session, EVERYTHING, RECORDING, rater_id)


@pytest.mark.slow
def test_descriptors_are_checked_kept_exported_and_imported(home):
    client = client_for(home, "ml")
    label = {"id": str(uuid4()), "segment": key(3), "label": "LPD", "proposal_shown": True}
    for wrong, remedy in (
        ({"label": "GPD", "descriptors": LEFT}, "GPD takes no side"),
        ({"descriptors": {"plus": "S"}}, "Use F, R, FR or none"),
        ({"descriptors": {"region": "midline"}}, "no region for LPD"),
        ({"descriptors": {"frequency_hz": 15}}, "from 0.05 to 4"),
        ({"descriptors": {"frequency_hz": True}}, "Give a number"),
        ({"descriptors": {"sied": "left"}}, "not a descriptor"),
    ):
        reply = client.post("/api/labels", json=label | wrong)
        assert reply.status_code == 422 and remedy in reply.json()["detail"]
    for said, status in ((LEFT, 200), (LEFT | {"region": None}, 200), ({"side": "right"}, 409)):
        assert client.post("/api/labels", json=label | {"descriptors": said}).status_code == status
    (row,) = client.get("/api/labels").json()["rows"]
    assert (row["descriptors"], row["proposal_shown"]) == (LEFT, True)
    assert client.get(f"/api/viewer/opinions/{key(3)}").json()["own_descriptors"] == LEFT

    text = client.get("/api/exports/labels", params={"format": "history"}).content
    (exported,) = csv.DictReader(text.decode("utf-8-sig").splitlines())
    assert (exported["side"], exported["frequency_hz"], exported["region"]) == ("left", "1.5", "")
    assert import_table(home, text, "history.csv").votes == 0
    assert import_table(home, text.replace(b",ml,", b",copy,"), "history.csv").votes == 1
    copied = client.get("/api/labels", params={"rater": "copy"}).json()["rows"][0]
    assert (copied["descriptors"], copied["proposal_shown"]) == (LEFT, True)


def test_a_table_adds_and_corrects_descriptors_and_refuses_wrong_ones(home):
    def imported(*rows, heading="segment;rater;label;Side;frequency_hz"):
        return import_table(home, "\n".join([heading, *rows]).encode(), "votes.csv")

    plain = imported(f"{key(1)};a;LPD;;")
    report = imported(f"{key(1)};a;LPD;Left;1,5", f"{key(2)};a;GPD;left;", f"{key(3)};a;GPD;NA;")
    assert (plain.votes, report.votes, report.changed, report.refused) == (1, 2, 0, 1)
    assert ranges(home) == [(1, 2, "LPD", {"side": "left", "frequency_hz": 1.5})]
    assert imported(f"{key(1)};a;LPD;left;1.5").votes == 0
    assert imported(f"{key(1)};a;LPD", heading="segment;rater;label").votes == 0
    assert imported(f"{key(1)};a;LPD;right;").votes == 1
    assert ranges(home) == [(1, 2, "LPD", {"side": "right"})]


def test_what_stands_is_pooled_over_the_votes_for_the_decision(home):
    vote(home, "a", 0, "LPD", length=10, descriptors={"side": "left", "frequency_hz": 1})
    second = vote(home, "b", 6, "LPD", length=4, descriptors={"side": "right", "frequency_hz": 2})
    vote(home, "c", 8, "LRDA", descriptors={"side": "right"})
    first = {"side": "left", "frequency_hz": 1}
    assert ranges(home) == [(0, 6, "LPD", first), (6, 10, "LPD", {"frequency_hz": 1.5})]
    assert pooled(weighed_within(ranges(home), 5, 20, "lpd")) == first | {"frequency_hz": 1.5}
    ml, path = client_for(home, "ml"), "/api/exports/labels?format=consensus"
    assert "side" not in ml.get(path).text
    for chosen, expected in (
        ("", [("left", "1.0")] * 6 + [("", "1.5")] * 4),
        ("&rater=b", [("right", "2.0")] * 4),
    ):
        text = ml.get(f"{path}&with_descriptors=true{chosen}").text
        rows = list(csv.DictReader(text.splitlines()))
        assert [(row["side"], row["frequency_hz"]) for row in rows] == expected
        assert list(rows[0])[-3:] == ["patient", "part", "basis"]
    assert ranges(home, "c") == [(8, 9, "LRDA", {"side": "right"})]
    undo(home, "b", second)
    assert ranges(home) == [(0, 8, "LPD", first), (9, 10, "LPD", first)]


def test_agreement_on_descriptors_equals_an_independent_library(home):
    hz = np.array([[1, 1.5, 2, 0.5], [1.25, 1.5, 3, 1], [1, np.nan, 2.5, np.nan]])
    is_left = np.array([[1, 1, 0, 0], [1, 0, 0, 0], [1, 1, 0, 1]])
    for (rater, item), rate_hz in np.ndenumerate(hz):
        said = {"side": "left" if is_left[rater, item] else "right"}
        said |= {} if np.isnan(rate_hz) else {"frequency_hz": rate_hz}
        more = {"length": 3, "descriptors": said, "proposal_shown": item == 0}
        vote(home, f"r{rater}", 10 * item, "LPD", **more)
    side, frequency = client_for(home, "ml").get("/api/agreement").json()["descriptors"]
    assert (side["segments"], side["proposal_shown"], side["agreement"]) == (4, 1, 8 / 12)
    assert frequency["agreement"] == 4 / 8
    for figures, values, level in ((side, is_left, "nominal"), (frequency, hz, "interval")):
        expected = krippendorff.alpha(values, level_of_measurement=level)
        assert figures["krippendorff_alpha"] == pytest.approx(expected)


def test_a_round_asks_for_descriptors_and_a_blind_one_can_withhold_proposals(home):
    client, staff = client_for(home, "clinician"), client_for(home, "ml")
    asked = {"raters": ["clinician"], "segments": [key(5)], "proposals": False}
    for wrong in ({"blind": False}, {"descriptors": ["sied"]}):
        assert staff.post("/api/rounds", json=asked | wrong | {"kind": "list"}).status_code == 422
    start(home, "list", **asked, descriptors=["frequency_hz", "side"])
    assert client.get("/api/rounds/1/queue").json()["descriptors"] == ["side", "frequency_hz"]
    for index in (5, 6):
        proposal = client.get(f"/api/descriptors/{key(index)}", params={"label": "LPD"}).json()
        assert (proposal["withheld"], proposal["ticks_s"]) == (True, [])
