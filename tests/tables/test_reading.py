from collections import Counter
from datetime import time, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from smile_core.errors import InvalidError, TooLargeError
from smile_core.tables import Numbers, read_table
from tests.support.tables import SAVERS, as_parquet, as_text, as_xlsx, mutated

EXPECTED = {"rater", "onset", "label"}

names = st.from_regex(r"[A-Z][a-z]{1,5}[éüñø]?[a-z]([,;\"' ]{1,2}[A-Z][a-z]{1,5})?", fullmatch=True)
times_s = st.integers(0, 10**8).map(lambda hundredths: hundredths / 100)


def read(content, **options):
    content = content.encode() if isinstance(content, str) else content
    return read_table(content, "t.csv", EXPECTED, **options)


@pytest.mark.parametrize("saver", SAVERS)
@settings(max_examples=15)
@given(st.lists(st.tuples(names, times_s), min_size=1, max_size=6))
def test_a_random_table_reads_the_same_however_it_was_saved(saver, rows):
    table = read(SAVERS[saver]([(" RATER", "Onset "), *rows]))
    numbers = table.numbers("onset")
    found = [(rater, numbers.seconds(onset)) for _, (rater, onset) in table.rows("rater", "onset")]
    assert (found, table.refused) == (rows, [])


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("cp1252", ["Prüfer", "læser", "médico", "l’interne"]),
        ("mac_roman", ["Prüfer", "médico"]),
        ("cp850", ["Prüfer", "médico"]),
        ("cp1250", ["lékař", "Łóżko piąte", "Čtenář"]),
        ("cp1251", ["Невролог", "Ординатор", "Эксперт"]),
        ("cp932", ["いし", "技師", "かんごし"]),
    ],
)
def test_a_legacy_code_page_is_guessed_and_the_guess_is_told(encoding, names):
    table = read(as_text([["rater", "label"], *([name, "x"] for name in names)], encoding=encoding))
    assert table.column("rater") == names
    assert encoding in table.warnings[0]


def test_a_stray_byte_does_not_spoil_the_rest_of_a_utf8_file():
    table = read("rater\nmédico de mañana\nlæser\n".encode() + "Prüfer".encode("cp1252"))
    assert table.column("rater") == ["médico de mañana", "læser", "Prüfer"]
    assert "line 4" in table.warnings[0]


def test_line_numbers_count_titles_empty_rows_and_cells_of_several_lines():
    table = read('Title\n\nrater,label,\na,"x\ny"\n,,\nb\nc,1,5\nrater,label,\n\u00a0d ,z,,\n')
    rows = [(4, ("a", "x\ny")), (7, ("b", "")), (10, ("d", "z"))]
    assert list(table.rows("rater", "label")) == rows
    assert [refusal.line for refusal in table.refused] == [8]


def test_a_list_may_have_no_header():
    assert read("a\nb,note\n", headerless=["label"]).column("label") == ["a", "b"]
    assert read("Label\na\n", headerless=["label"]).column("label") == ["a"]


def test_cells_guarded_against_spreadsheets_come_back():
    table = read("rater\n'=1+1\n'-p1\n't Hart\n=\"007\"\n")
    assert table.column("rater") == ["=1+1", "-p1", "'t Hart", "007"]


def test_typed_cells_become_the_text_that_was_meant():
    cells = [time(1, 2, 3, 500000), timedelta(hours=30), 1628180742.0]
    table = read(as_xlsx([["onset"], *([cell] for cell in cells)]))
    assert [Numbers().seconds(text) for text in table.column("onset")] == [3723.5, 108e3, cells[2]]
    rows = [["rater", "onset"], [41628180742.0, timedelta(seconds=1.5)], [float("nan"), None]]
    assert list(read(as_parquet(rows)).rows("rater", "onset")) == [(1, ("41628180742", "1.5"))]


@pytest.mark.parametrize(
    ("column", "separator", "values"),
    [
        (["1,250", "2,5"], ",", [1.25, 2.5]),
        (["1,250", "2.5"], ",", [1250, 2.5]),
        (["1.250", "2,5"], ";", [1250, 2.5]),
        (["1,250"], ";", [1.25]),
        (["1.250"], ",", [1.25]),
        (["1.234,5", "1\u202f234,5", "0,250"], ";", [1234.5, 1234.5, 0.25]),
        (
            ["1,234,567", "1e3", "１２．０ s", "26:00:01,5", "−3"],
            "\t",
            [1234567, 1000, 12, 93601.5, -3],
        ),
    ],
)
def test_a_column_shows_its_decimal_mark(column, separator, values):
    table = read(as_text([["onset", "label"], *([cell, "x"] for cell in column)], separator))
    assert [table.numbers("onset").seconds(text) for text in table.column("onset")] == values


@pytest.mark.parametrize("text", ["1,250", "01:30", "1:75:00", "nan", "1e999", "1_0", "", "1.2.3"])
def test_an_ambiguous_or_impossible_time_is_refused(text):
    with pytest.raises(InvalidError):
        Numbers().seconds(text)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b'rater,label\na,"x\nb,y\n', "line 2.*quotation mark"),
        (b"rater,Rater\na,b\n", "two columns"),
        (b"who,what\na,b\n", "no column named rater.*who, what"),
        (b"\xd0\xcf\x11\xe0....", "old or a password-protected"),
        (b"PK\x03\x04....", "not an xlsx"),
        (b"PAR1....", "damaged"),
        (bytes(range(256)), "not a table"),
        (b"---\n", "no header"),
    ],
)
def test_an_unreadable_table_names_the_cause(content, cause):
    with pytest.raises(InvalidError, match=cause):
        read(content).column("rater")


@pytest.mark.parametrize("saver", ["csv", "xlsx", "parquet"])
def test_rows_and_columns_are_limited(saver):
    content = SAVERS[saver]([["rater"], *[["a"]] * 11])
    assert len(read(content, max_rows=11)) == 11
    with pytest.raises(TooLargeError, match="10 rows"):
        read(content, max_rows=10)
    with pytest.raises(TooLargeError, match="columns"):
        read(SAVERS[saver]([["rater", *map(str, range(1000))], [1] * 1001]))


def test_a_file_past_a_limit_is_refused_before_it_is_parsed(tmp_path):
    path = tmp_path / "t.csv"
    path.write_text('rater\n"never closed\n' + "a\n" * 100)
    with pytest.raises(TooLargeError, match="10 rows"):
        read(path, max_rows=10)
    assert len(read("rater\na\n" + ",\n" * 100, max_rows=10)) == 1
    with path.open("wb") as file:
        file.truncate(10**9 + 1)
    with pytest.raises(TooLargeError, match="1 GB"):
        read(path)
    path.unlink()
    with pytest.raises(InvalidError, match="cannot be read"):
        read(path)


@pytest.mark.parametrize("saver", SAVERS)
def test_a_mutated_file_gives_a_table_or_a_message(saver):
    content = SAVERS[saver]([["rater", "onset"], ["Prüfer", 1.5], ["b", 20.0]])
    rng, outcomes = np.random.default_rng(0), Counter()
    for _ in range(150):
        try:
            table = read(mutated(content, rng))
            [table.numbers("onset").seconds(onset) for _, (onset,) in table.rows("onset")]
            outcomes["read"] += 1
        except InvalidError:
            outcomes["refused"] += 1
    assert outcomes["read"] and outcomes["refused"]
