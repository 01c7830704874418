import json
from datetime import datetime

import mne
import pandas as pd
import pytest
from epilepsy2bids.annotations import Annotations, EventType

from smile_backend.classes.service import add_class
from smile_backend.labels.table_import import import_table
from smile_core.errors import NotFoundError
from tests.support.exports import CALM, ICU, UNDATED, export, spread, vote
from tests.support.homes import client_for
from tests.support.recordings import add_recording_row


@pytest.mark.slow
def test_bids_events_follow_the_rules_and_the_sidecar_describes_them(labeled, tmp_path):
    out = export(labeled, tmp_path / "events.tsv", format="bids", recording=ICU)
    events = pd.read_csv(out, sep="\t", na_values="n/a", keep_default_na=False)
    assert list(events.columns[:2]) == ["onset", "duration"]
    assert events.iloc[:, :4].values.tolist() == [
        [4, 2, "Artifact", "votes"],
        [40, 6, "Seizure", "votes"],
        [46, 4, "Seizure", "spread"],
        [140, 2, "LPD", "votes"],
    ]
    sidecar = json.loads(out.with_suffix(".json").read_text())
    assert all(sidecar[column]["Description"] for column in events.columns)
    assert all(set(events[c]) <= set(sidecar[c]["Levels"]) for c in ("trial_type", "source"))


def test_szcore_has_voted_seizures_and_background_only_where_all_is_labeled(labeled, tmp_path):
    out = export(labeled, tmp_path / "szcore", format="szcore")
    assert sorted(file.name for file in out.iterdir()) == [f"{r}_events.tsv" for r in (ICU, CALM)]
    header = (out / f"{ICU}_events.tsv").read_text().splitlines()[0]
    assert header == "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration"
    seizures = Annotations.loadTsv(out / f"{ICU}_events.tsv")
    assert seizures.getEvents() == [(40, 46)]
    (event,) = seizures.events
    assert (event["dateTime"], event["recordingDuration"]) == (datetime(2017, 5, 17, 8, 8, 31), 160)
    assert event["confidence"] == pytest.approx((2 / 3 + 1 + 1) / 3, abs=0.005)
    (event,) = Annotations.loadTsv(out / f"{CALM}_events.tsv").events
    assert (event["eventType"], event["onset"], event["duration"]) == (EventType.bckg, 0, 10)


def test_neither_a_spread_label_nor_a_tied_seizure_makes_background(sqlite_home, tmp_path):
    for recording in (ICU, UNDATED):
        add_recording_row(sqlite_home, recording, segments=2)
        vote(sqlite_home, "clinician-1", recording, 0, "Other", length=1 + (recording == UNDATED))
    spread(sqlite_home, ICU, {1: "Other"})
    vote(sqlite_home, "clinician-2", UNDATED, 1, "Seizure")
    with pytest.raises(NotFoundError, match="nothing to export"):
        export(sqlite_home, tmp_path / "szcore", format="szcore")
    assert not (tmp_path / "szcore").exists()


def test_mne_reads_the_annotations_in_seconds(labeled, tmp_path):
    out = export(labeled, tmp_path / "mne", format="mne")
    read = mne.read_annotations(out / f"{ICU}.txt")
    assert (list(read.onset), list(read.duration)) == ([4, 40, 46, 140], [2, 6, 4, 2])
    assert list(read.description) == ["Artifact", "Seizure", "Seizure (spread)", "LPD"]
    assert list(mne.read_annotations(out / f"{CALM}.txt").duration) == [10]


@pytest.mark.parametrize("name", ["Période", "δ-2", "Å 发作 à"])
def test_mne_reads_a_class_whatever_its_name(sqlite_home, tmp_path, name):
    add_recording_row(sqlite_home, ICU)
    with sqlite_home.write() as session:
        add_class(session, name, "other", "")
    vote(sqlite_home, "clinician-1", ICU, 3, name)
    out = export(sqlite_home, tmp_path / "a.txt", format="mne", recording=ICU)
    assert list(mne.read_annotations(out).description) == [name]
    checked = client_for(sqlite_home, "ml").get("/api/exports/labels/check?format=mne").json()
    assert "look wrong in other programs" in checked["warnings"][0]


@pytest.mark.parametrize(
    ("label_format", "expected"),
    [
        ("bids", {2: "Artifact", 20: "Seizure", 21: "Seizure", 22: "Seizure", 70: "LPD"}),
        ("szcore", dict.fromkeys((20, 21, 22), "Seizure")),
    ],
)
def test_voted_events_make_the_round_trip(labeled, sqlite_home, tmp_path, label_format, expected):
    add_recording_row(sqlite_home, ICU, segments=80)
    events = export(labeled, tmp_path / "out", format=label_format) / f"{ICU}_events.tsv"
    import_table(sqlite_home, events, events.name)
    back = pd.read_csv(export(sqlite_home, tmp_path / "back.csv"))
    assert {int(row.segment[-6:]): row.label for row in back.itertuples()} == expected
