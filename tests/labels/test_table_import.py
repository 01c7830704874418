import csv
from collections import Counter
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from sqlalchemy import select

from scripts.processes import smile, smile_json
from smile_backend.accounts.tables import Rater
from smile_backend.labels import importing
from smile_backend.labels.importing import covered_segments
from smile_backend.labels.table_import import import_table
from smile_backend.recordings.tables import Recording
from smile_backend.schema import now
from smile_core.errors import InvalidError, SmileError, TooLargeError, UnavailableError
from tests.support.data import real_data
from tests.support.homes import client_for, open_home
from tests.support.labels import RECORDING, current_votes, key, label_rows, undo, vote
from tests.support.recordings import add_recording_row
from tests.support.tables import SAVERS, mutated
from tests.support.uploads import upload


def load(home, *lines, name="table.csv", rater=None):
    return import_table(home, "\n".join(lines).encode(), name, rater)


def from_file(home, recording_id, source_name, segments=100):
    add_recording_row(home, recording_id, segments)
    with home.write() as session:
        session.get(Recording, recording_id).source_name = source_name
    return recording_id


def by_index(home):
    return {int(segment[-6:]): label for (segment, _), label in current_votes(home).items()}


@pytest.mark.slow
def test_the_command_reports_counts_and_lists_refused_rows_by_line(sqlite_home, tmp_path):
    path = tmp_path / "Ward 7.csv"
    rows = [f"{key(1)},lpd", "", f"{key(1000)},lpd", f"{key(2)},spike", "x,lpd", f"{key(3)},a,b"]
    path.write_text("\n".join(["Reviewed in May", "segment,label", *rows, f"{key(4)},"]))
    report = smile_json(sqlite_home, "labels", "import", path, status=1)
    assert (report["votes"], report["refused"]) == (1, 5)
    causes = {5: "outside", 6: "not a class", 7: "not a segment key", 8: "more cells", 9: "missing"}
    assert [row["line"] for row in report["refusals"]] == list(causes)
    assert all(causes[row["line"]] in row["reason"] for row in report["refusals"])
    done = smile(sqlite_home, "labels", "import", path, "--rater", "b", status=1)
    assert "line 6: 'spike' is not a class" in done.stderr
    assert current_votes(sqlite_home) == {(key(1), "Ward 7"): "LPD", (key(1), "b"): "LPD"}


@pytest.mark.slow
def test_only_ml_staff_import_an_upload(sqlite_home):
    ml = client_for(sqlite_home, "ml")
    sent = {
        "upload": upload(ml, "t.csv", f"segment,label\n{key(1)},gpd\nx,y".encode(), purpose="table")
    }
    assert client_for(sqlite_home, "a").post("/api/labels/import", json=sent).status_code == 403
    report = ml.post("/api/labels/import", json=sent).json()
    assert (report["votes"], report["refusals"][0]["line"]) == (1, 3)


@pytest.mark.slow
def test_importing_again_adds_nothing_and_reverses_nothing(home):
    first = ("segment,rater,label", f"{key(1)},a,LPD", f"{key(2)},a,LPD", f"{key(3)},a,LPD")
    assert load(home, *first).votes == 3
    vote(home, "a", 1, "GPD")
    undo(home, "a", label_rows(home)[1].judgement)
    with home.write() as session:
        replaced = session.get(Recording, RECORDING)
        replaced.revision, replaced.imported_at = "second", now()
    assert load(home, first[0].upper(), *first[:0:-1], name="copy.csv").votes == 0
    assert by_index(home) == {1: "GPD", 3: "LPD"}
    assert load(home, first[0], first[1], first[3], f"{key(4)},A,Other").votes == 2
    assert by_index(home) == {1: "LPD", 3: "LPD", 4: "Other"}


def test_rows_refused_for_a_missing_recording_go_in_once_it_is_there(sqlite_home):
    late = "p2_20000101_000000"
    table = ("segment,rater,label", f"{key(1)},a,LPD", f"{key(2, late)},a,LPD")
    assert load(sqlite_home, *table).refused == 1
    vote(sqlite_home, "a", 1, "GPD")
    add_recording_row(sqlite_home, late)
    assert load(sqlite_home, *table).votes == 1
    assert by_index(sqlite_home) == {1: "GPD", 2: "LPD"}


@pytest.mark.slow
def test_an_import_that_broke_off_is_completed_exactly_once(home, monkeypatch):
    table = (
        "recording,onset,duration,label",
        *(f"{RECORDING},{s},4,Seizure" for s in range(0, 60, 4)),
    )
    monkeypatch.setattr(importing, "BATCH_ROWS", 7)
    write = importing._write

    def break_off(session, batch):
        added = write(session, batch)
        if batch.judgements[0].runs[0].first_index >= 14:
            raise UnavailableError("The database went away.")
        return added

    with monkeypatch.context() as patch, pytest.raises(UnavailableError):
        patch.setattr(importing, "_write", break_off)
        load(home, *table)
    assert len(label_rows(home)) == 14
    with ThreadPoolExecutor(2) as pool:
        assert sum(pool.map(lambda _: load(home, *table).votes, range(2))) == 16
    rows = label_rows(home)
    assert sorted(row.segment_index for row in rows) == list(range(30))
    assert len({row.judgement for row in rows}) == 15


@pytest.mark.slow
def test_counts_become_anonymous_votes_that_a_corrected_table_replaces(home):
    def counted():
        return Counter(current_votes(home).values())

    header = "segment,seizure_vote,lpd_vote,other_vote"
    assert load(home, header, f"{key(1)},3,,2.0").votes == 5
    assert load(home, header, f"{key(1)},3,0,2", name="table (1).csv").votes == 0
    load(home, header, f"{key(1)},1,2,0")
    assert counted() == {"Seizure": 1, "LPD": 2}
    load(home, header, f"{key(1)},1,2,0", rater="second panel")
    assert counted() == {"Seizure": 2, "LPD": 4}
    with home.read() as session:
        assert set(session.scalars(select(Rater.anonymous))) == {True}
    bad = [f"{key(2)},{cells}" for cells in ("0,0,0", "-1,2,0", "0.5,0.5,0", "1e9,0,0", "x,1,1")]
    assert load(home, header, *bad).refused == 5
    with pytest.raises(InvalidError, match="bipd_vote"):
        load(home, "segment,lpd_vote,bipd_vote", f"{key(2)},1,1")


@pytest.mark.slow
@settings(max_examples=300)
@given(st.integers(-900, 4500), st.integers(0, 4500))
@example(200, 400)
@example(201, 398)
def test_a_segment_is_labeled_if_half_of_its_samples_lie_inside(start, length):
    inside = np.isin(np.arange(4000), range(start, start + length)).reshape(10, 400)
    expected = np.flatnonzero(inside.sum(axis=1) >= 200).tolist()
    assert list(covered_segments(start / 200, length / 200, 10)) == expected
    assert list(covered_segments(start / 200 - 0.002, length / 200, 10)) == expected


def test_events_take_ids_stems_clock_times_and_decimal_commas(sqlite_home):
    other = from_file(sqlite_home, "p2_20000101_000000", "ward/Night.2.EDF")
    report = load(
        sqlite_home,
        "Recording;Onset (s);Duration (s);Label",
        f"{RECORDING};00:01:00;4,0;lpd",
        "night.2;1,5;2,500;GPD",
        "Night.2.edf;196;60;Other",
        "night.2;14:30:00;10;LPD",
        "night.2;10;0,4;LPD",
        "night.2;10;-4;LPD",
        "night.2;01:30;10;LPD",
        "day;0;10;LPD",
    )
    assert by_index(sqlite_home) == {30: "LPD", 31: "LPD", 1: "GPD", 98: "Other", 99: "Other"}
    assert (key(1, other), "table") in current_votes(sqlite_home)
    assert [refusal.line for refusal in report.refusals] == [5, 6, 7, 8, 9]
    assert "line 4 runs past" in report.warnings[0]


def test_of_overlapping_events_the_later_counts_and_the_user_is_told(sqlite_home):
    report = load(
        sqlite_home, "file,start,end,label", f"{RECORDING},0,6,Other", f"{RECORDING},2,4,LPD"
    )
    assert by_index(sqlite_home) == {0: "Other", 1: "LPD", 2: "Other"}
    assert "Lines 2 and 3 disagree" in report.warnings[0]


def test_a_stem_that_two_recordings_share_needs_a_patient_or_a_folder(sqlite_home):
    from_file(sqlite_home, "p2_20000101_000000", "day1.edf")
    from_file(sqlite_home, "p3_20000101_000000", "day1.edf")
    rows = ("day1,,0,2,LPD", "day1,P2,0,2,GPD", "ward\\p3\\day1,,0,2,Other")
    report = load(sqlite_home, "recording,patient,onset,duration,label", *rows)
    assert [refusal.line for refusal in report.refusals] == [2]
    assert {at[:2]: label for (at, _), label in current_votes(sqlite_home).items()} == {
        "p2": "GPD",
        "p3": "Other",
    }


@pytest.mark.parametrize("row", ["day1,{}", "{}/day1.edf,"])
@pytest.mark.parametrize("others", [["p1"], ["p2", "p9"]])
def test_another_patients_rows_never_go_to_a_namesake(sqlite_home, row, others):
    """p1 has other files only, and p9 none yet."""
    from_file(sqlite_home, "p2_20000101_000000", "day1.edf")
    rows = [f"{row.format(name)},0,2,{'LPD' if name == 'p2' else 'GPD'}" for name in others]
    report = load(sqlite_home, "recording,patient,onset,duration,label", *rows)
    assert ["another patient" in refusal.reason for refusal in report.refusals] == [True]
    assert list(by_index(sqlite_home).values()) == ["LPD"] * others.count("p2")


def test_patients_that_the_home_calls_otherwise_and_ids_saved_as_floats_do_no_harm(sqlite_home):
    from_file(sqlite_home, "p2_20000101_000000", "1001.edf")
    load(sqlite_home, "recording,patient,onset,duration,label", "raw/1001,77,0,2,LPD")
    load(sqlite_home, "recording,patient,onset,duration,label", "1001.0,77.0,2,2,GPD")
    assert by_index(sqlite_home) == {0: "LPD", 1: "GPD"}


def test_other_spellings_of_a_class_and_of_the_rater_column(sqlite_home):
    spelt = {"Artefact": "Artifact", "seiz": "Seizure", "LPDs": "LPD", "Other.": "Other"}
    load(sqlite_home, "segment,expert,label", *(f"{key(0)},{text},{text}" for text in spelt))
    assert current_votes(sqlite_home) == {(key(0), text): name for text, name in spelt.items()}


def test_no_column_of_counts_is_passed_over(sqlite_home):
    assert load(sqlite_home, "segment,seizure,lpd,artefact", f"{key(0)},1,NA,2").votes == 3
    assert load(sqlite_home, "segment,lpd_votes,gpd_votes,n_votes", f"{key(1)},1,1,2").votes == 2
    with pytest.raises(InvalidError, match="spike_votes"):
        load(sqlite_home, "segment,lpd_votes,gpd_votes,spike_votes", f"{key(2)},1,1,2")


@pytest.mark.parametrize(("no", "yes"), [("FALSCH", "WAHR"), ("FAUX", "VRAI"), ("0.0", "1.0")])
def test_a_history_saved_in_another_language_keeps_its_votes(sqlite_home, no, yes):
    load(sqlite_home, "segment;label;undone", f"{key(0)};LPD;{no}", f"{key(1)};GPD;{yes}")
    assert by_index(sqlite_home) == {0: "LPD"}


def test_an_hms_row_goes_to_the_segment_24_s_after_its_offset(sqlite_home):
    recording = from_file(sqlite_home, "42516_19700101_000000", "1628180742.parquet")
    report = load(
        sqlite_home,
        "eeg_id,eeg_sub_id,eeg_label_offset_seconds,spectrogram_id,spectrogram_sub_id,"
        "spectrogram_label_offset_seconds,label_id,patient_id,expert_consensus,"
        "seizure_vote,lpd_vote,gpd_vote,lrda_vote,grda_vote,other_vote",
        "1628180742,0,0.0,353733,0,0.0,127492639,42516,Seizure,3,0,0,0,0,0",
        "1628180742,1,6.0,353733,1,6.0,3887563113,42516,LPD,0,2,0,0,0,1",
    )
    assert (report.votes, report.refused) == (6, 0)
    assert Counter((at, label) for (at, _), label in current_votes(sqlite_home).items()) == {
        (key(12, recording), "Seizure"): 3,
        (key(15, recording), "LPD"): 2,
        (key(15, recording), "Other"): 1,
    }


def test_bids_and_szcore_files_find_their_recording_by_name(sqlite_home):
    stem = "sub-01_ses-01_task-szMonitoring_run-00"
    from_file(sqlite_home, "p2_20000101_000000", f"eeg/{stem}_eeg.edf", segments=4)
    rest = "\tn/a\tn/a\t2000-01-01 00:00:00\t8.00"
    szcore = (
        "onset\tduration\teventType\tconfidence\tchannels\tdateTime\trecordingDuration",
        f"2.00\t2.00\tsz_foc_ia{rest}",
        f"0.00\t8.00\tbckg{rest}",
    )
    load(sqlite_home, *szcore, name=f"bids/{stem}_events.tsv")
    assert by_index(sqlite_home) == {0: "Other", 1: "Seizure", 2: "Other", 3: "Other"}
    bids = ("onset\tduration\ttrial_type", "20\t2\tGRDA", "30\tn/a\tLPD", "40\t5\teyes closed")
    report = load(sqlite_home, *bids, name=f"{RECORDING}_events.tsv")
    assert (report.votes, report.refused, by_index(sqlite_home)[10]) == (1, 2, "GRDA")
    with pytest.raises(SmileError, match="not named after a recording"):
        load(sqlite_home, *bids, name="events.tsv")


def test_a_table_that_would_make_too_many_votes_adds_none(tmp_path):
    with open_home(tmp_path, max_table_rows=150) as home:
        add_recording_row(home)
        rows = (f"{RECORDING},0,200,LPD,{rater}" for rater in "ab")
        with pytest.raises(TooLargeError, match="SMILE_MAX_TABLE_ROWS"):
            load(home, "recording,onset,duration,label,rater", *rows)
        assert label_rows(home) == []


@pytest.mark.slow
def test_random_events_come_back_from_every_format(sqlite_home):
    rng, expected = np.random.default_rng(0), {}
    for name, save in SAVERS.items():
        rows = [["Recording", "Onset", "Duration", "Rater", "Label"]]
        for first in range(0, 900, 100):
            length, label = int(rng.integers(1, 40)), str(rng.choice(["LPD", "Seizure", "Other"]))
            rows.append([RECORDING, 2 * first + 0.25, 2 * length, f"Prüfer, {name}", label.lower()])
            expected |= {(key(first + n), f"Prüfer, {name}"): label for n in range(length)}
        assert import_table(sqlite_home, save(rows), "table").refused == 0, name
    assert current_votes(sqlite_home) == expected


@pytest.mark.slow
def test_a_mutated_table_gives_votes_or_a_message(home):
    tables = [
        [["segment", "rater", "label"], [key(1), "a", "LPD"], [key(2), "b", "GPD"]],
        [["segment", "lpd_vote", "gpd_vote"], [key(1), 1, 2], [key(2), 3, 0]],
        [["recording", "onset", "duration", "label"], [RECORDING, 1.5, 10, "sz"]],
        [["eeg_id", "eeg_label_offset_seconds", "lpd_vote"], [RECORDING, 6.0, 3]],
    ]
    rng, outcomes = np.random.default_rng(0), Counter()
    for rows in tables * 50:
        try:
            report = import_table(home, mutated(SAVERS["csv"](rows), rng), "table.csv")
            outcomes["refused rows" if report.refused else "read"] += 1
        except SmileError:
            outcomes["refused table"] += 1
    assert len(outcomes) == 3
    assert all(0 <= row.segment_index < 1000 for row in label_rows(home))


@pytest.mark.slow
def test_the_real_counts_and_events_go_in(sqlite_home):
    counts, events = real_data("labels/icu-votes.csv"), real_data("labels/siena-events.csv")
    expected = Counter()
    for row in csv.DictReader(counts.read_text().splitlines()):
        segment = row.pop("segment")
        add_recording_row(sqlite_home, segment[:-7], 25)
        expected.update({(segment, name.removesuffix("_vote")): int(n) for name, n in row.items()})
    assert import_table(sqlite_home, counts, counts.name).votes == expected.total()
    found = Counter((at, label.lower()) for (at, _), label in current_votes(sqlite_home).items())
    assert found == expected

    rows = list(csv.DictReader(events.read_text().splitlines()))
    for number, row in enumerate(rows):
        from_file(sqlite_home, f"s{number}_20000101_000000", f"{row['recording']}.edf")
    report = import_table(sqlite_home, events, events.name)
    assert report.votes == sum((int(row["duration"]) + 1) // 2 for row in rows)
