"""Tables as people and their programs save them. Each saver takes rows, the header first."""

import csv
import io
from functools import partial

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq

_SPLINTERS = [
    b'"',
    b",",
    b"\n",
    b"\x00",
    b"\xff",
    b"-",
    b"9" * 400,
    b"e999",
    b":",
    b"\t",
    "²".encode(),
]


def as_text(rows, separator=",", encoding="utf-8", decimal=".", above=(), newline="\n"):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=separator, lineterminator=newline)
    for row in [*above, *rows]:
        writer.writerow(str(c).replace(".", decimal) if isinstance(c, float) else c for c in row)
    return text.getvalue().encode(encoding)


def as_xlsx(rows, above=()):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["Notes on this study"])
    sheet = book.create_sheet("Data")
    for row in [*above, *rows]:
        sheet.append(row)
    book.save(content)
    return content.getvalue()


def as_parquet(rows):
    content = io.BytesIO()
    pq.write_table(pa.table({name: cells for name, *cells in zip(*rows, strict=True)}), content)
    return content.getvalue()


SAVERS = {
    "csv": as_text,
    "excel utf-8": partial(as_text, encoding="utf-8-sig", newline="\r\n"),
    "european": partial(
        as_text, separator=";", encoding="cp1252", decimal=",", above=[["sep=", ""]]
    ),
    "quoted commas": partial(as_text, decimal=","),
    "unicode text": partial(as_text, separator="\t", encoding="utf-16"),
    "unmarked utf-16": partial(as_text, encoding="utf-16-be"),
    "old mac": partial(as_text, encoding="mac_roman", newline="\r"),
    "titled": partial(as_text, separator="|", above=[["Label"], ["Ward 7, May, final"], []]),
    "xlsx": partial(as_xlsx, above=[["Ward 7"], []]),
    "parquet": as_parquet,
}


def mutated(content, rng):
    """With a few bytes changed, cut out or put in."""
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at = rng.integers(len(content) + 1)
        put = [rng.bytes(1), b"", _SPLINTERS[rng.integers(len(_SPLINTERS))]][rng.integers(3)]
        content[at : at + (1 if len(put) == 1 else rng.integers(4))] = put
    return bytes(content)
