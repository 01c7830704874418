"""When a label is, and what it is called, in the files that labs and public sets hold."""

import json
from datetime import datetime, time, timedelta
from functools import partial

import pytest

from smile_backend.labels.choices import Times
from smile_backend.labels.table_import import import_table
from smile_backend.labels.terms import Edge, Term, TermReader
from smile_backend.recordings.dates import true_start
from smile_backend.recordings.tables import Patient, Recording
from smile_core.errors import InvalidError
from tests.support.recordings import add_recording_row
from tests.support.tables import SAVERS

NIGHT = "n_20010203_235000"
CLASSES = ("seizure", "lpd", "gpd", "lrda", "grda", "other", "artifact")


@pytest.fixture
def night(sqlite_home):
    """26 h from ten minutes before midnight on 3 February, from the file rec.edf."""
    add_recording_row(sqlite_home, NIGHT, segments=26 * 1800)
    with sqlite_home.write() as session:
        session.get(Recording, NIGHT).source_name = "rec.edf"

    def read(*lines, content=None, rater="a", **options):
        content = content or "\n".join(lines).encode()
        return import_table(sqlite_home, content, "rec.txt", rater, dry_run=True, **options)

    return read


def spans(report):
    return [(row.onset_s, row.duration_s) for row in report.preview]


def test_class_names():
    read = TermReader(CLASSES).read
    spelt = {
        "seizure": ("SZ", "sz_foc_ia", "sz-gen-m", "Seizure #2", "sz1", "fnsz", " Seizure. "),
        "lpd": ("PLED", "PLEDs", "LPD's", "Lateralised periodic discharges"),
        "gpd": ("gped", "GPD@@EEG Fp1"),
        "grda": ("FIRDA",),
        "lrda": ("TIRDA",),
        "artifact": ("musc", "eyem_chew", "Artefact"),
    }
    for name, texts in spelt.items():
        assert {read(text) for text in texts} == {Term(name)}
    none = ("sz free", "sz_free", "seizure-free", "no sz", "seizure?", "sz -", "sz 0", "szabo")
    assert {read(text) for text in (*none, "BIPLED", "nesz", "spsw", "onset", "")} == {None}
    onsets = ("Seizure onset", "sz_start", "SeizureBegin", "onset of seizure", "Seizure 2 start")
    assert {read(text) for text in onsets} == {Term("seizure", Edge.ONSET)}
    assert {read(text) for text in ("PLED end", "end: LPDs")} == {Term("lpd", Edge.END)}
    assert TermReader([*CLASSES, "firda"]).read("FIRDA") == Term("firda")


def test_dated_onsets(night):
    dates = ("2001-02-04 00:00:20", "2001-02-04T00:00:20.000Z", "04.02.2001 00:00:20")
    dates += ("2/4/2001 12:00:20 AM", "4/2/01 0:00:20", "04-Feb-2001 00:00:20")
    dates += ("1970-01-01 00:10:20",)  # MNE's, without an orig_time.
    report = night("onset,duration,description", *(f"{date},10,sz" for date in dates))
    assert (spans(report), report.warnings) == ([(620, 10)] * len(dates), [])
    report = night("start,end,label", "2001-02-03 23:59:50,00:00:10,sz", "2001-03-03 23:59:50,,sz")
    assert (spans(report), report.refused) == ([(590, 20)], 1)
    assert "no seconds" in night("onset,duration,label", "2/4/2001 0:01,10,sz").warnings[0]
    rows = [["start", "end", "label"], [datetime(2001, 2, 4), datetime(2001, 2, 4, 0, 0, 8), "sz"]]
    assert spans(night(content=SAVERS["xlsx"](rows))) == [(600, 8)]
    titles = ("# MNE-Annotations", "# orig_time : 1999-01-01 00:00:00")
    report = night(*titles, "# onset, duration, description", "20,10,sz")
    assert "orig_time" in report.refusals[0].reason


def test_times_of_day_cross_midnight_and_need_a_date_where_they_recur(night):
    rows = ("03:00:00,03:00:20,sz,", "23:59:50,00:00:10,sz,2001-02-04", "00:30:00,00:30:10,sz,")
    rows += ("03:00:00,02:59:00,sz,", "20,30,sz,")
    report = night("start,end,label,date", *rows, times=Times.CLOCK)
    assert spans(report) == [(11_400, 20), (86_990, 20)]
    for refusal, cause in zip(report.refusals, ("2 times", "before", "time of day"), strict=True):
        assert cause in refusal.reason
    sheet = SAVERS["xlsx"]([["start", "end", "label"], [time(3), time(3, 0, 20), "sz"]])
    assert spans(night(content=sheet, times=Times.CLOCK)) == [(11_400, 20)]
    assert spans(night("start,duration,label", "3:00:00 PM,4,sz")) == [(54_600, 4)]


def test_a_time_that_fits_both_ways_is_never_taken_in_silence(night):
    row = "03:00:00,20,sz"
    report = night("Onset,duration,label", row)
    assert spans(report) == [(10_800, 20)]
    assert "--times clock" in report.warnings[0]
    with pytest.raises(InvalidError, match=r"line 2.*--times elapsed or --times clock"):
        night("Start time,duration,label", row)
    report = night("Start time,duration,label", row, times=Times.ELAPSED)
    assert (spans(report), report.warnings) == ([(10_800, 20)], [])


def test_a_date_column_is_never_passed_over(night, sqlite_home):
    rows = ("2001-02-04,,10:00:20,10:00:30,sz", "2001-02-05,,10:00:20,10:00:30,sz")
    rows += ("2001-02-03,,11:00:00,11:00:10,sz", "04/02/2001,05/02/2001,01:00:00,01:10:00,lpd")
    report = night("date,end_date,start,end,label", *rows, times=Times.CLOCK)
    assert spans(report) == [(36_620, 10), (40_200, 10), (4200, 87_000)]
    assert [(each.line, "2001-02-05" in each.reason) for each in report.refusals] == [(3, True)]
    assert "Line 4: The row has the date on which the recording began" in report.warnings[0]
    with sqlite_home.write() as session:
        session.get(Patient, "n").shift_days = -400
    true_day = true_start(datetime(2001, 2, 4), -400).date()
    report = night("date,start,end,label", f"{true_day},10:00:20,10:00:30,sz", times=Times.CLOCK)
    assert (spans(report), report.warnings) == ([(36_620, 10)], [])


def test_a_spreadsheets_serial_numbers_and_elapsed_cells(night, sqlite_home):
    lines = ("start,end,label", "36926.00023148,36926.00034722,sz")
    assert spans(night(*lines, times=Times.CLOCK)) == [(620, 10)]
    with pytest.raises(InvalidError, match=r"2001-02-04 00:00:20\. Say which"):
        night(*lines)
    lines = ("onset,duration,label", "36926.00023148,10,sz")
    assert spans(night(*lines)) == [(36_926, 10)]
    assert "--times clock" in night(*lines).warnings[0]
    assert night(*lines, times=Times.ELAPSED).warnings == []
    cells = [timedelta(hours=3), timedelta(hours=3, seconds=20.5), "sz"]
    sheet = SAVERS["xlsx"]([["Start time", "End time", "label"], cells])
    assert spans(night(content=sheet, times=Times.CLOCK)) == [(11_400, 20)]
    with pytest.raises(InvalidError, match="Say which"):
        night(content=sheet)
    with sqlite_home.write() as session:
        session.get(Recording, NIGHT).segments = 1800
    assert spans(night(*lines)) == [(620, 10)]


def test_label_studios_spans_that_may_count_samples_need_the_rate(night):
    def export(*ends):
        marked = [{"start": 4000, "end": end, "timeserieslabels": ["Seizure"]} for end in ends]
        return json.dumps([{"csv": "rec.csv", "annotator": "a", "label": marked}])

    read = partial(night, rater=None)
    assert "--rate" in read(export(4010)).warnings[0]
    assert read(export(6000.5)).warnings == read(export(6000), times=Times.ELAPSED).warnings == []
    with pytest.raises(InvalidError, match=r"count samples.*--rate"):
        read(export(6000, 100_000))
    report = read(export(6000, 100_000), rate_hz=200)
    assert (spans(report), report.warnings) == ([(20, 10), (20, 480)], [])
    assert spans(night("onset,duration,label", "5120,2560,sz", rate_hz=256)) == [(20, 10)]


def test_a_spreadsheets_fractions_of_a_day_are_never_seconds_in_silence(night):
    ends = ("start,end,label", "0.5,0.500231481,sz")
    assert "12:00:00 as a fraction of a day" in night(*ends).refusals[0].reason
    durations = ("onset;duration;label", "0,5;20;sz", "0,25;2,31481E-04;sz")
    assert (spans(night(*durations)), len(night(*durations).warnings)) == ([(0, 20)], 1)
    assert spans(night(*ends, times=Times.CLOCK)) == [(43_800, 20)]
    assert spans(night(*durations, times=Times.CLOCK)) == [(43_800, 20), (22_200, 20)]
    for lines in (
        ("onset,duration,label", "0.5,20,sz", "30,4,sz"),
        ("onset (s),duration,label", "0.5,20,sz"),
        ("start,end,label", "0.5,20.5,sz"),
    ):
        assert night(*lines).warnings == []


def test_a_unit_that_the_table_states_is_never_passed_over(night):
    for lines in (
        ("Times in minutes", "{},duration,label", "2,4,sz"),
        ("{},duration,label", "(min),(min),", "2,4,sz"),
        ("{},duration,unit,label", "2,4,min,sz"),
    ):
        text = "\n".join(lines)
        assert "times in min" in night(text.format("onset")).warnings[0]
        with pytest.raises(InvalidError, match="convert them to seconds"):
            night(text.format("start"))
    assert spans(night("begin,offset,value", "20,30,sz")) == [(20, 10)]


def test_marks_pair_within_a_class_and_a_forgotten_end_joins_nothing(night):
    rows = ("10,sz onset", "100,Seizure start", "110,PLED onset", "120,sz end", "130,LPD end")
    report = night("onset,annotation", *rows, "140,GPD end", "150,eyes open", "160,Seizure")
    assert (spans(report), report.used, report.skipped) == ([(100, 20), (110, 20)], 4, 1)
    assert [refusal.line for refusal in report.refusals] == [2, 7, 9]
    with pytest.raises(InvalidError, match="no column named duration"):
        night("onset,label", "10,Seizure")


def test_a_summary_pairs_times_in_order_whatever_their_numbers(night):
    report = night(
        *("Data Sampling Rate: 256 Hz", "Channel 1: FP1-F7", "File Name: other.edf"),
        *("Number of Seizures in File: 0", "", "File Name: rec.edf", "File Start Time: 25:10:00"),
        *("Number of Seizures in File: 3", "Seizure 1 Start Time: 20 seconds"),
        *("Seizure 1 End Time: 30 seconds", "Seizure 2 Start Time:  1000 seconds"),
        *("Seizure 1 End Time: 1010 seconds", "Seizure 3 Start Time: 2000 seconds"),
    )
    assert spans(report) == [(20, 10), (1000, 10)]
    assert [refusal.line for refusal in report.refusals] == [13]


def test_a_list_by_the_clock_counts_from_its_own_start_and_says_if_the_files_differs(night):
    seizures = ("Seizure n 1", "Start time: 03.00.00 (CLINICAL ONSET); 03.00.10 (ELECTRIC ONSET)")
    seizures += ("End time: 0 3:00:30",)
    report = night("File name: rec.edf", "Registration start time: 23.50.00", *seizures)
    assert (spans(report), len(report.warnings)) == ([(11_410, 20)], 1)
    lines = ("File name: rec.edf", "Registration start time: 23.00.00", *seizures)
    assert spans(night("\r".join(lines))) == [(14_410, 20)]
    assert "--times clock" in night(*lines).warnings[1]
    assert spans(night(*lines, times=Times.CLOCK)) == [(11_410, 20)]


def test_label_studios_json_in_both_forms(night):
    span = {"start": 20, "end": 30.0, "instant": False, "timeserieslabels": ["Seizure"]}
    data = {"csv_url": "/data/upload/1/0a1b2c3d-rec.csv"}
    done = {"completed_by": {"email": "a@example.org"}, "result": [{"value": span}]}
    full = [{"data": data, "annotations": [done, done | {"was_cancelled": True}]}]
    brief = [data | {"annotator": 7, "events": [span, span | {"start": 40, "end": 44}]}]
    assert [(r.onset_s, r.rater) for r in night(json.dumps(full)).preview] == [
        (20, "a@example.org")
    ]
    assert spans(night(json.dumps(brief, indent=1))) == [(20, 10), (40, 4)]
    with pytest.raises(InvalidError, match="no spans"):
        night('[{"annotations": [1]}]')


def test_a_refusal_offers_no_data_and_no_prose_as_the_header(night):
    for text in (
        "20\t10\tspike\n40\t10\tspike",
        "rec.edf,ann,Seizure\nrec.edf,bea,LPD",
        "ann,Seizure\nbea,Seizure",
        f"{NIGHT}_000001,LPD",
        "Reviewed by the night staff, who saw nothing of note\nNothing else, they say",
        "The seizure had its onset in the night and no end was seen\nIt was long",
        "Patient seen today\nSeizure start time: 08.00.20",
        "Patient: Doe\nNotes follow",
    ):
        with pytest.raises(InvalidError, match="header row is missing") as refusal:
            night(text)
        assert "columns are" not in str(refusal.value)
    with pytest.raises(InvalidError, match="columns are: t0, t1, what"):
        night("t0,t1,what", "20,30,Seizure")
