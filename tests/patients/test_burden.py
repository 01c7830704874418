"""Worked cases of every measure. A minute is 30 segments."""

import numpy as np
import pandas as pd
import pyarrow.parquet as pq
import pytest

from smile_backend.labels.importing import ImportedVote, add_imported_votes
from smile_core.burden import Burden, Peak, Windows, on_continuum, prevalence
from smile_core.classes import MODEL_CLASSES
from smile_core.errors import InvalidError
from smile_core.intervals import Intervals
from smile_core.keys import patient_of
from smile_core.patient_time import Episodes
from smile_workers.simulator.cohort import TRUTH_FILE, write_cohort
from tests.patients.test_episodes import four_files
from tests.support.homes import client_for
from tests.support.labels import RECORDING, open_round, vote
from tests.support.patients import add_scored_file, summarise
from tests.support.recovery import invoke

MINUTE, HOUR = 30, 1800


def burden(*runs):
    """From (class, segments). A "gap" is not valid time, and "unread" has no class."""
    names = np.array([name for name, _ in runs])
    stop = np.cumsum([count for _, count in runs])
    start, labeled = np.append(0, stop[:-1]), np.isin(names, MODEL_CLASSES)
    label = np.array([MODEL_CLASSES.index(name) for name in names[labeled]], int)
    valid = Intervals.union_of(start[names != "gap"], stop[names != "gap"])
    return Burden(valid, Episodes(start[labeled], stop[labeled], label, MODEL_CLASSES))


def exported(home, folder, *options):
    invoke(home, "export", "burden", *options, "--out", folder / "burden.csv")
    table = pd.read_csv(folder / "burden.csv")
    return table.astype(object).where(table.notna(), None).to_dict("records")


def test_shares_are_of_valid_time_and_hours_skip_a_gap():
    found = burden(
        *(("other", 50 * MINUTE), ("lpd", 20 * MINUTE), ("gap", 125 * MINUTE)),
        *(("seizure", 5 * MINUTE), ("grda", 25 * MINUTE)),
    )
    whole, hours = found.whole, found.by_hour()
    assert (whole.valid_min, whole.burden_min, whole.burden_share) == (100, 25, 0.25)
    assert list(whole.class_share.values()) == [0.05, 0.2, 0, 0, 0.25, 0.5]
    assert found.first_seizure_min == 195
    rows = {hour: (p.valid_min, p.burden_min, p.seizures) for hour, p in hours.items()}
    assert rows == {0: (60, 10, 0), 1: (10, 10, 0), 3: (30, 5, 1)}
    assert hours[1].prevalence["lpd"] == "continuous"
    assert (found.peak(found.counted), found.peak(["seizure"])) == (Peak(0, 10), Peak(3, 5))
    assert found.peak(["gpd"]) == Peak(None, 0)


def test_prevalence_at_each_threshold():
    counts = (0, 1, 9, 10, 99, 100, 499, 500, 899, 900)
    words = ("rare", "occasional", "frequent", "abundant")
    expected = ["absent", *np.repeat(words, 2), "continuous"]
    assert [prevalence(count, 1000) for count in counts] == expected


@pytest.mark.parametrize(
    ("runs", "hours"),
    [
        ([("seizure", 300), ("other", HOUR)], [True, False]),
        ([("seizure", 299), ("other", HOUR)], [False, False]),
        ([("other", HOUR - 1), ("seizure", 300)], [True, True]),
        ([("seizure", 150), ("gap", 2), ("seizure", 150)], [False]),
        # Twelve minutes within any sixty, and not those of the clock.
        ([("other", 900), ("seizure", 180), ("other", 1440), ("seizure", 180)], [True, True]),
        ([("other", 900), ("seizure", 180), ("other", 1441), ("seizure", 180)], [False, False]),
        ([("other", 900), ("seizure", 180), ("other", 1440), ("seizure", 179)], [False, False]),
        ([("seizure", 180), ("gap", 1440), ("seizure", 180), ("other", 5)], [True, False]),
        ([("seizure", 150), ("other", 150)], [False]),
        ([("seizure", 300), ("unread", HOUR)], [True, None]),
    ],
)
def test_status_epilepticus_at_each_threshold(runs, hours):
    found = burden(*runs)
    assert [period.status_epilepticus for period in found.by_hour().values()] == hours
    assert found.whole.status_epilepticus is any(hours)


def test_unread_time_is_not_normal_time():
    enough = burden(("other", 941), ("seizure", 4), ("unread", 50), ("seizure", 5))
    assert (enough.whole.class_share["seizure"], enough.first_seizure_min) == (0.009, 941 / 30)
    assert (enough.whole.seizures, enough.whole.short_seizures) == (2, 1)
    assert enough.whole.status_epilepticus is False
    thin = burden(("other", 940), ("seizure", 9), ("unread", 51))
    whole = thin.whole
    assert (whole.class_min["seizure"], whole.unlabeled_min, whole.seizures) == (0.3, 1.7, 1)
    assert {*whole.class_share.values(), *whole.prevalence.values(), whole.burden_share} == {None}
    assert (thin.first_seizure_min, whole.status_epilepticus) == (None, None)
    assert (thin.peak(["seizure"]), thin.windows(0.1, None)) == (
        Peak(None, None),
        Windows(None, None),
    )
    assert burden(("unread", 10)).whole.seizures is None
    flat = burden(("gap", 10))
    assert (flat.whole.valid_min, flat.by_hour(), flat.published()["zafar_24h_share"]) == (
        0,
        {},
        None,
    )


def test_the_published_measures():
    found = burden(
        *(("lpd", 3 * HOUR), ("grda", 21 * HOUR), ("other", 6 * HOUR + 7), ("gpd", 9 * HOUR)),
        *(("gap", 3 * HOUR), ("other", 30 * HOUR - 7), ("seizure", 20 * HOUR)),
    )
    # 109 windows, of which the first 18 hold 180, 170, ... 10 minutes of LPD.
    assert found.published() == pytest.approx(
        {"first_24h_valid_min": 24 * 60, "first_72h_valid_min": 69 * 60}
        | {"zafar_24h_share": 3 / 24, "zafar_72h_share": 12 / 69, "zafar_peak_12h_share": 1}
        | {"parikh_mean_share": 1710 / 360 / 109, "parikh_max_share": 0.5}
    )
    short = burden(("lpd", HOUR), ("other", 5 * HOUR - 1)).published()
    assert short["zafar_72h_share"] == HOUR / (6 * HOUR - 1)
    assert short["zafar_peak_12h_share"] is short["parikh_max_share"] is None
    lone = burden(("other", 6 * HOUR), ("gap", 10**8), ("lpd", 10)).windows(6, None)
    assert lone.max_share == 0


@pytest.mark.parametrize(
    ("label", "hz", "plus", "evolution", "expected"),
    [
        *(("lpd", 1.01, None, None, True), ("gpd", 2.5, "none", "static", True)),
        *(("gpd", 2.51, "F", None, False), ("lpd", 0.49, "F", None, False)),
        *(("lpd", 1.0, "none", "static", False), ("lpd", 1.0, "R", None, True)),
        *(("gpd", 0.5, None, "fluctuating", True), ("lpd", 1.0, "none", None, None)),
        *(("lpd", 0.5, None, "static", None), ("lpd", None, "F", "static", None)),
        *(("lrda", 1.0, "S", None, False), ("lrda", 1.01, "S", None, True)),
        *(("lrda", 3.0, None, "fluctuating", True), ("lrda", 2.0, None, None, None)),
        *(("lrda", None, "none", "static", False), ("grda", 2.0, "F", None, False)),
        ("seizure", 2.0, None, "fluctuating", False),
    ],
)
def test_the_continuum_at_each_threshold(label, hz, plus, evolution, expected):
    said = {"frequency_hz": hz, "plus": plus, "evolution": evolution}
    assert on_continuum(label, {name: v for name, v in said.items() if v}) is expected


@pytest.mark.slow
def test_the_export_over_midnight_overlaps_and_gaps(home, tmp_path):
    first, second, third, _ = four_files(home)  # From 23:50, and the last one after midnight.
    votes = [(first, range(98, 100)), (second, range(80)), (third, range(20))]
    votes = [ImportedVote(*vote, "a", "Seizure") for vote in votes]
    votes += [ImportedVote(first, range(30), "a", "Artifact")]
    add_imported_votes(home, [*votes, ImportedVote(first, range(15), "b", "LPD")])
    summarise(home)

    (row,) = exported(home, tmp_path)
    expected = {"valid_min": 10, "reviewed_min": 122 / 30, "unlabeled_min": 0, "tied_min": 0}
    expected |= {"seizure_min": 0.2, "lpd_min": 197 / 30, "other_min": 97 / 30, "seizures": 1}
    expected |= {"first_seizure_min": 97 / 30, "status_epilepticus": False, "iic_min": None}
    expected |= {"source": "model", "model": 1, "start": "2021-03-04 23:50:00"}
    assert {name: row[name] for name in expected} == expected
    (listed,) = client_for(home, "clinician").get("/api/patients").json()["patients"]
    assert (listed["burden"], listed["seizures"]) == (row["burden_share"], row["seizures"])
    (hour,) = exported(home, tmp_path, "--by", "hour")
    assert hour.pop("hour") == 0
    assert hour == {name: row[name] for name in hour}

    (row,) = exported(home, tmp_path, "--source", "labels")
    expected = {"seizure_min": 92 / 30, "other_min": 0.5, "tied_min": 0.5, "seizures": 1}
    expected |= {"unlabeled_min": 178 / 30, "seizure_share": None, "status_epilepticus": None}
    expected |= {"first_seizure_min": None, "source": "labels", "model": None}
    assert {name: row[name] for name in expected} == expected

    options = ("--classes", "seizure, Other", "--first-hours", "0.1", "--window-hours", "0.1")
    (row,) = exported(home, tmp_path, *options)
    assert (row["burden_classes"], row["burden_share"]) == ("seizure+other", 103 / 300)
    assert row["first_hours_share"] == row["window_max_share"] == 103 / 180
    dictionary = exported(home, tmp_path, *options, "--dictionary")
    assert [each["column"] for each in dictionary] == ["patient", "hour", *list(row)[1:]]
    invoke(home, "export", "burden", *options, "--out", tmp_path / "burden.parquet")
    assert pq.read_table(tmp_path / "burden.parquet").to_pylist() == [row]
    with pytest.raises(InvalidError, match="not a model class"):
        exported(home, tmp_path, "--classes", "lpds")

    invoke(home, "export", "predictions", "--with-context", "--out", tmp_path / "p.parquet")
    predictions = pd.read_parquet(tmp_path / "p.parquet")
    assert list(predictions) == ["segment", *MODEL_CLASSES, "patient", "time", "model"]
    last = predictions.iloc[-1]
    assert (last.patient, str(last.time), last.model) == ("p1", "2021-03-05 00:08:18", 1)
    invoke(home, "export", "predictions", "--with-context", "--out", tmp_path / "p.csv")
    as_csv = pd.read_csv(tmp_path / "p.csv", parse_dates=["time"])
    pd.testing.assert_frame_equal(as_csv, predictions, check_dtype=False)


def test_a_blind_round_withholds_the_patient_s_burden(sqlite_home):
    add_scored_file(sqlite_home, 0, [("seizure", 9000)], name=RECORDING)
    client = client_for(sqlite_home, "ml")
    open_round(sqlite_home, ["ml"], [10])
    header, line = client.get("/api/exports/burden").text.splitlines()
    row = dict(zip(header.split(","), line.split(","), strict=True))
    assert (row["withheld"], row["seizures"], row["status_epilepticus"]) == ("TRUE", "", "")
    assert row["unlabeled_min"] == row["valid_min"]


@pytest.mark.slow
def test_time_on_the_continuum_needs_ten_seconds_and_the_reader_s_word(sqlite_home, tmp_path):
    add_scored_file(sqlite_home, 0, [("other", 300)], name=RECORDING)

    def after(first, length, label, **said):
        vote(sqlite_home, "a", first, label, length=length, descriptors=said or None)
        (row,) = exported(sqlite_home, tmp_path, "--source", "labels")
        return [row[f"iic_{name}min"] for name in ("", "known_", "unsaid_")]

    assert after(0, 30, "Other") == [None, 0, 0]
    assert after(30, 4, "LPD", frequency_hz=2) == [0, 0, 0]
    assert after(34, 1, "LPD") == [None, 0, 5 / 30]
    assert after(34, 2, "LPD", frequency_hz=1, plus="F") == [0.2, 0.2, 0]
    assert after(60, 30, "LRDA", frequency_hz=2) == [None, 0.2, 1]
    assert after(60, 30, "LRDA", frequency_hz=2, plus="none", evolution="static") == [0.2, 0.2, 0]


@pytest.mark.slow
def test_a_simulated_cohort_s_burden_is_its_truth_on_the_page_too(sqlite_home, tmp_path):
    truth = pd.DataFrame(write_cohort(tmp_path, patients=3, hours=0.1, seed=3))
    truth["patient"] = truth.recording.map(patient_of)
    truth["label"] = truth.label.replace("artifact", "other")
    for name, own in truth.groupby("recording"):
        add_scored_file(sqlite_home, 0, [("gpd", int(own.duration_s.sum()) // 2)], name=name)
    invoke(sqlite_home, "labels", "import", tmp_path / TRUTH_FILE, "--rater", "truth")
    summarise(sqlite_home)
    client = client_for(sqlite_home, "clinician")

    rows = exported(sqlite_home, tmp_path, "--source", "labels")
    for row, (patient, own) in zip(rows, truth.groupby("patient"), strict=True):
        minutes = [own.duration_s[own.label == name].sum() / 60 for name in MODEL_CLASSES]
        assert [row[f"{name}_min"] for name in MODEL_CLASSES] == pytest.approx(minutes)
        assert (row["patient"], row["seizures"]) == (patient, (own.label == "seizure").sum())
    assert any(row["burden_min"] for row in rows)
    for source in ("model", "labels"):
        rows = exported(sqlite_home, tmp_path, "--source", source, "--by", "hour")
        listed = client.get("/api/patients", params={"source": source}).json()["patients"]
        assert [(each["id"], each["seizures"], each["burden"]) for each in listed] == [
            (row["patient"], row["seizures"], pytest.approx(row["burden_share"])) for row in rows
        ]
        (hour,) = client.get("/api/patients/burden", params={"source": source}).json()["hours"]
        shares = [np.mean([row[f"{name}_share"] for row in rows]) for name in MODEL_CLASSES]
        assert hour == {"hour": 0, "patients": 3, "shares": pytest.approx(shares)}
