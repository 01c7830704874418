"""Files that would unpack to gigabytes, or that are nearly all padding.

Each is read in a process of its own, whose peak memory is then known.
"""

import io
import json
import subprocess
import sys
import zipfile
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from openpyxl.xml.constants import SHARED_STRINGS

from smile_core.tables import read_table
from tests.support.cluster import running
from tests.support.files import parquet_bytes, write_file
from tests.support.homes import client_for
from tests.support.tables import as_xlsx
from tests.support.uploads import upload

pytestmark = pytest.mark.slow

ROWS = 4096
LONG = "x" * 900_000
READER = """
import json, os, re, sys
from pathlib import Path
from smile_core.errors import InvalidError
from smile_core.tables import read_table
from tests.support.files import read_file

def read(reader, path):
    try:
        if reader == "table":
            return f"{len(read_table(path, path.name, ['segment', 'label']))} rows"
        return f"{read_file(path.read_bytes(), '.csv').survey.segments} segments"
    except InvalidError as error:
        return str(error)

for reader, path in map(json.loads, sys.stdin):
    if os.fork() == 0:
        outcome = read(reader, Path(path))
        peak_kb = re.search(r"VmHWM:\\s*(\\d+)", Path("/proc/self/status").read_text())[1]
        print(json.dumps([outcome, int(peak_kb) / 1000]), flush=True)
        os._exit(0)
    if status := os.wait()[1]:
        print(json.dumps([f"It died with the status {status}.", 0]), flush=True)
"""


@pytest.fixture(scope="module")
def read_apart(pytestconfig):
    """The outcome and the peak in MB. Each reader is a fork, which need not import anew."""

    def read(reader, path):
        print(json.dumps([reader, str(path)]), file=parent.stdin, flush=True)
        return json.loads(parent.stdout.readline())

    options = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "cwd": pytestconfig.rootpath}
    with running([sys.executable, "-c", READER], **options) as parent:
        yield read


def repeated(cell, kind=None, rows=ROWS):
    return pa.chunked_array([pa.array([cell] * 8, kind)] * (rows // 8))


def coded(cell):
    return pa.DictionaryArray.from_arrays(np.zeros(ROWS, np.int32), [cell])


def parquet(name, cells, others, **options):
    columns = {name: cells} | {n: np.resize(v, len(cells)) for n, v in others.items() if n != name}
    return parquet_bytes(columns, **{"compression": "zstd", "store_schema": False, **options})


def lists_of_zeros():
    return repeated(np.zeros(20_000, np.int8), pa.list_(pa.int8()))


def nulls_of_one_width():
    return repeated(None, pa.binary(900_000))


PLAIN = {"use_dictionary": False, "write_batch_size": 8, "write_statistics": False}
labels = partial(parquet, others={"segment": ["a"], "label": ["LPD"]})
signal = partial(parquet, others={"Fp1": np.arange(40.0), "F7": np.arange(50.0)})


def prefixed(write, name):
    encoding = {name: "DELTA_BYTE_ARRAY"}
    return write(name, repeated(LONG, rows=2048), column_encoding=encoding, **PLAIN)


def one_page(write, name, cells):
    sizes = dict.fromkeys(("data_page_size", "max_rows_per_page", "row_group_size"), 2**30)
    return write(name, cells, **sizes, **PLAIN)


def workbook(rows, strings="", styles=""):
    """Raw XML below a header. The shared strings are numbered from 0."""
    sheet, saved = "xl/worksheets/sheet2.xml", io.BytesIO()
    source = zipfile.ZipFile(io.BytesIO(as_xlsx([])))
    parts = {name: source.read(name).decode() for name in source.namelist()}
    space = 'xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"'
    header = f"<row>{text('segment')}{text('label')}{text('note')}</row>"
    parts["xl/worksheets/sheet1.xml"] = f"<worksheet {space}><sheetData/></worksheet>"
    parts[sheet] = f"<worksheet {space}><sheetData>{header}{rows}</sheetData></worksheet>"
    parts["xl/sharedStrings.xml"] = f"<sst {space}>{strings}</sst>"
    parts["xl/styles.xml"] = parts["xl/styles.xml"].replace("</cellXfs>", f"{styles}</cellXfs>")
    declared = (
        f'<Override PartName="/xl/sharedStrings.xml" ContentType="{SHARED_STRINGS}"/></Types>'
    )
    parts["[Content_Types].xml"] = parts["[Content_Types].xml"].replace("</Types>", declared)
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in parts.items():
            archive.writestr(name, content)
    return saved.getvalue()


def text(words):
    return f'<c t="inlineStr"><is><t>{words}</t></is></c>'


def shared(cell):
    row = f'<row>{text("a")}<c/><c t="s"><v>0</v></c></row>'
    return workbook(row * 20_000, f"<si><t>{cell}</t></si>")


def far_cells(cell):
    return workbook("".join(f'<row>{text("a")}<c r="XFD{n}" {cell}</row>' for n in range(20_000)))


def wide(first):
    return ",".join([*first, *(f"c{n}" for n in range(998))]).encode() + b"\n"


HEADER, EEG = b"segment,label\n", b"Fp1,F7\n" + b"1.5,2.5\n" * 400
TABLES = {
    "dictionary, used": (lambda: labels("label", coded(LONG)), "characters in the column label"),
    "dictionary, unused": (lambda: labels("note", coded(LONG)), "characters in the column note"),
    "dictionary type": (lambda: labels("note", coded(LONG), store_schema=True), "column note"),
    "dictionary, shorter": (lambda: labels("note", coded(LONG[:130_000])), "far more than its"),
    "dictionary of spaces": (lambda: labels("note", coded(" " * 130_000)), "far more than its"),
    "binary": (lambda: labels("note", coded(b"\xff" * 900_000)), "neither text nor numbers"),
    "fixed width": (lambda: labels("note", nulls_of_one_width()), "4096 rows"),
    "compressed": (lambda: labels("note", repeated(LONG, rows=1024), **PLAIN), "column note"),
    "prefixes": (lambda: prefixed(labels, "note"), "column note"),
    "one page": (lambda: one_page(labels, "note", repeated(LONG, rows=160)), "MB at a time"),
    "lists": (lambda: labels("note", lists_of_zeros()), "4096 rows"),
    "struct": (lambda: labels("note", pa.StructArray.from_arrays([coded(LONG)], "a")), "4096 rows"),
    "shared string": (lambda: shared(LONG), "characters in row 2"),
    "shared string, shorter": (lambda: shared(LONG[:32_000]), "far more than its"),
    "shared string, endless": (lambda: shared(LONG * 50), "far more cells, text or styles"),
    "shared strings": (lambda: workbook("", "<si/>" * 10**7), "far more cells, text or styles"),
    "styles": (lambda: workbook("", styles="<xf/>" * 10**7), "far more cells, text or styles"),
    "endless row": (lambda: workbook(f"<row>{'<c/>' * 10**7}</row>"), "far more cells"),
    "far empty cells": (lambda: far_cells('s="0"/>'), "20000 rows"),
    "far filled cells": (lambda: far_cells("><v>1</v></c>"), "0 rows"),
    "far row": (lambda: workbook(f'<row r="2000000000">{text("a")}</row>'), "1 rows"),
    "endless line": (lambda: HEADER + b"x" * 300_000_000, "a line of over 1,000,000"),
    "endless quoted row": (lambda: HEADER + b'"ab\n",' * 5_000_000, "a line of over 1,000,000"),
    "empty lines": (lambda: HEADER + b"\n" * 50_000_000, "2 million empty lines"),
    "empty cells": (lambda: HEADER + (b"a,b" + b"," * 16_382 + b"\n") * ROWS, "4096 rows"),
    "wide lines": (lambda: (b"ab," * 300_000 + b"\n") * 50, "over 1,000 columns"),
    "short rows": (lambda: wide(["segment", "label"]) + b"a\n" * 10**6, "far more than its"),
}
RECORDINGS = {
    "dictionary, used": (lambda: signal("time", coded(LONG)), "`time` has cells of over 256"),
    "dictionary, unused": (lambda: signal("note", coded(LONG)), "11 segments"),
    "dictionary type": (lambda: signal("note", coded(LONG), store_schema=True), "11 segments"),
    "binary": (lambda: signal("time", coded(b"\xff" * 900_000)), "`time` has cells of over 256"),
    "fixed width": (lambda: signal("note", nulls_of_one_width()), "11 segments"),
    "prefixes": (lambda: prefixed(signal, "time"), "`time` has cells of over 256"),
    "one page": (lambda: one_page(signal, "O1", np.zeros(8_000_000)), "MB at a time"),
    "lists": (lambda: signal("note", lists_of_zeros()), "11 segments"),
    "endless line": (lambda: EEG + b"1" * 50_000_000, "a line of over a million"),
    "empty lines": (lambda: EEG + b"\n" * 50_000_000, "empty or hold no samples"),
    "comments": (lambda: EEG + b"#\n" * 25_000_000, "empty or hold no samples"),
    "wide lines": (lambda: (b"a," * 40_000 + b"\n") * 100, "not a recording"),
    "short rows": (
        lambda: wide(["Fp1", "F7"]) + (b"1," * 999 + b"1\n") * 20 + b"1\n" * 10**6,
        "Most rows do not have the 1000 values",
    ),
}


@pytest.mark.skipif(sys.platform != "linux", reason="It reads the peak from /proc.")
@pytest.mark.parametrize(
    ("reader", "case"), [*(("table", c) for c in TABLES), *(("recording", c) for c in RECORDINGS)]
)
def test_a_bloated_file_is_read_or_refused_in_bounded_memory(tmp_path, read_apart, reader, case):
    build, expected = (TABLES if reader == "table" else RECORDINGS)[case]
    path = write_file(tmp_path / "file", build())
    outcome, peak_mb = read_apart(reader, path)
    path.unlink()
    assert expected in outcome
    assert peak_mb < 800


def test_the_server_and_the_command_say_what_to_do(sqlite_home, tmp_path):
    content, ml = labels("note", coded(LONG)), client_for(sqlite_home, "ml")
    message = "t.parquet has a cell of over 131,072 characters in the column note. Shorten or"
    reply = ml.post("/api/labels/import", json={"upload": upload(ml, "t.parquet", content)})
    assert (reply.status_code, reply.json()["detail"][: len(message)]) == (413, message)
    path, home = write_file(tmp_path / "t.parquet", content), sqlite_home.settings.home
    command = [sys.executable, "-m", "smile_backend", "labels", "import", path, "--home", home]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1)
    assert message in done.stderr


@pytest.mark.parametrize("version", ["1.0", "2.0"])
@pytest.mark.parametrize("encoding", [None, "PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_shorter_batches_lose_no_row_in_any_encoding(version, encoding):
    notes = [f"{n}{'y' * (n % 500 == 0) * 100_000}" for n in range(6000)]
    options = {"use_dictionary": not encoding, "column_encoding": encoding, "row_group_size": 2500}
    content = parquet_bytes({"note": notes}, data_page_version=version, **options)
    assert pq.read_metadata(io.BytesIO(content)).num_row_groups == 3
    table = read_table(content, "t.parquet")
    assert list(table.rows("note")) == [(n, (note,)) for n, note in enumerate(notes, 1)]
