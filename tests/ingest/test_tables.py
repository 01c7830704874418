"""Recordings in Parquet, CSV and TSV."""

import re
from datetime import datetime

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

from smile_core.errors import InvalidError, TooLargeError
from smile_workers.ingest.contents import NotARecordingError
from tests.support.files import parquet_bytes, read_file, waves_for

CHAIN = ("fp1", "f7", "t3")
WAVES = waves_for(6, channels=CHAIN)
FRAME = pd.DataFrame(WAVES).round(2)
CSV = FRAME.to_csv(index=False)
FAST = waves_for(6, 256, CHAIN)
TIMES_S = np.arange(6 * 256) / 256
START = datetime(2017, 5, 17, 23, 59, 57)
STAMPS = pd.Timestamp(START) + pd.to_timedelta(TIMES_S, unit="s")
INSIDE = slice(20, -20)


def read_text(text, encoding="utf-8", **options):
    return read_file(text.encode(encoding), ".csv", **options)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_encodings(encoding):
    read_text(CSV.replace("fp1", "Fp1 (µV)"), encoding).assert_equals(WAVES)


@pytest.mark.parametrize(
    "text",
    [
        FRAME.to_csv(sep="\t", decimal=",", index=False),
        FRAME.to_csv(sep=";", decimal=","),
        FRAME.to_csv(decimal=",", index=False),
        FRAME.to_csv(sep="|", quoting=1, index=False),
        FRAME.to_string(index=False),
        FRAME.to_csv(float_format="%.4E", index=False),
        CSV.replace("\n", "\r"),
        CSV.replace("\n", ",\r\n"),
        CSV.replace(",", " , ").replace("-", "\N{MINUS SIGN}"),
        CSV.replace("\n", "\n\n"),
        "Export of bed 4, Fp1 loose\n,,\n\n" + CSV + ",,\n,,\n",
        "sep=,\n" + CSV,
        "# " + CSV,
        CSV + "Total,1,2\n",
        f"```\n{CSV}```\n",
        CSV.replace("\n", "\n-,-,-\n", 1),
        re.sub(r"-([\d.]+)", r"(\1)", CSV),
        CSV.replace("\n", "\nfp1,f7,t3\n", 300).replace("fp1,f7,t3\n", "", 1),
    ],
    ids=lambda text: repr(text[:24]),
)
def test_text_as_people_save_it(text):
    read_text(text).assert_equals(WAVES)


@pytest.mark.parametrize(("mark", "group"), [(".", ","), (",", "."), (",", " "), (".", "'")])
def test_grouped_thousands(mark, group):
    marks = str.maketrans({".": mark, ",": group})
    large = {name: samples_uv + 1000 for name, samples_uv in WAVES.items()}
    cells = pd.DataFrame(large).map(lambda value: f"{value:,.2f}".translate(marks))
    read_text(cells.to_csv(sep=";", index=False)).assert_equals(large)


@pytest.mark.parametrize(("mark", "group"), [(".", ","), (",", ".")])
def test_grouped_millions(mark, group):
    marks = str.maketrans({".": mark, ",": group})
    large = {name: samples_uv + 1500 for name, samples_uv in WAVES.items()}
    cells = pd.DataFrame(large).map(lambda value: f"{1000 * value:,.1f}".translate(marks))
    read_text(cells.add_suffix(" [nV]").to_csv(sep=";", index=False)).assert_equals(large)


def test_units_in_headings_or_in_a_row_below_them():
    small = (FRAME / 1000).to_csv(index=False, header=False)
    for headings in ("Fp1 [mV],F7_mV,T3 (mV)\n", "Fp1,F7,T3\nmV,mV,[mV]\n"):
        reading = read_text(headings + small)
        reading.assert_equals(WAVES)
        assert not reading.warnings


def test_bad_cells_and_rows_are_missing_samples_and_shift_nothing():
    lines = CSV.splitlines()
    lines[101], lines[201], lines[301] = ",,", "1.5,oops,NaN", "3.5,4.5"
    expected = {name: samples_uv.copy() for name, samples_uv in WAVES.items()}
    for samples_uv in expected.values():
        samples_uv[[100, 200, 300]] = np.nan
    expected["fp1"][200] = 1.5
    reading = read_text("\n".join(lines))
    reading.assert_equals(expected)
    assert "sample 201" in reading.warnings
    assert "sample 301" in reading.warnings


def test_unquoted_decimal_commas_between_commas_are_refused():
    with pytest.raises(InvalidError, match="semicolons"):
        read_text(CSV.replace(".", ","))


def test_numbers_without_headings_are_refused_and_not_skipped():
    with pytest.raises(InvalidError, match="no headings") as refusal:
        read_text(FRAME.to_csv(index=False, header=False))
    assert not isinstance(refusal.value, NotARecordingError)


def test_rate_in_a_title_is_not_passed_over():
    text = "Sampling rate: 256 Hz\n" + pd.DataFrame(FAST).to_csv(index=False)
    with pytest.raises(InvalidError, match="--rate"):
        read_text(text)
    read_text(text, rate_hz=256).assert_equals(WAVES, 0.1, INSIDE)


@pytest.mark.parametrize(
    ("heading", "times", "start"),
    [
        ("Time (s)", TIMES_S.round(3), None),
        ("t", TIMES_S.round(2) + 100, None),
        ("seconds", TIMES_S.astype(np.float32) + 20_000, None),
        ("time_ms", np.rint(TIMES_S * 1000).astype(int), None),
        ("time", TIMES_S * 1000, None),
        ("timestamp", TIMES_S + 1495065597, START),
        ("timestamp", STAMPS.as_unit("ns").astype("int64"), START),
        ("datetime", STAMPS, START),
        ("time", STAMPS.tz_localize("America/New_York"), START),
        ("time", STAMPS.strftime("%H:%M:%S.%f"), datetime(1970, 1, 1, 23, 59, 57)),
        ("time", STAMPS.strftime("%d.%m.%Y %H:%M:%S,%f"), START),
        ("time", STAMPS.strftime("%m/%d/%Y %I:%M:%S.%f %p"), START),
        ("time", STAMPS.strftime("%d-%b-%Y %H:%M:%S.%f"), START),
        ("time", STAMPS.strftime("%A %B %dth %Y %H:%M:%S.%f"), START),
        ("elapsed", pd.to_timedelta(TIMES_S, unit="s"), None),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
@pytest.mark.parametrize("suffix", [".csv", ".parquet"])
def test_time_column_gives_the_rate_and_the_start(heading, times, start, suffix):
    frame = pd.DataFrame({heading: times, **FAST})
    content = frame.to_parquet() if suffix == ".parquet" else frame.to_csv(index=False).encode()
    reading = read_file(content, suffix)
    reading.assert_equals(WAVES, 0.1, INSIDE)
    assert reading.survey.start == start


@pytest.mark.parametrize("index", [TIMES_S, STAMPS], ids=["seconds", "timestamps"])
def test_saved_index_of_times_is_a_time_column(index):
    frame = pd.DataFrame(FAST, index=index)
    read_file(frame.to_parquet()).assert_equals(WAVES, 0.1, INSIDE)
    read_text(frame.to_csv()).assert_equals(WAVES, 0.1, INSIDE)


def test_rows_without_a_time_keep_their_place():
    times = (np.arange(1200) / 200).astype(object)
    times[[0, 400, 1199]] = "", "#VALUE!", "n/a"
    read_text(pd.DataFrame({"time": times, **WAVES}).to_csv(index=False)).assert_equals(WAVES)


def test_dropped_rows_are_a_gap():
    frame = pd.DataFrame({"time": np.arange(1200) / 200, **WAVES})
    dropped = [17, *range(500, 800)]
    expected = frame[list(CHAIN)].copy()
    expected.loc[dropped] = np.nan
    reading = read_file(frame.drop(dropped).to_parquet(row_group_size=7))
    reading.assert_equals({name: expected[name].to_numpy() for name in CHAIN})


@pytest.mark.parametrize(
    ("times", "reason"),
    [
        (np.arange(1200), "samples or milliseconds"),
        (np.zeros(1200), "does not advance"),
        (np.r_[0:600, 0:600] / 200, "backwards at sample 601"),
        (np.r_[np.arange(600) / 200, 3 + np.arange(600) / 256], "one rate"),
    ],
)
def test_time_column_that_gives_no_rate_is_refused_until_the_rate_is_given(times, reason):
    content = parquet_bytes({"time": times, **WAVES})
    with pytest.raises(InvalidError, match=f"{reason}.*--rate"):
        read_file(content)
    read_file(content, rate_hz=200).assert_equals(WAVES)


def test_parquet_with_nested_repeated_empty_and_integer_columns():
    whole = {name: np.rint(samples_uv) for name, samples_uv in WAVES.items()}
    columns = [
        ("site", pa.array([{"bed": 1, "ward": "a"}] * 1200)),
        ("T3", pa.array(whole["t3"].astype(np.int16))),
        ("EEG.Fp1", pa.array(whole["fp1"])),
        ("T3", pa.array(whole["f7"])),
        ("T5", pa.nulls(1200, pa.float32())),
        ("O1", pa.array(np.full(1200, np.nan))),
        ("F7", pa.array(whole["f7"].astype(np.float16))),
    ]
    table = pa.table([array for _, array in columns], names=[name for name, _ in columns])
    reading = read_file(parquet_bytes(table))
    reading.assert_equals(whole)
    assert "T5 has no values" in reading.warnings


def test_values_that_mark_a_missing_sample_are_missing():
    signals = {name: samples_uv.copy() for name, samples_uv in WAVES.items()}
    signals["f7"][[5, 6, 7]] = np.inf, -1e300, 2.0**31
    found = read_file(parquet_bytes(signals)).samples_uv["f7"]
    assert np.flatnonzero(np.isnan(found)).tolist() == [5, 6, 7]


def test_tables_past_a_limit_are_refused():
    with pytest.raises(TooLargeError, match="SMILE_MAX_CHANNELS"):
        read_text(CSV, max_channels=2)
    with pytest.raises(TooLargeError, match="limit is 23"):
        read_file(parquet_bytes({"time": np.r_[0:1199, 4.1e8] / 200, **WAVES}))


@pytest.mark.parametrize(
    ("heading", "times"),
    [
        ("Time:256Hz", TIMES_S),
        ("lsl_timestamp", TIMES_S + 5000),
        ("offset_ms", np.rint(TIMES_S * 1000).astype(int)),
        ("date", STAMPS.astype(str)),
        ("x", TIMES_S),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_time_column_under_another_name_is_known_by_its_values(heading, times):
    frame = pd.DataFrame({heading: times, **FAST})
    for reading in (read_file(frame.to_parquet()), read_text(frame.to_csv(index=False))):
        reading.assert_equals(WAVES, 0.1, INSIDE)
        assert f"`{heading}` is read as time: 256 Hz" in reading.warnings


@pytest.mark.parametrize(
    "other",
    [
        {"sample": np.arange(1200) * 2},
        {"reaction_time": np.random.default_rng(0).random(1200)},
        {"start_time": "08:00:00"},
        {"patient": "p", "bed": "b", "state": "s", "ward": "w"},
    ],
    ids=lambda other: next(iter(other)),
)
def test_column_that_does_not_run_as_time_changes_nothing(other):
    frame = pd.DataFrame({**other, **WAVES})
    for reading in (read_file(frame.to_parquet()), read_text(frame.to_csv(index=False))):
        reading.assert_equals(WAVES)
        assert not reading.warnings


def test_given_rate_overrules_a_column_that_was_only_guessed_to_be_time():
    content = parquet_bytes({"x": np.arange(1200) / 100, **WAVES})
    read_file(content, rate_hz=200).assert_equals(WAVES)


def test_time_column_that_advances_is_preferred_to_one_that_does_not():
    frame = pd.DataFrame({"datetime": START, "seconds": TIMES_S, **FAST})
    read_file(frame.to_parquet()).assert_equals(WAVES, 0.1, INSIDE)


@pytest.mark.parametrize("tick_s", [1, 1 / 16])
def test_clock_that_ticks_less_often_than_the_samples_gives_the_true_rate(tick_s):
    times_s = 1495065597 + (TIMES_S + 0.3) // tick_s * tick_s
    read_file(parquet_bytes({"timestamp": times_s, **FAST})).assert_equals(WAVES, 0.1, INSIDE)


@pytest.mark.parametrize(
    "title",
    ["Rate: 256 Hz", "srate=256", "256 samples/s", "TimePoints=1536 SamplingInterval[ms]=3.906"],
)
def test_rate_in_a_title_in_other_words(title):
    with pytest.raises(InvalidError, match=r"256 Hz.*--rate"):
        read_text(f"{title}\n{CSV}")


def test_filters_in_a_title_are_no_rate():
    read_text(f"Notch frequency: 50 Hz, low pass 70 Hz\n{CSV}").assert_equals(WAVES)


def test_rate_in_a_column_or_in_metadata_is_used():
    frame = pd.DataFrame(FAST)
    with_attrs = frame.copy()
    with_attrs.attrs["sfreq"] = 256.0
    for reading in (
        read_text(frame.assign(fs=256).to_csv(index=False)),
        read_file(with_attrs.to_parquet()),
        read_file(parquet_bytes(pa.table(FAST, metadata={"sampling_rate": "256"}))),
        read_file(parquet_bytes(pa.table(FAST, metadata={"sfreq": "2.56e+02"}))),
    ):
        reading.assert_equals(WAVES, 0.1, INSIDE)
        assert "states a rate of 256 Hz" in reading.warnings


def test_rate_with_an_exponent_in_a_title_is_named_whole():
    with pytest.raises(InvalidError, match="a rate of 256 Hz"):
        read_text(f"Sampling rate: 2.560E+02 Hz\n{CSV}")


def test_row_numbers_with_no_heading_shift_no_column():
    rows = FRAME.set_axis(range(1, 1201)).to_csv(header=False)
    read_text(f"fp1,f7,t3\n{rows}").assert_equals(WAVES)


def test_date_that_could_be_read_in_two_ways_gets_a_warning():
    reading = read_file(parquet_bytes({"time": STAMPS.strftime("01/02/2017 %T.%f"), **FAST}))
    reading.assert_equals(WAVES, 0.1, INSIDE)
    assert "date is unclear" in reading.warnings
